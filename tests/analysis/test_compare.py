import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import omegaopt as oo
from omegaopt.analysis.frontiers.compare import omega_against_markowitz
from omegaopt.errors import BelowThresholdWarning, OverfittingWarning
from tests.support import factor_returns

RETURNS = factor_returns(80, 5, seed=1)
RULES = [oo.Bounds(0, 0.6)]
OPTIMISED = ["omega", "sortino", "stutzer", "sharpe"]
NAMES = [*OPTIMISED, "min_variance", "markowitz_same_mean", "equal_weight"]


@pytest.fixture(scope="module")
def result():
    return oo.compare(RETURNS, 0.002, RULES)


def test_each_portfolio_wins_on_its_own_measure(result):
    assert list(result.weights.columns) == list(result.measures.index) == NAMES
    assert result.measures[OPTIMISED].idxmax().tolist() == OPTIMISED
    assert result.measures["volatility"].idxmin() == "min_variance"


def test_markowitz_has_omegas_mean_and_the_least_variance_there(result):
    mean = result.measures.loc["omega", "mean"]
    covariance, means = 1e4 * RETURNS.cov().to_numpy(), RETURNS.mean().to_numpy()
    reference = minimize(
        lambda w: w @ covariance @ w,
        np.full(5, 0.2),
        jac=lambda w: 2 * covariance @ w,
        method="SLSQP",
        bounds=[(0, 0.6)] * 5,
        constraints={"type": "eq", "fun": lambda w: [w.sum() - 1, 100 * (means @ w - mean)]},
        options={"ftol": 1e-13},
    )
    np.testing.assert_allclose(result.weights["markowitz_same_mean"], reference.x, atol=1e-6)


def test_distance_is_the_share_not_held_in_common(result):
    common = result.weights[["omega", "equal_weight"]].min(axis=1).sum()
    assert result.distance.loc["omega", "equal_weight"] == pytest.approx(1 - common)
    pd.testing.assert_frame_equal(result.distance, result.distance.T)


def test_options_reach_every_portfolio_and_every_measure():
    chances = np.random.default_rng(0).dirichlet(np.full(80, 20.0))
    benchmark, holdings = RETURNS["A0"] / 5, pd.Series(0.2, RETURNS.columns)
    options = {"probabilities": chances, "holdings": holdings, "cost": 0.001}
    result = oo.compare(RETURNS, benchmark[::-1], RULES, **options)
    net = RETURNS @ result.weights - 0.001 * result.weights.sub(holdings, axis=0).abs().sum()
    excess = net.sub(benchmark, axis=0)
    omega = chances @ excess.clip(lower=0) / -(chances @ excess.clip(upper=0))
    np.testing.assert_allclose(result.measures["omega"], omega)
    np.testing.assert_allclose(result.measures["mean"], chances @ net)
    assert omega["omega"] == pytest.approx(
        oo.optimize(RETURNS, oo.Omega(benchmark), RULES, **options).value
    )


def test_frontiers_ignore_later_changes_to_the_callers_data(result):
    returns = RETURNS.to_numpy(copy=True)
    later = oo.compare(returns, 0.002, RULES)
    returns *= 2
    pd.testing.assert_frame_equal(later.frontiers["omega"].table, result.frontiers["omega"].table)


def test_to_dict_maps_portfolio_to_asset_to_weight(result):
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    pd.testing.assert_frame_equal(pd.DataFrame(data["weights"]), result.weights)
    assert data["measures"]["sortino"]["omega"] == result.measures.loc["sortino", "omega"]


def test_says_when_equal_weight_breaks_the_rules(result):
    assert result.caveats() == []
    assert "Equal weight breaks" in repr(oo.compare(RETURNS, 0, [oo.Bounds(0, {"A0": 0.1})]))


def test_verdict_in_the_normal_regime(result):
    tilt = result.weights["omega"] - result.weights["markowitz_same_mean"]
    for phrase in (
        "At the same mean return",
        f"{100 * tilt.max():.1f} points more {tilt.idxmax()}",
        f"{-100 * tilt.min():.1f} points less {tilt.idxmin()}",
        "raises the Omega ratio",
        "lowers the average loss",
        "raises volatility",
    ):
        assert phrase in result.verdict()


