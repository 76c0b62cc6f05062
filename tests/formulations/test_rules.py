"""Every kind of constraint brings all that the rest of the package asks of one."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pytest

import omegaopt as oo
from omegaopt import mandate
from omegaopt.constraints import Constraint
from omegaopt.formulations.base.rule import IntegerRule, Rule
from omegaopt.optimization import prepare
from tests.support import factor_returns

RETURNS = factor_returns(40, 4, seed=9)
OPTIONS = {"holdings": dict(zip(RETURNS, [0.4, 0.3, 0.2, 0.1], strict=True)), "cost": 0.002}
TASK = prepare(RETURNS, 0.0, [], OPTIONS)
#: One of each kind, with the body of the mandate table that gives it.
EXAMPLES = {
    oo.Bounds: (oo.Bounds(-0.05, 0.6), "lower = -0.05\nupper = 0.6"),
    oo.Budget: (oo.Budget(lower=0.8, upper=1.1), "lower = 0.8\nupper = 1.1"),
    oo.Group: (oo.Group(["A0", "A1"], 0.4), 'assets = ["A0", "A1"]\nlower = 0.4'),
    oo.Linear: (oo.Linear({"A0": 2}, upper=0.5), "coefficients = { A0 = 2 }\nupper = 0.5"),
    oo.MinReturn: (oo.MinReturn(0.002), "mean = 0.002"),
    oo.Leverage: (oo.Leverage(1.1), "limit = 1.1"),
    oo.Turnover: (oo.Turnover(0.9), "limit = 0.9"),
    oo.Locked: (oo.Locked(["A1"], "buy"), 'assets = ["A1"]\nallow = "buy"'),
    oo.MaxAssets: (oo.MaxAssets(3), "count = 3"),
    oo.MinPosition: (oo.MinPosition(0.1), "size = 0.1"),
    oo.MinEffectiveAssets: (oo.MinEffectiveAssets(2.5), "count = 2.5"),
    oo.MaxVolatility: (oo.MaxVolatility(0.03), "limit = 0.03"),
    oo.TrackingError: (
        oo.TrackingError({"A0": 1}, 0.04),
        "weights = { A0 = '100%' }\nlimit = 0.04",
    ),
    oo.MaxCVaR: (oo.MaxCVaR(0.05, 0.9), "limit = 0.05\nlevel = 0.9"),
    oo.MaxRisk: (
        oo.MaxRisk(oo.risks.DownsideDeviation(), 0.015, 0.001),
        "risk = 'DownsideDeviation'\nlimit = 0.015\nthreshold = 0.001",
    ),
    oo.MaxDrawdown: (oo.MaxDrawdown(0.12), "limit = 0.12"),
    oo.MinOmega: (oo.MinOmega(2.5, -0.01), "ratio = 2.5\nthreshold = -0.01"),
    oo.Dominates: (oo.Dominates({"A0": -1}), "weights = { A0 = -1 }"),
    oo.Custom: (oo.Custom(lambda w: [cp.norm(w) <= 0.7]), None),
}


def descendants(kind):
    for child in kind.__subclasses__():
        if child.__module__.startswith("omegaopt"):
            yield child
            yield from descendants(child)


every_kind = pytest.mark.parametrize("kind", list(descendants(Constraint)))


def compiled(kind):
    """The example's rule, and some weights that it allows and that it forbids."""
    rule = EXAMPLES[kind][0]._formulate(TASK.panel, TASK.trading)
    rng = np.random.default_rng(0)
    weights = rng.normal(0.3, 0.25, (200, 4)) * (rng.random((200, 4)) < 0.85)
    allowed = np.array([rule.holds(TASK.problem, one, 0.0) for one in weights])
    assert 10 < allowed.sum() < 190
    return rule, weights[allowed], weights[~allowed]


@every_kind
def test_it_declares_every_part_itself(kind):
    assert {"_formulate", "_describe", "_table", "_adjustable"} <= vars(kind).keys()
    assert kind in EXAMPLES
    assert getattr(oo, kind.__name__) is kind


