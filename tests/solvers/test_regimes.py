"""No downside, below the threshold, ties and unlimited leverage."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import omegaopt as oo
from tests.support import factor_returns

MEASURES = {
    oo.Omega: oo.measures.omega,
    oo.Sortino: oo.measures.sortino,
    oo.Kappa: oo.measures.kappa,
    oo.Sharpe: oo.measures.sharpe,
    oo.Stutzer: oo.measures.stutzer_ratio,
}
ratios = pytest.mark.parametrize("kind", MEASURES)
pytestmark = pytest.mark.parametrize("engine", ["fast", "cvxpy"])
#: Mixes with 1/3 to 3/4 in A never lose, and the mean rises with A.
HEDGED = pd.DataFrame({"A": [0.06, -0.01, 0.04], "B": [-0.03, 0.03, 0.01]})


def below(*arguments, **options):
    with pytest.warns(oo.BelowThresholdWarning, match="rewards risk"):
        best = oo.optimize(*arguments, **options)
    assert best.regime == "below_threshold"
    return best


def no_downside(*arguments, **options):
    with pytest.warns(oo.OverfittingWarning):
        best = oo.optimize(*arguments, **options)
    assert best.regime == "no_downside"
    return best


@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Kappa])
def test_no_downside_takes_the_highest_mean(kind, engine):
    best = no_downside(HEDGED, kind(), engine=engine)
    assert best.weights.tolist() == pytest.approx([0.75, 0.25], abs=1e-12)
    assert best.value == MEASURES[kind](best.returns) == best.bound == np.inf


def test_stutzer_takes_the_highest_worst_excess(engine):
    best = no_downside(HEDGED, oo.Stutzer(), engine=engine)
    assert best.weights["A"] == pytest.approx(6 / 13)  # 0.09 a - 0.03 = 0.03 - 0.04 a
    assert (best.value, best.status) == (np.inf, "optimal")


def test_stutzer_that_must_touch_the_threshold_is_only_feasible(engine):
    returns = pd.concat([HEDGED, HEDGED.iloc[:1] * 0], ignore_index=True)
    best = no_downside(returns, oo.Stutzer(), engine=engine)
    assert best.value == pytest.approx(np.log(4))
    assert best.status == "feasible"
    assert best.bound >= best.value


def test_sharpe_has_no_downside_only_at_zero_variance(engine):
    assert oo.optimize(HEDGED, oo.Sharpe(), engine=engine).regime == "normal"
    best = no_downside(HEDGED.assign(low=0.001, high=0.002), oo.Sharpe(), engine=engine)
    assert (best.value, best.weights["high"]) == (np.inf, 1)


def test_more_assets_than_rows_solves_and_warns(engine):
    with pytest.warns(oo.OverfittingWarning) as caught:
        best = oo.optimize(factor_returns(12, 60), engine=engine)
    assert "60 assets on only 12 rows" in str(caught[0].message)
    assert best.value == oo.measures.omega(best.returns) == np.inf


@ratios
def test_below_the_threshold_the_best_single_asset_wins(kind, engine):
    returns = factor_returns(80, 7, mean=-0.02)
    best = below(returns, kind(), engine=engine)
    assert best.weights[MEASURES[kind](returns).idxmax()] == 1
    assert (best.status, best.bound) == ("optimal", best.value)


@ratios
@pytest.mark.parametrize("cost", [0, 0.01])
def test_below_the_threshold_matches_a_grid_that_holds_every_corner(kind, cost, engine):
    returns = factor_returns(40, 4, seed=6, mean=-0.02)
    holdings = pd.Series([0.1, 0.2, 0.3, 0.4], returns.columns)
    rules = [oo.Bounds(-0.2, 0.6), oo.Group(["A0", "A2"], 0.3, 0.7), oo.Leverage(1.2)]
    grid = np.array([w for w in itertools.product(range(-2, 7), repeat=4) if sum(w) == 10])
    grid = grid[(abs(grid[:, 0] + grid[:, 2] - 5) <= 2) & (abs(grid).sum(1) <= 12)] / 10
    net = returns @ grid.T - cost * abs(grid - holdings.to_numpy()).sum(1)
    best = below(returns, kind(), rules, holdings=holdings, cost=cost, engine=engine)
    assert MEASURES[kind](best.returns) == pytest.approx(MEASURES[kind](net).max(), rel=1e-10)
    assert best.status == "optimal"


@ratios
def test_without_time_to_enumerate_the_bound_holds(kind, engine):
    returns, rules = factor_returns(60, 14, seed=2, mean=-0.02), [oo.Bounds(0, 0.22)]
    proved = below(returns, kind(), rules, engine=engine)
    hurried = below(returns, kind(), rules, engine=engine, time_limit=1e-6)
    assert (proved.status, hurried.status) == ("optimal", "feasible")
    assert hurried.value <= proved.value <= hurried.bound


def test_caps_and_the_budget_imply_floors(engine):
    returns = factor_returns(40, 3, mean=-0.02)
    best = below(returns, oo.Omega(), [oo.Bounds(None, 0.6)], engine=engine)
    corners = returns @ (0.6 - 0.8 * np.eye(3))
    assert best.value == pytest.approx(oo.measures.omega(corners).max(), rel=1e-10)


def test_caps_can_pull_the_best_mean_under_the_threshold(engine):
    returns = factor_returns(80, 5)
    threshold = returns.mean().nlargest(2).mean()
    assert oo.optimize(returns, oo.Omega(threshold), engine=engine).regime == "normal"
    assert below(returns, oo.Omega(threshold), [oo.Bounds(0, 0.3)], engine=engine).value < 1


@ratios
@pytest.mark.filterwarnings("ignore::omegaopt.BelowThresholdWarning")
@pytest.mark.parametrize("mean", [0.01, -0.02])
@pytest.mark.parametrize("threshold", [0.0, 0.003])
def test_cash_at_the_threshold_does_not_dilute(kind, mean, threshold, engine):
    returns = factor_returns(300, 30, mean=mean)
    alone = oo.optimize(returns, kind(threshold), engine=engine)
    beside = oo.optimize(returns.assign(cash=threshold), kind(threshold), engine=engine)
    assert beside.weights["cash"] == 0
    assert beside.value == pytest.approx(alone.value, rel=1e-7)


def test_least_risk_ties_go_to_the_highest_mean(engine):
    assert oo.optimize(HEDGED, oo.MinShortfall(), engine=engine).weights["A"] == pytest.approx(0.75)
    returns = factor_returns(60, 4)
    best = oo.optimize(
        returns.assign(better=returns["A1"] + 0.001), oo.MinVariance(), engine=engine
    )
    assert best.weights["A1"] == 0
    assert best.weights["better"] > 0.01


@ratios
@pytest.mark.parametrize("threshold", [0.0, 0.002])
def test_a_zero_budget_needs_a_limit_on_size(kind, threshold, engine):
    returns, rules = factor_returns(100, 5), [oo.Bounds(None, None), oo.Budget(0)]
    with pytest.raises(oo.UnboundedError, match="Leverage"):
        oo.optimize(returns, kind(threshold), rules, engine=engine)
    best = oo.optimize(returns, kind(threshold), [*rules, oo.Leverage(2)], engine=engine)
    assert best.weights.abs().sum() == pytest.approx(2)


@ratios
def test_degenerate_columns_solve(kind, engine):
    returns = factor_returns(100, 3)
    alone = oo.optimize(returns, kind(), engine=engine).value
    padded = returns.assign(twin=returns["A0"], constant=-0.001)
    assert oo.optimize(padded, kind(), engine=engine).value == pytest.approx(alone, rel=1e-7)
    assert oo.optimize(returns[["A0"]], kind(), engine=engine).weights.tolist() == [1]


@pytest.mark.parametrize("seed", [0, 1, 8])
def test_cash_barely_above_the_threshold_takes_the_shares_that_it_can_cover(seed, engine):
    shares, rate = factor_returns(300, 3, seed=seed), 4e-7
    with pytest.warns(oo.OverfittingWarning):
        best = oo.optimize(shares.assign(cash=rate), oo.Omega(), engine=engine)
    # The same program, with cash that pays one and no budget, is well scaled.
    covered = linprog(-shares.mean(), A_ub=-shares, b_ub=np.ones(300)).x
    assert (best.engine, best.regime) == (engine, "no_downside")
    np.testing.assert_allclose(best.weights[:3] / best.weights["cash"], rate * covered, atol=1e-12)


@ratios
def test_cash_like_funds_beside_shares(kind, engine):
    returns = factor_returns(200, 6)
    funds = pd.DataFrame(
        np.random.default_rng(1).normal(1e-4, 1.5e-4, (200, 2)), columns=["x", "y"]
    )
    best = oo.optimize(returns.join(funds), kind(), engine=engine)
    # At a zero threshold, scaling a column changes the weights but not the best ratio.
    rescaled = oo.optimize(returns.join(funds * 200), kind(), engine=engine)
    assert best.value == pytest.approx(rescaled.value, rel=1e-7)


def test_cash_barely_above_the_threshold_has_no_downside(engine):
    returns = oo.datasets.stocks().iloc[:12].assign(cash=0.002 + 1e-9)
    with pytest.warns(oo.OverfittingWarning):
        best = oo.optimize(returns, oo.Omega(0.002), engine=engine)
    assert (best.regime, best.value) == ("no_downside", np.inf)
    assert best.returns.min() >= 0.002
