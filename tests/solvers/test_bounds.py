"""A bound is a proof: no allowed portfolio beats it, whatever the status."""

import itertools
import os
import time

import cvxpy as cp
import numpy as np
import pytest

import omegaopt as oo
from omegaopt.solvers import methods
from omegaopt.solvers.search import integer
from tests.support import factor_returns

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
SEEDS = range(int(os.environ.get("OMEGAOPT_SEEDS", "6")))
STOCKS = oo.datasets.stocks()
MEASURES = {
    oo.Omega: oo.measures.omega,
    oo.Sortino: oo.measures.sortino,
    oo.Sharpe: oo.measures.sharpe,
    oo.Stutzer: oo.measures.stutzer_index,
}


def assert_honest(best, rival):
    assert rival <= best.bound + 1e-6 * abs(best.bound) + 1e-12
    if best.status == "optimal":
        assert rival <= best.value + 1e-6 * abs(best.value) + 1e-12


def simplex(assets, parts):
    counts = [c for c in itertools.product(range(parts + 1), repeat=assets) if sum(c) == parts]
    return np.array(counts) / parts


def worst_omega(returns, groups, weights):
    excess = returns @ weights.T
    omegas = [oo.measures.omega(excess[groups == group]) for group in set(groups)]
    return np.fmin.reduce(omegas).max()


def omega_by_linear_program(excess):
    """Charnes and Cooper's program, for weights from -1 to 1 that sum to 1."""
    scaled = cp.Variable(excess.shape[1])
    rules = [cp.sum(cp.neg(excess.to_numpy() @ scaled)) <= 1, cp.abs(scaled) <= cp.sum(scaled)]
    return 1 + cp.Problem(cp.Maximize(excess.sum().to_numpy() @ scaled), rules).solve("HIGHS")


def test_a_worst_case_group_of_zeros_does_not_count():
    a = [-1, 1, 2, 0, 0, -1, 0, -1, 1, 3, 0, 0]
    b = [-1, 0, 3, -1, 1, 1, 2, -1, -3, 3, -3, 1]
    c = [0, 0, 0, 0, 0, 0, -1, 2, 0, 2, 1, 4]
    objective = oo.WorstCaseOmega(groups=[0] * 6 + [1] * 6)
    best = oo.optimize(np.array([a, b, c]).T / 100, objective)
    assert (best.value, best.status, best.regime) == (pytest.approx(9), "optimal", "normal")


@pytest.mark.parametrize("seed", SEEDS)
def test_worst_case_bounds_where_groups_can_vanish(seed):
    rng = np.random.default_rng(seed)
    returns, groups = rng.integers(-3, 5, (18, 3)) / 100, np.arange(18) % 3
    returns[groups == 0, 0] = 0
    returns[groups == 1, 2] = -returns[groups == 1, 1] if seed % 2 else 0
    rules = [oo.MaxVolatility(0.2)] if seed % 3 == 0 else []
    best = oo.optimize(returns, oo.WorstCaseOmega(groups=groups), rules, time_limit=0.2)
    assert_honest(best, worst_omega(returns, groups, simplex(3, 16)))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Sharpe])
def test_open_ended_bounds_below_the_threshold(kind, seed):
    rng = np.random.default_rng(seed)
    returns = STOCKS.iloc[:36, rng.choice(7, 2, replace=False) if seed else [0, 3]]
    objective, cost = kind(rng.uniform(0.04, 0.07) if seed else 0.06393), 0.0196
    shares = np.outer([1, -1], np.append(0, np.geomspace(1e-2, 1e6, 200))).ravel()
    weights = np.array([shares, 1 - shares])
    scores = MEASURES[kind](returns @ weights - cost * abs(weights).sum(0), objective.threshold)
    try:
        best = oo.optimize(returns, objective, [oo.Bounds(None, None)], cost=cost)
    except oo.UnboundedError:
        assert abs(shares[scores.argmax()]) > 1e4
    else:
        assert_honest(best, scores.max())


