"""``scenarios=`` in every function that optimises."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import measures as m
from omegaopt.scenarios import (
    Backfill,
    Blur,
    Equilibrium,
    Fitted,
    Horizon,
    Means,
    Scenarios,
    Shrink,
    Unsmooth,
    View,
    Views,
    build,
)

RETURNS = oo.datasets.stocks()[["IBM", "MSFT", "XRX", "ADBE"]].iloc[-96:]
MIX = {"IBM": 0.5, "XRX": 0.5}
INDEX = oo.datasets.benchmarks()["S&P 500"]
YEAR = Horizon(12, 600)


def fade(scenarios):
    weights = scenarios.probabilities * 0.98 ** np.arange(len(scenarios.returns))[::-1]
    return Scenarios(scenarios.returns, weights / weights.sum())


def recent(scenarios):
    return Scenarios(scenarios.returns.iloc[-50:])


LISTS = {
    "means": [Shrink(), Means({"IBM": oo.annual(0.2)})],
    "views": [Equilibrium(MIX), Views([View("MSFT", lower=0.012)])],
    "blur": [Unsmooth(), Blur()],
    "fitted": [Fitted(600)],
    "horizon": [fade, YEAR],
    "own": [recent, fade],
}
every_list = pytest.mark.parametrize("steps", LISTS.values(), ids=list(LISTS))


@every_list
def test_every_function_optimises_the_rows_that_build_gives(steps):
    made, objective, rules = build(RETURNS, steps), oo.Omega(oo.annual(0.03)), [oo.Bounds(0, 0.6)]
    options = {"probabilities": made.probabilities, "periods_per_year": made.periods_per_year}
    direct = oo.optimize(made.returns, objective, rules, **options)
    results = [
        oo.optimize(RETURNS, objective, rules, scenarios=steps),
        oo.compare(RETURNS, objective.threshold, rules, scenarios=steps).frontiers["omega"].best,
        oo.frontier(RETURNS, objective, rules, points=3, scenarios=steps).best,
        oo.threshold_frontier(RETURNS, objective, [0.0], rules, scenarios=steps).best,
        oo.resample(RETURNS, objective, rules, draws=3, seed=0, scenarios=steps).best,
        oo.sklearn.Optimizer(objective, rules, scenarios=steps).fit(RETURNS).portfolio_,
    ]
    for best in results:
        np.testing.assert_allclose(best.weights, direct.weights, atol=1e-8)
        pd.testing.assert_frame_equal(best.summary(annual=True), direct.summary(annual=True))
        assert (best.scenarios, best.constraints) == (tuple(steps), tuple(rules))


def test_in_the_normal_limit_omegas_weights_are_sharpes():
    normal = [Blur(1.0, copies=1500)]
    omega = oo.optimize(RETURNS, oo.Omega(), scenarios=normal)
    closed_form = RETURNS.mean() / RETURNS.var()
    np.testing.assert_allclose(omega.weights, closed_form / closed_form.sum(), atol=0.01)


def test_after_a_horizon_a_period_is_the_horizon():
    steps = [Horizon(6, 600)]
    best, same = (
        oo.optimize(RETURNS, oo.Omega(threshold), [oo.MaxVolatility(cap)], scenarios=steps)
        for threshold, cap in ((oo.annual(0.1025), oo.annual(0.17)), (0.05, 0.17 * 0.5**0.5))
    )
    assert best.threshold == pytest.approx(0.05)
    assert best.returns.std() == pytest.approx(0.17 * 0.5**0.5)
    np.testing.assert_allclose(best.weights, same.weights, atol=1e-7)
    assert best.summary(annual=True)["annual_volatility"].item() == pytest.approx(0.17)


@pytest.mark.parametrize(
    "steps", [[Unsmooth(["XRX"]), Blur(0.0)], [Fitted(600)], [YEAR], [recent, fade]]
)
def test_a_benchmark_travels_as_an_asset_with_its_returns_would(steps):
    twin = RETURNS["IBM"].rename("twin")
    rules = [oo.TrackingError(twin, 0.02), oo.MinOmega(1.0, twin)]
    best = oo.optimize(RETURNS, oo.MinShortfall(oo.annual(0.12, over=twin)), rules, scenarios=steps)
    made = build(RETURNS, steps)
    margin = 1.12 ** (1 / made.periods_per_year) - 1
    np.testing.assert_allclose(best.threshold, made.returns["IBM"] + margin, atol=1e-12)
    by_weights = oo.optimize(
        RETURNS, oo.MaxReturn(), [oo.TrackingError({"IBM": 1}, 0.02)], scenarios=steps
    )
    by_series = oo.optimize(RETURNS, oo.MaxReturn(), rules[:1], scenarios=steps)
    np.testing.assert_allclose(by_series.weights, by_weights.weights, atol=1e-6)


def test_fitted_keeps_a_benchmarks_mean_risk_and_correlation():
    best = oo.optimize(RETURNS, oo.Omega(INDEX), scenarios=[Fitted(40_000)])
    real = INDEX[RETURNS.index]
    assert best.threshold.mean() == pytest.approx(real.mean(), abs=1e-5)
    assert best.threshold.std() == pytest.approx(real.std(), rel=0.03)
    assert best.threshold.corr(best.returns) == pytest.approx(
        real.corr(RETURNS @ best.weights), abs=0.02
    )


@pytest.mark.parametrize("step", [Blur(), Fitted(100), YEAR])
def test_a_drawdown_needs_the_order_of_time(step):
    with pytest.raises(oo.InputError, match=f"MaxDrawdown needs.*{type(step).__name__}"):
        oo.optimize(RETURNS, oo.Omega(), [oo.MaxDrawdown(0.5)], scenarios=[step])


def test_groups_follow_their_rows_until_a_step_makes_new_ones():
    halves = oo.WorstCaseOmega(groups=np.arange(96) // 48)
    best = oo.optimize(RETURNS, halves, scenarios=[recent, Blur(0.0)])
    direct = oo.optimize(RETURNS[-50:], oo.WorstCaseOmega(groups=[0] * 2 + [1] * 48))
    assert best.value == pytest.approx(direct.value, rel=1e-6)
    with pytest.raises(oo.InputError, match=r"groups.*Horizon"):
        oo.optimize(RETURNS, halves, scenarios=[YEAR])


@pytest.mark.parametrize("returns", [RETURNS, RETURNS.reset_index(drop=True)])
def test_a_benchmark_is_not_matched_to_a_users_new_rows(returns):
    def draw(scenarios):
        return Scenarios(scenarios.returns.sample(40, random_state=0).reset_index(drop=True))

    assert len(oo.optimize(returns, scenarios=[draw]).returns) == 40
    with pytest.raises(oo.InputError, match="draw made new rows"):
        oo.optimize(returns, oo.Omega(returns["XRX"] / 2), scenarios=[draw])


def test_backfill_loses_no_row():
    ragged = RETURNS.assign(XRX=RETURNS["XRX"][40:])
    best = oo.optimize(ragged, oo.Omega(INDEX), scenarios=[Unsmooth("XRX"), Backfill()])
    assert best.returns.index.equals(RETURNS.index[1:])
    drawn = oo.resample(ragged, oo.Omega(), draws=5, seed=0, scenarios=[Backfill()])
    assert (drawn.log["status"] == "optimal").all()


def test_shrinkage_is_a_spelling_of_shrink():
    means = Means({"IBM": 0.01})
    for run, options in (
        (oo.resample, {"draws": 4, "seed": 0}),
        (oo.backtest, {"window": 60, "step": 12}),
    ):
        short = run(RETURNS, oo.Omega(), shrinkage=0.5, scenarios=[means], **options)
        full = run(RETURNS, oo.Omega(), scenarios=[Shrink(0.5), means], **options)
        assert short.to_dict() == full.to_dict()
        with pytest.raises(oo.InputError, match="repeats the step Shrink"):
            run(RETURNS, oo.Omega(), shrinkage=0.5, scenarios=[Shrink()], **options)


@every_list
@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
def test_later_rows_and_forecasts_never_change_an_earlier_weight(steps):
    rng = np.random.default_rng(0)
    forecasts = pd.DataFrame(rng.normal(0.01, 0.003, RETURNS.shape), RETURNS.index, RETURNS.columns)

    def weights(returns, forecasts, index):
        return oo.backtest(
            returns,
            oo.Sortino(index),
            window=60,
            step=12,
            scenarios=[*steps, Means(forecasts, 0.5)],
        ).weights

    def spoilt(table):
        return pd.concat([table.iloc[:72], -table.iloc[72:]])

    index = INDEX[RETURNS.index] / 2
    before, after = (
        weights(RETURNS, forecasts, index),
        weights(*map(spoilt, (RETURNS, forecasts, index))),
    )
    pd.testing.assert_frame_equal(before[:2], after[:2], check_exact=True, check_freq=False)
    assert (before.iloc[2] - after.iloc[2]).abs().max() > 0.01


@pytest.mark.parametrize("threshold", [0.06, oo.annual(0.06)])
def test_a_backtest_optimises_the_horizon_and_scores_real_periods(threshold):
    result = oo.backtest(RETURNS, oo.Omega(threshold), window=72, step=1, scenarios=[YEAR])
    first = oo.optimize(RETURNS[:72], oo.Omega(0.06), scenarios=[YEAR])
    np.testing.assert_allclose(result.weights.iloc[0], first.weights, atol=1e-8)
    np.testing.assert_allclose(result.returns, (result.weights * RETURNS[72:]).sum(axis=1))
    assert result.summary()["omega"].item() == pytest.approx(
        m.omega(result.returns, oo.annual(0.06))
    )


def test_results_record_their_inputs_and_say_that_they_are_not_history():
    steps = [Means({"IBM": oo.annual(0.07)}), lambda s: replace(s), YEAR]
    rules = [oo.Bounds(0, 0.6), oo.Custom(lambda w: [w[0] >= 0.1])]
    best = oo.optimize(RETURNS, oo.Omega(), rules, scenarios=steps)
    exported = json.loads(json.dumps(best.to_dict(), allow_nan=False))
    assert exported["version"] == oo.__version__
    assert exported["scenarios"][1:] == [
        "<lambda>",
        {"type": "Horizon", "periods": 12, "draws": 600, "block": None, "seed": 0},
    ]
    assert exported["constraints"][0] == {"type": "Bounds", "lower": 0, "upper": 0.6}
    assert "not history. Means are set to 7% a year for IBM" in " ".join(repr(best).split())
    stored = pickle.loads(pickle.dumps(best))
    assert stored.scenarios == (steps[0], "<lambda>", YEAR)
    assert repr(stored) == repr(best)


def test_a_backtest_says_when_beliefs_may_have_hindsight():
    result = oo.backtest(
        RETURNS,
        {"a": oo.Omega(), "b": oo.equal_weight},
        window=84,
        step=12,
        scenarios=LISTS["means"],
    )
    assert "not out of sample unless" in " ".join(repr(result).split())
    assert (result.scenarios, result["b"].scenarios) == (tuple(LISTS["means"]), ())
    with pytest.warns(oo.ConstraintWarning, match="no effect"):
        oo.backtest(RETURNS, oo.equal_weight, window=84, scenarios=[Shrink()])


def test_a_cost_horizon_without_a_cost_points_to_the_step():
    with pytest.warns(oo.ConstraintWarning, match=r"no effect.*Horizon"):
        oo.optimize(RETURNS, horizon=12)
    with pytest.raises(oo.InputError, match="Horizon"):
        oo.MaxCVaR(oo.annual(0.1))


def test_a_report_calls_assumptions_by_their_name_and_does_not_test_todays_beliefs():
    page = oo.report(RETURNS, None, INDEX / 4, scenarios=[*LISTS["means"], YEAR]).html
    assert "in scenarios made from 96 months" in page
    assert "Means are set to 20% a year for IBM" in page
    assert "would have hindsight" in page
    assert page.count("Not computed") == 1
    assert "In sample" not in page


MANDATE = """
[bounds]
upper = "60%"