@every_kind
def test_its_statement_agrees_with_its_check(kind):
    rule, allowed, forbidden = compiled(kind)
    size = 2.5 if rule.is_scalable else 1

    def is_feasible(weights):
        program = TASK.under([]).program(0.01, scalable=rule.is_scalable)
        if isinstance(rule, IntegerRule):
            program.select_assets(np.full(4, -9.0), np.full(4, 9.0))
            scale, solver = 1, cp.HIGHS
        else:
            scale, solver = size, cp.CLARABEL
        fixed = [program.positions == scale * weights, cp.Constant(scale) == program.size]
        statement = program.minimize(0, [*rule.state(program), *fixed])
        statement.solve(solver)
        return statement.status == cp.OPTIMAL

    assert [is_feasible(one) for one in [*allowed[:4], *forbidden[:4]]] == [True] * 4 + [False] * 4


@every_kind
def test_its_cuts_part_forbidden_weights_from_all_allowed_ones(kind):
    rule, allowed, forbidden = compiled(kind)
    for weights in forbidden[:5]:
        cuts = rule.refine(TASK.problem, weights)
        if cut := rule.cut(TASK.problem, weights):
            cuts.append(cut)
        else:
            assert isinstance(rule, IntegerRule) or rule.reads_returns
        assert cuts
        for cut in cuts:
            assert not cut.holds(TASK.problem, weights, 0.0)
            assert all(cut.holds(TASK.problem, one, 1e-9) for one in allowed)


@every_kind
def test_each_lever_loosens_it(kind):
    example, (_, allowed, forbidden) = EXAMPLES[kind][0], compiled(kind)
    adjustables = [
        adjustable
        for adjustable in kind._adjustable
        if getattr(example, adjustable.field) is not None
    ]
    assert adjustables or kind in (oo.Custom, oo.Dominates, oo.Locked)
    for adjustable in adjustables:
        given = getattr(example, adjustable.field)
        step = 1 if adjustable.whole else abs(given) / 2
        looser = TASK.under(
            [replace(example, **{adjustable.field: given + adjustable.loosens * step})]
        )
        assert all(map(looser.allows, allowed))
        assert any(map(looser.allows, forbidden))


@every_kind
def test_a_mandate_gives_it(kind, tmp_path):
    example, body = EXAMPLES[kind]
    if kind is oo.Custom:
        assert kind not in mandate.rules.KINDS.values()
        return
    (tmp_path / "m.toml").write_text(f"[{kind._table.name}]\n{body}")
    assert oo.read_mandate(tmp_path / "m.toml") == [example]


@every_kind
def test_its_words_give_its_limits(kind):
    example = EXAMPLES[kind][0]
    words = example._describe("month")
    assert words[0].isupper()
    for adjustable in kind._adjustable:
        if (limit := getattr(example, adjustable.field)) is not None:
            assert f"{limit:g}" in words or f"{100 * limit:g}%" in words


@dataclass(frozen=True)
class FirstIsSmall(Rule):
    stated_limit: float

    def state(self, program):
        return [program.positions[0] <= self.stated_limit * program.size]

    def holds(self, market, weights, tolerance):
        return weights[0] <= 0.01 + tolerance


@dataclass(frozen=True)
class Novel(Constraint):
    stated_limit: float

    def _formulate(self, panel, trading):
        return FirstIsSmall(self.stated_limit)


def test_a_new_kind_of_rule_is_neither_ignored_nor_left_unchecked():
    returns = RETURNS.assign(A0=RETURNS["A0"] + 0.02)
    expected = oo.optimize(returns, oo.Omega(), [oo.Bounds(upper={"A0": 0.01})])
    assert oo.optimize(returns, oo.Omega(), [Novel(0.01)]).value == pytest.approx(expected.value)
    with pytest.raises(oo.SolverError, match="could not keep to"):
        oo.optimize(returns, oo.Omega(), [Novel(0.5)])


def test_a_subclass_of_bounds_replaces_the_default_too():
    class Shorts(oo.Bounds):
        pass

    best = oo.optimize(RETURNS, oo.MaxReturn(), [Shorts(-1, 1)])
    assert best.weights[RETURNS.mean().sort_values().index].tolist() == [-1, 0, 1, 1]