@pytest.mark.parametrize("engine", ["auto", "cvxpy"])
@pytest.mark.parametrize("scale", [1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("kind", MEASURES)
def test_a_column_of_tiny_scale_changes_no_ratio(kind, scale, engine):
    noise = np.random.default_rng(0).normal(1, 1, len(STOCKS))
    usual = oo.optimize(STOCKS.assign(c=noise * 1e-2), kind())
    tiny = oo.optimize(STOCKS.assign(c=noise * scale), kind(), engine=engine)
    assert_honest(tiny, usual.value)
    assert tiny.value == pytest.approx(usual.value, rel=1e-6 if scale > 1e-12 else 1e-2)


def test_a_tiny_column_about_the_threshold_and_one_that_a_cap_keeps_small():
    noise = np.random.default_rng(0).normal(1, 1, len(STOCKS))
    usual = oo.optimize(STOCKS.assign(c=0.004 + noise * 1e-2), oo.Omega(0.004))
    returns = STOCKS.assign(c=0.004 + noise * 1e-8)
    assert oo.optimize(returns, oo.Omega(0.004)).value == pytest.approx(usual.value, rel=1e-6)
    capped = oo.optimize(returns, oo.Omega(0.004), [oo.Bounds(upper={"c": 0.5})])
    assert capped.status == "optimal"
    assert capped.value == pytest.approx(oo.optimize(STOCKS, oo.Omega(0.004)).value, rel=1e-5)


def test_cash_just_below_the_threshold_leaves_the_answer_proved():
    returns, rules = STOCKS.assign(cash=0.00199), [oo.Bounds(-1, 1)]
    best = oo.optimize(returns, oo.Omega(0.002), rules)
    assert best.status == "optimal"
    assert best.value == pytest.approx(omega_by_linear_program(returns - 0.002), rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_search_that_is_cut_off_counts_every_open_node(seed, monkeypatch):
    """Nodes get answers that are poor and unproved, and the clock stops after a few of them."""
    returns, rules = factor_returns(60, 7, seed), [oo.MaxAssets(2), oo.Bounds(0, 0.7)]
    true = oo.optimize(returns, oo.Omega(), rules).value
    solve, now = methods.solve, time.monotonic()
    for nodes in range(2, 14):
        solved = []

        def poorly(problem, goal, settings, start=None, solved=solved):
            best = solve(problem, goal, settings, start)
            spread = (problem.rules.box.upper > 0) / np.count_nonzero(problem.rules.box.upper)
            solved.append(best)
            return type(best)(spread, best.bound, proved=False) if problem.allows(spread) else best

        monkeypatch.setattr(methods, "solve", poorly)
        clock = lambda solved=solved, nodes=nodes: now + 1e6 * (len(solved) >= nodes)  # noqa: E731
        monkeypatch.setattr(integer, "time", type("Clock", (), {"monotonic": staticmethod(clock)}))
        try:
            best = oo.optimize(returns, oo.Omega(), rules, time_limit=1e3)
        except oo.SolverError:
            continue
        assert_honest(best, true)


@pytest.mark.parametrize("order", [1.0001, 1.01, 1.3, 2.0001, 7.77, 40])
def test_kappa_of_any_order(order):
    best = oo.optimize(STOCKS, oo.Kappa(0, order))
    rivals = best.weights.to_numpy() * np.random.default_rng(0).lognormal(0, 0.02, (500, 7))
    scores = oo.measures.kappa(STOCKS @ (rivals.T / rivals.sum(axis=1)), order=order)
    assert best.status == "optimal"
    assert_honest(best, scores.max())


@pytest.mark.parametrize("objective", [oo.MeanVariance(5), oo.Omega(), oo.Stutzer()], ids=repr)
def test_an_infeasible_mandate_is_never_called_unbounded(objective):
    neutral = [oo.Bounds(-0.3, 1), oo.Budget(0), oo.Leverage(2), oo.Group(["AAPL", "AMZN"], 0.1)]
    for last in ([oo.MaxAssets(1), oo.MaxVolatility(0.05)], [oo.MaxVolatility(1e-4)]):
        with pytest.raises(oo.InfeasibleError):
            oo.optimize(STOCKS, objective, [*neutral, *last], cost=0.002, time_limit=1)


def test_a_false_claim_of_no_limit_is_checked(monkeypatch):
    def runaway(*_):
        raise oo.UnboundedError("no limit")

    monkeypatch.setattr("omegaopt.task.solve", runaway)
    with pytest.raises(oo.InfeasibleError):
        oo.optimize(STOCKS, oo.Omega(), [oo.Bounds(0, 0.1)])