[unsmooth]
assets = ["XRX"]

[[view]]
assets = { IBM = 1, MSFT = -1 }
lower = "1%/yr"
confidence = "80%"

[[view]]
assets = "ADBE"
upper = "1%"

[blur]
copies = 2
"""
FROM_FILE = (
    Unsmooth(["XRX"]),
    Views([View({"IBM": 1, "MSFT": -1}, oo.annual(0.01)), View("ADBE", upper=0.01)], 0.8),
    Blur(copies=2),
)


def test_a_mandate_holds_steps_and_they_are_not_lost_silently(tmp_path):
    (path := tmp_path / "mandate.toml").write_text(MANDATE)
    mandate = oo.read_mandate(path)
    assert (mandate, mandate.scenarios) == ([oo.Bounds(0, 0.6)], FROM_FILE)
    with pytest.warns(oo.ConstraintWarning, match="scenarios=mandate.scenarios"):
        oo.optimize(RETURNS, oo.Omega(), mandate)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[horizon]\nperiod = 12", "did you mean 'periods'"),
        ("[horizon]", "periods is missing"),
        ("[[blur]]\n[[blur]]", "one table"),
        ("[means]\nmeans = { IBM = 'high' }", "write a number"),
        ("[shrink]\nintensity = '50%/yr'", "no yearly form"),
        (
            "[[view]]\nassets='A'\nlower=0\nconfidence=1\n[[view]]\nassets='B'\nlower=0\nconfidence=0.5",
            "once",
        ),
    ],
)
def test_a_bad_step_table_is_located(text, words, tmp_path):
    (path := tmp_path / "mandate.toml").write_text(text)
    with pytest.raises(oo.InputError, match=rf"mandate.toml, \[.*{words}"):
        oo.read_mandate(path)


def test_a_cost_spread_over_holding_periods_is_warned_of():
    with pytest.warns(oo.ConstraintWarning, match="spreads the cost over 144"):
        oo.optimize(oo.datasets.stocks(), cost=0.01, horizon=12, scenarios=[Horizon(12)])