def test_verdict_below_the_threshold_admits_that_omega_seeks_loss():
    # The wildest asset wins, and a calm mix of the other two has its mean.
    returns = (RETURNS - RETURNS.mean()).iloc[:, :3] * [0.3, 2, 0.3] + [0, 0.001, 0.002]
    with pytest.warns(BelowThresholdWarning) as caught:
        verdict = oo.compare(returns, 0.02).verdict()
    assert len(caught) == 1
    assert "raises the average loss" in verdict
    assert "rewards risk" in verdict


def test_verdict_without_downside():
    with pytest.warns(OverfittingWarning) as caught:
        verdict = oo.compare(factor_returns(40, 12), -0.015).verdict()
    assert len(caught) == 1
    assert "to infinity" in verdict
    assert "overfitting" in verdict


@pytest.mark.parametrize("assets", [1, 2])
def test_verdict_when_the_mean_leaves_no_choice(assets):
    assert "choose the same weights" in oo.compare(RETURNS.iloc[:, :assets]).verdict()


def test_verdict_reads_well_for_unnamed_assets():
    assert "points more of asset " in oo.compare(RETURNS.to_numpy(), 0.002, RULES).verdict()


def test_verdict_turns_to_sharpe_when_markowitz_agrees_at_the_same_mean():
    verdict = oo.compare(oo.datasets.stocks(), 0.005, [oo.Bounds(0, 0.3)]).verdict()
    assert "choose the same weights. Omega holds" in verdict
    assert "less MSFT than the best Sharpe portfolio" in verdict


def test_verdict_follows_the_figures_and_not_the_theory():
    names = ["omega", "markowitz_same_mean"]
    weights = pd.DataFrame([[0.7, 0.5], [0.3, 0.3]], ["X", "Y"], names)
    measures = pd.DataFrame(
        {"mean": [0.01, 0.02], "omega": [0.90001, 0.90004], "loss": 0.03, "volatility": [0.1, 0.2]},
        names,
    )
    assert omega_against_markowitz(weights, measures, "normal").startswith(
        "At mean returns of 1.00% and 2.00% a period, Omega holds 20.0 points more X than"
    )
    assert omega_against_markowitz(weights, measures, "normal").endswith(
        "lowers the Omega ratio from 0.90004 to 0.90001, leaves the average loss below the "
        "threshold at 3.00%, and lowers volatility from 20.0% to 10.0%."
    )


@pytest.mark.parametrize(
    ("omegas", "words"),
    [
        ([np.inf, 1850.2], "from 1,850 to infinity,"),
        ([1850.4, 1850.2], "from 1,850.2 to 1,850.4,"),
        ([np.inf, 4e13], "from over a billion to infinity,"),
        ([np.inf, np.inf], "leaves the Omega ratio at infinity,"),
    ],
)
def test_verdict_spells_out_large_ratios(omegas, words):
    names = ["omega", "markowitz_same_mean"]
    weights = pd.DataFrame([[0.7, 0.5], [0.3, 0.5]], ["X", "Y"], names)
    measures = pd.DataFrame({"mean": 0.01, "omega": omegas, "loss": 0.0, "volatility": 0.1}, names)
    assert words in omega_against_markowitz(weights, measures, "no_downside")


def test_also_adds_weights_and_objectives():
    stocks, rules, held = oo.datasets.stocks(), [oo.Bounds(0, 0.4)], {"IBM": 0.7, "AAPL": 0.3}
    result = oo.compare(stocks, 0.005, rules, also={"current": held, "cvar": oo.MinCVaR()})
    least = oo.optimize(stocks, oo.MinCVaR(), rules)
    assert result.weights.columns[-2:].tolist() == ["current", "cvar"]
    np.testing.assert_allclose(result.weights["cvar"], least.weights, atol=1e-9)
    assert result.portfolios["cvar"].value == pytest.approx(least.value)
    earned = {"current": stocks[list(held)] @ pd.Series(held), "cvar": least.returns}
    for name, returns in earned.items():
        assert result.measures.loc[name, "omega"] == pytest.approx(
            oo.measures.omega(returns, 0.005)
        )
    assert result.caveats() == ["The current portfolio breaks the constraints."]
    for also, message in [
        ({"omega": held}, "already"),
        ([held], "names"),
        ({"x": oo.Omega}, r"\(\)"),
    ]:
        with pytest.raises(oo.InputError, match=message):
            oo.compare(stocks, also=also)
