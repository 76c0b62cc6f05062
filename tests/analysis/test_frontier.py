import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.optimize import linprog, minimize

import omegaopt as oo
from omegaopt.errors import BelowThresholdWarning, InputError, OverfittingWarning
from omegaopt.support.text import percent
from tests.support import factor_returns

RETURNS = factor_returns(80, 5, seed=3)
R = RETURNS.to_numpy()
THRESHOLD, CAP = 0.002, 0.6
RULES = [oo.Bounds(0, CAP)]
HIGHEST_MEAN = np.sort(R.mean(axis=0))[-2:] @ [1 - CAP, CAP]


def least_shortfall(mean):
    """The textbook primal LP, with one shortfall variable per period."""
    periods, assets = R.shape
    return linprog(
        np.r_[np.zeros(assets), np.full(periods, 1 / periods)],
        A_ub=np.block([[-R, -np.eye(periods)], [-R.mean(axis=0), np.zeros(periods)]]),
        b_ub=np.r_[np.full(periods, -THRESHOLD), -mean + 1e-12],
        A_eq=[np.r_[np.ones(assets), np.zeros(periods)]],
        b_eq=[1],
        bounds=[(0, CAP)] * assets + [(0, None)] * periods,
    ).fun


def least_norm(deviations, mean):
    w = cp.Variable(R.shape[1])
    rules = [w >= 0, w <= CAP, cp.sum(w) == 1, 100 * R.mean(axis=0) @ w >= 100 * mean - 1e-9]
    return cp.Problem(cp.Minimize(cp.norm(deviations(w))), rules).solve(cp.CLARABEL)


def least_downside(mean):
    return least_norm(lambda w: cp.pos(THRESHOLD - R @ w), mean) / np.sqrt(len(R))


def least_volatility(mean):
    return least_norm(lambda w: (R - R.mean(axis=0)) @ w, mean) / np.sqrt(len(R) - 1)


@pytest.mark.parametrize(
    ("objective", "reference"),
    [
        (oo.Omega(THRESHOLD), least_shortfall),
        (oo.Sortino(THRESHOLD), least_downside),
        (oo.Sharpe(THRESHOLD), least_volatility),
        (oo.MinVariance(), least_volatility),
    ],
)
def test_each_point_has_the_least_risk_for_its_mean(objective, reference):
    line = oo.frontier(RETURNS, objective, RULES, points=6)
    means, risks = line.table["mean"], line.table["risk"]
    assert risks.tolist() == pytest.approx([reference(mean) for mean in means], rel=1e-6)
    assert risks.iloc[0] == pytest.approx(reference(-1.0), rel=1e-6)
    assert means.iloc[-1] == pytest.approx(HIGHEST_MEAN, rel=1e-8)
    assert (np.diff(means) > 0).all()


def test_each_stutzer_point_has_the_highest_index_for_its_mean():
    def highest_index(mean):
        # In y = risk aversion x weights the problem is convex, and every rule is homogeneous.
        rows = np.vstack([CAP - np.eye(5), 100 * (R.mean(axis=0) - mean + 1e-12)])
        return -minimize(
            lambda y: np.log(np.exp(-(R - THRESHOLD) @ y).mean()),
            np.ones(5),
            method="SLSQP",
            bounds=[(0, None)] * 5,
            constraints={"type": "ineq", "fun": lambda y: rows @ y},
            options={"ftol": 1e-14, "maxiter": 500},
        ).fun

    line = oo.frontier(RETURNS, oo.Stutzer(THRESHOLD), RULES, points=5)
    expected = [highest_index(mean) for mean in line.table["mean"]]
    assert line.table["stutzer"].tolist() == pytest.approx(expected, rel=1e-6)
    assert line.table["stutzer"].iloc[0] == pytest.approx(line.best.value)


def test_every_point_is_scored_from_its_weights():
    line = oo.frontier(RETURNS, oo.Omega(THRESHOLD), RULES, points=4)
    series = RETURNS @ line.weights.T
    excess = series - THRESHOLD
    expected = {
        "mean": series.mean(),
        "volatility": series.std(),
        "omega": excess.clip(lower=0).sum() / -excess.clip(upper=0).sum(),
        "sortino": excess.mean() / np.sqrt((excess.clip(upper=0) ** 2).mean()),
        "sharpe": excess.mean() / excess.std(),
    }
    pd.testing.assert_frame_equal(line.table[list(expected)], pd.DataFrame(expected), rtol=1e-10)


def test_best_is_the_optimum_and_not_the_nearest_point():
    line = oo.frontier(RETURNS, oo.Omega(THRESHOLD), RULES, points=2)
    assert line.best.value == pytest.approx(oo.optimize(RETURNS, oo.Omega(THRESHOLD), RULES).value)
    assert line.best.value > line.table["omega"].max() + 1e-3


def test_one_asset_gives_one_portfolio_at_every_point():
    assert oo.frontier(RETURNS[["A0"]], points=3).weights["A0"].tolist() == pytest.approx([1] * 3)


def test_unlimited_shorts_leave_no_highest_mean():
    with pytest.raises(oo.UnboundedError, match="frontier has no end"):
        oo.frontier(RETURNS, oo.MinVariance(), [oo.Bounds(None, None)])


@pytest.mark.parametrize("points", [1, 0, 2.5, "many"])
def test_points_must_be_a_count_of_two_or_more(points):
    with pytest.raises(InputError, match="points"):
        oo.frontier(RETURNS, points=points)


