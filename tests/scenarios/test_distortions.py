"""Steps change what they are asked to, and say so when they change anything else."""

import pickle

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import measures as m
from omegaopt.errors import collecting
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
from tests.support import factor_returns
from tests.test_yearly import PANELS, panel

STOCKS = oo.datasets.stocks()
MONTHS = pd.date_range("1926-01-31", periods=1200, freq="ME")
CENTURY = pd.DataFrame(
    np.random.default_rng(0).normal([0.007, 0.0035], [0.045, 0.013], (1200, 2)), MONTHS, ["E", "B"]
)
TEN_PERCENT = [oo.MaxVolatility(oo.annual(0.10))]


def years_of(weights, count=40_000):
    """Buy-and-hold returns over twelve independent months, drawn without omegaopt."""
    months = CENTURY.to_numpy()[np.random.default_rng(1).integers(1200, size=(count, 12))]
    return ((1 + months).prod(axis=1) - 1) @ np.asarray(weights)


def stretch(scenarios):
    return Scenarios(scenarios.returns * 1.0001, scenarios.probabilities)


@pytest.mark.parametrize(
    "steps",
    [
        [Horizon(12)],
        [Horizon(30)],
        [Horizon(120)],
        [Horizon(5, 20_000), Horizon(24)],
        [Horizon(120), Means({"E": oo.annual(0.06)})],
        [Horizon(120), stretch],
    ],
)
def test_a_yearly_volatility_is_that_of_yearly_returns_whatever_the_horizon(steps):
    best = oo.optimize(CENTURY, oo.MaxReturn(), TEN_PERCENT, scenarios=steps)
    assert years_of(best.weights).std() == pytest.approx(0.10, rel=0.025)
    yearly = pickle.loads(pickle.dumps(best)).summary(annual=True)
    assert yearly["annual_volatility"].item() == pytest.approx(0.10)


@pytest.mark.parametrize("benchmark", [{"B": 1}, CENTURY["B"]], ids=["weights", "returns"])
def test_so_is_a_yearly_tracking_error_and_its_price(benchmark):
    def explained(limit):
        rules = [oo.TrackingError(benchmark, oo.annual(limit))]
        return oo.explain(CENTURY, oo.MaxReturn(), rules, scenarios=[Horizon(120, block=1)])

    why = explained(0.05)
    assert years_of(why.portfolio.weights - [0, 1]).std() == pytest.approx(0.05, rel=0.025)
    rule = why.rules.iloc[0]
    slope = (explained(0.051).portfolio.value - why.portfolio.value) / 0.001
    assert (rule["level"], rule["price"]) == pytest.approx((0.05, slope), rel=0.01)


def test_every_summary_after_a_long_horizon_is_of_yearly_returns():
    steps, target = [Horizon(120, 4000)], oo.annual(0.04)
    both = oo.compare(CENTURY, target, scenarios=steps)
    line = oo.frontier(CENTURY, oo.Omega(target), points=3, scenarios=steps)
    sweep = oo.threshold_frontier(CENTURY, oo.Omega(), [1.04**10 - 1], scenarios=steps)
    for result, weights in ((both, both.weights), (line, line.weights.T), (sweep, sweep.weights.T)):
        real, table = years_of(weights), result.summary(annual=True)
        np.testing.assert_allclose(table["annual_volatility"], real.std(axis=0), rtol=0.04)
        np.testing.assert_allclose(table["sharpe"], m.sharpe(real, 0.04), atol=0.05)


@pytest.mark.filterwarnings("ignore:.*often above 1")
def test_rows_of_several_years_give_a_yearly_volatility_without_their_steps():
    made = build(CENTURY, [Horizon(120)])
    found = m.annual_volatility(made.returns, periods_per_year=0.1)
    np.testing.assert_allclose(found, years_of(np.eye(2)).std(axis=0), rtol=0.03)
    best = oo.optimize(made.returns, oo.MaxReturn(), TEN_PERCENT, periods_per_year=0.1)
    assert years_of(best.weights).std() == pytest.approx(0.10, rel=0.025)


