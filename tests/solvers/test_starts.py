"""Starts from a guess, and the quick test that an optimum has no ties."""

import cvxpy as cp
import numpy as np
import pytest

import omegaopt as oo
from omegaopt.numerics import generation
from omegaopt.numerics.program import FIXED_MEAN, StandardProgram
from omegaopt.numerics.starts import feasible_start
from omegaopt.numerics.ties import _is_determined
from omegaopt.solvers.polytope import Polytope
from tests.support import factor_returns


def polytope_of(returns, rules):
    return Polytope.of(oo.optimization.prepare(returns, 0.0, rules, {}).problem)


def start_under_a_new_cap(cut):
    """Cap the three highest means of an equal-weight guess, at `cut` below their weight."""
    returns = factor_returns(300, 10, seed=2) + 0.01
    best = returns.mean().nlargest(3).index
    polytope = polytope_of(returns, [oo.Linear(dict.fromkeys(best, 1.0), upper=0.3 - cut)])
    guess, top = np.full(10, 0.1), polytope.maximize(polytope.excess.mean).point
    return (
        *feasible_start(StandardProgram(polytope, polytope.excess, None, FIXED_MEAN), guess, top),
        returns.columns.isin(best),
        top,
    )


def test_a_guess_that_slightly_breaks_a_row_is_projected():
    start, is_warm, capped, _ = start_under_a_new_cap(0.01)
    closest = cp.Variable(10, nonneg=True)
    rules = [cp.sum(closest) == 1, capped * 1.0 @ closest <= 0.29]
    cp.Problem(cp.Minimize(cp.sum_squares(closest - 0.1)), rules).solve("CLARABEL")
    assert is_warm
    np.testing.assert_allclose(start, closest.value, atol=1e-7)


def test_a_guess_that_is_far_from_allowed_is_dropped():
    start, is_warm, _, top = start_under_a_new_cap(0.2)
    assert not is_warm
    np.testing.assert_allclose(start, top, atol=1e-12)


@pytest.mark.parametrize(
    ("rows", "pins"),
    [
        ([[1, 0, 0]], False),
        ([[1, 0, 0], [0, 1, 0]], True),
        ([[1, 0, 0], [0, 1, 0], [1, 2, 0]], True),
        ([[1, 0, 0], [2, 0, 0], [0, 1, 1]], False),
    ],
)
def test_rows_pin_a_point_only_if_they_and_the_budget_have_full_rank(rows, pins):
    returns = factor_returns(20, 3)
    rules = [oo.Linear(dict(zip(returns.columns, row, strict=True)), upper=1) for row in rows]
    every, priced = np.arange(3), np.ones(len(rows) + 1, bool)
    polytope = polytope_of(returns, rules)
    assert (
        _is_determined(
            StandardProgram(polytope, polytope.excess),
            every,
            np.zeros(20, bool),
            priced,
            np.ones(20),
        )
        == pins
    )


@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
@pytest.mark.parametrize("objective", [oo.Omega(), oo.Sortino()], ids=repr)
@pytest.mark.parametrize(
    "rules", [[], [oo.Bounds(-0.1, 0.3), oo.Group(["A0", "A1", "twin"], upper=0.2)]], ids=len
)
def test_each_window_from_the_last_is_as_good_as_one_solved_alone(objective, rules):
    returns = factor_returns(130, 8, seed=5).round(3)  # Rounding puts many rows on a vertex.
    returns["twin"] = returns[returns.mean().idxmax()]
    weights = oo.backtest(returns, objective, rules, window=100).weights
    score = getattr(oo.measures, type(objective).__name__.lower())
    for end, chosen in weights.iterrows():
        past = returns.loc[:end].iloc[-101:-1]
        alone = oo.optimize(past, objective, rules, engine="cvxpy")
        assert score(past @ chosen) == pytest.approx(alone.value, rel=1e-6)


@pytest.mark.parametrize("objective", [oo.MinCVaR(0.9), oo.Ratio(oo.risks.CVaR(0.9))], ids=repr)
@pytest.mark.parametrize("is_misleading", [False, True])
def test_a_start_from_a_sample_of_the_rows_ends_at_the_optimum_of_all(
    objective, is_misleading, monkeypatch
):
    monkeypatch.setattr(generation, "_TALL_TAIL", 20)
    returns = factor_returns(900, 8, seed=2) + 1e-3
    if is_misleading:  # The sampled rows hide one asset's crashes.
        returns["A0"] /= 10
        returns.iloc[1::12, 0] = -0.05
    found, wanted = (oo.optimize(returns, objective, engine=one) for one in ("fast", "cvxpy"))
    assert found.status == "optimal"
    assert found.value == pytest.approx(wanted.value, rel=1e-7)