@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Stutzer])
def test_threshold_frontier_crosses_every_regime_and_warns_once_of_each(kind):
    thresholds = [-0.09, -0.08, 0.0, 0.004, 0.03, 0.04]
    with pytest.warns((OverfittingWarning, BelowThresholdWarning)) as caught:
        line = oo.threshold_frontier(RETURNS, kind(), thresholds, RULES)
    assert [warning.category for warning in caught] == [OverfittingWarning, BelowThresholdWarning]
    regimes = np.repeat(["no_downside", "normal", "below_threshold"], 2).tolist()
    assert line.table["regime"].tolist() == regimes
    assert line.table["threshold"].tolist() == thresholds
    assert line.table["value"].tolist() == pytest.approx(line.table[kind.__name__.lower()].tolist())
    with pytest.warns((OverfittingWarning, BelowThresholdWarning)):
        alone = [oo.optimize(RETURNS, kind(level), RULES).weights for level in thresholds]
    np.testing.assert_allclose(line.weights, alone, atol=1e-6)
    assert json.loads(json.dumps(line.to_dict(), allow_nan=False))["table"][0]["value"] == "inf"
    assert "below_threshold" in repr(line)


def test_threshold_frontier_reports_each_kind_of_threshold_per_period():
    benchmark = RETURNS["A0"] / 10
    thresholds = [oo.annual(0.06), benchmark, 0]
    line = oo.threshold_frontier(RETURNS, oo.Kappa(0.001, 4), thresholds, periods_per_year=12)
    expected = [1.06 ** (1 / 12) - 1, benchmark.mean(), 0]
    assert line.table["threshold"].tolist() == pytest.approx(expected)
    assert line.table["value"][2] == pytest.approx(oo.optimize(RETURNS, oo.Kappa(0, 4)).value)
    assert line.best.threshold == 0.001


@pytest.mark.parametrize(
    ("objective", "thresholds", "message"),
    [
        (oo.MinVariance(), [0.0], "MinVariance has no threshold"),
        (oo.Omega(), [], "empty"),
        (oo.Omega(), 0.01, "give a list"),
        (oo.Omega(), [0.0, np.nan], "threshold"),
    ],
)
def test_threshold_frontier_refuses(objective, thresholds, message):
    with pytest.raises(InputError, match=message):
        oo.threshold_frontier(RETURNS, objective, thresholds)


def lower_moment(excess, order):
    return (excess.clip(upper=0).abs() ** order).mean() ** (1 / order)


HALVES = np.arange(80) // 40
INDEX = RETURNS.iloc[:, 0] / 4


@pytest.mark.parametrize(
    ("objective", "heading", "axis", "measure"),
    [
        (oo.Omega(), "average loss", "Average loss", lambda x: lower_moment(x, 1)),
        (oo.MinShortfall(), "average loss", "Average loss", lambda x: lower_moment(x, 1)),
        (oo.Sortino(), "downside deviation", "Downside dev", lambda x: lower_moment(x, 2)),
        (oo.FarinelliTibiletti(), "downside deviation", "Downside", lambda x: lower_moment(x, 2)),
        (oo.Kappa(), "root of LPM 3", "Root of the lower", lambda x: lower_moment(x, 3)),
        (oo.Sharpe(), "volatility", "Volatility per", lambda x: x.std()),
        (oo.MaxReturn(), "volatility", "Volatility per", lambda x: x.std()),
        (oo.Sharpe(INDEX), "tracking error", "Volatility of", lambda x: x.sub(INDEX, axis=0).std()),
        (oo.MinCVaR(), "CVaR", "Mean loss", lambda x: -np.sort(x, axis=0)[:4].mean(axis=0)),
        (
            oo.WorstCaseOmega(groups=HALVES),
            "worst-case average loss",
            "Worst-case average loss",
            lambda x: -x.clip(upper=0).groupby(HALVES).mean().min(),
        ),
    ],
)
def test_the_risk_is_shown_under_its_own_name(objective, heading, axis, measure):
    line = oo.frontier(RETURNS, objective, points=2, time_limit=1)
    risks = measure(RETURNS @ line.weights.T)
    np.testing.assert_allclose(line.table["risk"], risks)
    shown = line._view().tables[0]
    assert "risk" not in shown
    assert len(repr(line).split("\n\n")) == 3  # The title, the table in one piece, and the best.
    assert shown[heading].tolist() == [percent(risk) for risk in risks]
    assert line.plot(Figure().add_subplot()).get_xlabel().startswith(axis)


@pytest.mark.parametrize("objective", [oo.MinCVaR(), oo.MinVariance()], ids=repr)
@pytest.mark.parametrize(
    "threshold", [0.01, oo.datasets.benchmarks()["S&P 500"]], ids=["1%", "index"]
)
def test_a_threshold_for_scoring_moves_no_weight(objective, threshold):
    returns = oo.datasets.stocks()
    plain = oo.frontier(returns, objective, points=4)
    scored = oo.frontier(returns, objective, points=4, threshold=threshold)
    assert scored.weights.to_numpy() == pytest.approx(plain.weights.to_numpy(), abs=1e-6)
    assert list(scored.table["risk"]) == pytest.approx(list(plain.table["risk"]))
    below = -(returns @ scored.weights.T).sub(threshold, axis=0)
    assert list(scored.table["loss"]) == pytest.approx(list(below.clip(lower=0).mean()))
    with pytest.raises(oo.InputError, match="threshold of its own"):
        oo.frontier(returns, oo.Omega(), threshold=threshold)