def young_fund(seed, others=0):
    """A fund with a true mean of 0.75%, that began after bills fell from 5% to 1% a year."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"Equity": rng.normal(0.007, 0.04, 120)}, MONTHS[:120])
    table["Bills"] = np.where(np.arange(120) < 96, 0.004, 0.0008) + rng.normal(0, 0.0001, 120)
    for at in range(others):  # They part from equity before the fund begins, and hardly after.
        table[at] = table["Equity"] + rng.normal(0, np.where(np.arange(120) < 96, 0.03, 0.001))
    fund = 0.004 + 0.5 * table["Equity"] + rng.normal(0, 0.02, 120)
    return table.assign(Fund=fund[-18:]), fund


@pytest.mark.parametrize("others", [0, 7])
def test_backfill_does_not_extrapolate(others):
    errors = []
    for seed in range(40):
        table, true = young_fund(seed, others)
        filled = build(table, [Backfill()]).returns["Fund"]
        errors.append(filled.mean() - true.mean())
        assert 0.55 < filled.std() / true.std() < 1.6
    # The mean of 18 residuals has a standard error of 0.47%, which no method can avoid.
    assert np.sqrt(np.mean(np.square(errors))) < 0.006


def test_backfill_follows_bills_for_a_fund_that_plainly_does():
    table, _ = young_fund(0)
    money = table["Bills"] - 0.0002 + np.random.default_rng(1).normal(0, 3e-6, 120)
    filled = build(table.assign(Fund=money[-18:]), [Backfill()]).returns["Fund"]
    np.testing.assert_allclose(filled, money, atol=1e-4)


@pytest.mark.parametrize("proxies", ["Equity", ["Equity"], {"Fund": "Equity"}])
def test_proxies_are_the_only_regressors(proxies, tmp_path):
    table, _ = young_fund(0, others=3)
    slope, level = np.polyfit(table["Equity"][-18:], table["Fund"][-18:], 1)
    filled = build(table, [Backfill(proxies)]).returns["Fund"]
    assert filled.mean() == pytest.approx(level + slope * table["Equity"].mean())
    (tmp_path / "m.toml").write_text('[backfill]\nproxies = { Fund = ["Equity"] }')
    assert oo.read_mandate(tmp_path / "m.toml").scenarios == (Backfill({"Fund": "Equity"}),)


def test_bad_proxies_are_refused_or_warned_of():
    table, _ = young_fund(3)
    with pytest.raises(oo.InputError, match="did you mean 'Equity'"):
        build(table, [Backfill("Equit")])
    with pytest.raises(oo.InputError, match="do not cover"):
        build(table.assign(Late=table["Equity"][-15:]), [Backfill({"Fund": "Late"})])
    with pytest.warns(oo.DataWarning, match="Backfill moved the mean of 'Fund'"):
        build(table, [Backfill(["Equity", "Bills"])])


@pytest.mark.parametrize("intensity", ["auto", 1.0])
def test_shrinking_leaves_out_assets_whose_means_plainly_differ(intensity):
    wave = np.sin(np.arange(len(STOCKS)) / 20)
    table = STOCKS.assign(Bills=0.0015 + 0.0005 * wave, Bonds=0.003 + 0.015 * np.sin(wave * 99))
    expected = table.assign(**oo.shrink_means(STOCKS, intensity))
    pd.testing.assert_frame_equal(build(table, [Shrink(intensity)]).returns, expected)


def test_unsmoothing_never_lowers_risk_and_points_to_prices_that_stand_still():
    returns = factor_returns(120, 3).set_axis(MONTHS[:120])
    returns["A0"] -= 0.6 * returns["A0"].shift(fill_value=0)
    np.testing.assert_array_equal(build(returns, Unsmooth()).returns["A0"], returns["A0"][1:])
    returns["A1"] = returns["A1"].where(returns.index.month % 3 == 0, 0.0)
    with pytest.warns(oo.DataWarning, match="'A1', whose price stands still"):
        build(returns, Unsmooth())


@pytest.mark.parametrize(("share", "rows"), [(0.9, 213), (0.5, 213), (0.95, 11)])
def test_a_mean_that_leaves_a_twin_behind_is_warned_of(share, rows):
    returns = STOCKS[["MSFT", "IBM"]][-rows:]
    returns = returns.assign(Fund=returns @ [share, 1 - share])
    with pytest.warns(oo.DataWarning, match="Means leaves.*'Fund'"):
        build(returns, [Means({"MSFT": oo.annual(0.05)})])
    build(returns, [Means(dict.fromkeys(returns, oo.annual(0.05)))])


def test_a_forecast_is_stale_only_when_it_is_old_and_overdue():
    forecasts = STOCKS.expanding().mean().clip(0, 0.02)
    with pytest.warns(oo.DataWarning, match="stale row, of 2013-12"):
        build(STOCKS, [Means(forecasts[:"2013"])])
    with pytest.warns(oo.DataWarning, match="stale row, of 99"):
        build(STOCKS.reset_index(drop=True), [Means(forecasts[:100].reset_index(drop=True))])
    build(STOCKS, [Means(forecasts[:-11])])
    build(STOCKS, [Means(forecasts[:-20:36])])


def test_the_changes_are_tabulated_per_period_of_history():
    made = build(CENTURY, [Means({"E": 0.005}), Horizon(24, 50_000)])
    expected = {
        "mean_before": CENTURY.mean(),
        "mean_after": [0.005, CENTURY["B"].mean()],
        "volatility_before": CENTURY.std(ddof=0),
        "volatility_after": CENTURY.std(ddof=0),
    }
    pd.testing.assert_frame_equal(made.changes, pd.DataFrame(expected), rtol=0.02)
    assert "mean after" in " ".join(repr(Means({"E": 0.005})(Scenarios(CENTURY))).split())
    page = oo.report(STOCKS[-48:], scenarios=[Means({"IBM": 0.0123})]).html
    assert (
        "1.23%" in page.partition("What the steps changed, per month")[2].partition("</table>")[0]
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda r: r + 0.05, "mean of 'IBM'"), (lambda r: r / 3, "volatility of 'IBM'")],
)
def test_a_large_move_that_was_not_asked_for_is_warned_of(change, words):
    def slip(scenarios):
        return Scenarios(scenarios.returns.assign(IBM=change(scenarios.returns["IBM"])))

    with pytest.warns(
        oo.DataWarning, match=f"the step slip moved the {words} from [^,]* a period;"
    ):
        oo.optimize(STOCKS, scenarios=[slip])


@pytest.mark.slow
@pytest.mark.parametrize("name", PANELS)
def test_ordinary_steps_on_real_panels_draw_no_warning(name):
    returns, periods = panel(name)
    whole = returns.dropna()
    steps = [
        Unsmooth(whole.columns.drop("US 3m TR", errors="ignore")),
        Shrink(),
        Equilibrium(dict.fromkeys(whole, 1 / whole.shape[1])),
        Means(dict.fromkeys(whole, oo.annual(0.06))),
        Views([View(whole.columns[1], upper=oo.annual(0.05))]),
        Blur(),
        Horizon(4, 1000),
        *[Fitted(4000)] * (whole.shape[1] < 40),
    ]
    with collecting() as cautions:
        build(returns, Backfill(), periods_per_year=periods)
        for step in steps:
            build(whole, step, periods_per_year=periods)
    assert [one.message for one in cautions if one.topic != "smoothed"] == []


NUMBERED = STOCKS.reset_index(drop=True)
INDEX = oo.datasets.benchmarks()["S&P 500"].reset_index(drop=True)


@pytest.mark.parametrize("before", [[], [Blur(0.0, 1)], [Horizon(2, 213)]])
def test_rows_numbered_afresh_keep_a_benchmark_only_if_they_are_the_old_ones(before):
    def best(change):
        steps = [*before, lambda s: Scenarios(change(s.returns))]
        return oo.optimize(NUMBERED, oo.Omega(INDEX), scenarios=steps)

    expected = oo.optimize(NUMBERED, oo.Omega(INDEX), scenarios=before).threshold
    for keep in (
        lambda r: r.clip(-0.1),
        lambda r: pd.DataFrame(r.to_numpy() / 1.1, None, r.columns),
    ):
        np.testing.assert_array_equal(best(keep).threshold, expected)
    with pytest.raises(oo.InputError, match="made new rows"):
        best(lambda r: r.sample(frac=1, random_state=0).reset_index(drop=True))


def test_built_rows_are_not_silently_matched_to_a_numbered_benchmark():
    with pytest.raises(oo.InputError, match="drawn scenarios"):
        oo.optimize(build(NUMBERED, Fitted(500)).returns, oo.Omega(INDEX))
    with pytest.warns(oo.DataWarning, match="drawn scenarios"):
        m.omega(build(NUMBERED, Fitted(213)).returns, INDEX)


def test_a_custom_rule_sees_a_copied_rows_own_label_and_no_number_on_a_drawn_row():
    seen = []
    rule = oo.Custom(lambda w, past: seen.append(past.index[-1]) or [])
    for step, label in ((Blur(), 35), (Fitted(100), "scenario 99")):
        oo.backtest(NUMBERED[:40], oo.MinVariance(), [rule], window=36, step=9, scenarios=[step])
        assert set(seen) == {label}
        seen.clear()
