"""Results name their period, repeat a yearly threshold, and plot and save figures per year."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import omegaopt as oo
from omegaopt import plots
from omegaopt.risks import CDaR
from omegaopt.scenarios import Horizon
from tests.support import factor_returns
from tests.test_interface import output_of

LONG = oo.datasets.stocks()[["AAPL", "IBM", "MSFT"]]
RETURNS = LONG.iloc[-72:]
DAILY = (factor_returns(600, 3) / 10).set_axis(pd.bdate_range("2019-01-01", periods=600))
NEEDED, MONTHLY = oo.annual(0.06), 1.06 ** (1 / 12) - 1
GOAL, STATED = oo.Omega(NEEDED), "threshold 6% a year (0.4868% a month)"
FILE = ["--assets", "AAPL,IBM,MSFT", "--start", "2016", "--threshold", "6%/yr"]


@pytest.fixture(scope="module")
def results():
    test = {"window": 36, "step": 12}
    race = oo.backtest(RETURNS, {"A": GOAL, "B": oo.equal_weight}, **test)
    return {
        "portfolio": oo.optimize(RETURNS, GOAL),
        "comparison": oo.compare(RETURNS, NEEDED),
        "frontier": oo.frontier(RETURNS, GOAL, points=3),
        "markowitz": oo.frontier(RETURNS, oo.MinVariance(), threshold=NEEDED, points=3),
        "path": oo.threshold_frontier(RETURNS, GOAL, [oo.annual(0.02), 0.005]),
        "grid": oo.weight_grid(RETURNS.iloc[:, :2], NEEDED, step=0.5),
        "why": oo.explain(RETURNS, GOAL),
        "resampled": oo.resample(RETURNS, GOAL, draws=3, seed=0),
        "backtest": race["B"],
        "race": race,
        "facts": race.fact_sheet(),
        "sweep": oo.sweep(
            RETURNS, lambda order: oo.Kappa(NEEDED, order), {"order": [1, 2]}, **test
        ),
    }


@pytest.fixture(scope="module")
def unscored():
    return [
        oo.project(RETURNS, {"IBM": 1.0}, 2, draws=200),
        oo.allocate({"IBM": 1.0}, {"IBM": 10.0}, 100),
    ]


def axes():
    return Figure().add_subplot()


def line(ax, label):
    return next(one for one in ax.lines if one.get_label().startswith(label)).get_xydata()


def flat(text):
    return " ".join(text.split())


def test_every_result_repeats_a_yearly_threshold_and_names_the_month(results):
    for name, result in results.items():
        for text in (repr(result), result._repr_html_(), repr(pickle.loads(pickle.dumps(result)))):
            assert STATED in flat(text), name
            assert "a period" not in flat(text), name
    assert results["path"]._view().tables[0]["threshold"].tolist() == ["2% a year", "0.500%"]


def test_data_keeps_its_units(results):
    best = results["portfolio"]
    assert best.threshold == best.to_dict()["threshold"] == pytest.approx(MONTHLY)


@pytest.mark.parametrize(
    ("returns", "threshold", "options", "words"),
    [
        (RETURNS, 0.005, {}, "threshold 0.5% a month:"),
        (RETURNS.to_numpy(), 0.005, {}, "threshold 0.5% a period:"),
        (RETURNS.to_numpy(), NEEDED, {"periods_per_year": 4}, "6% a year (1.467% a quarter)"),
        (RETURNS.to_numpy(), NEEDED, {"periods_per_year": 13}, "6% a year (0.4492% a period)"),
        (DAILY, oo.annual(0.01), {}, "1% a year (0.003949% a trading day)"),
        (RETURNS, NEEDED, {"scenarios": [Horizon(12)]}, "threshold 6% a year:"),
        (LONG, NEEDED, {"scenarios": [Horizon(24)]}, "6% a year (12.36% a 24-month span)"),
        (RETURNS, oo.annual(0.02, RETURNS["IBM"]), {}, "set by IBM plus 2% a year"),
    ],
)
def test_the_period_is_that_of_the_rows_optimised(returns, threshold, options, words):
    assert words in flat(repr(oo.optimize(returns, oo.Omega(threshold), **options)))


def test_a_backtest_is_scored_by_the_month_whatever_its_horizon():
    steps = [Horizon(12, draws=200)]
    with oo.errors.collecting():
        assert STATED in flat(repr(oo.backtest(RETURNS, GOAL, window=60, step=12, scenarios=steps)))


def test_backtests_joined_later_state_the_threshold_that_scores_them(results):
    other = oo.backtest(RETURNS, oo.Omega(oo.annual(0.02)), window=36, step=12)
    with pytest.warns(oo.DataWarning, match="6% a year"):
        joined = oo.BacktestComparison({"A": results["backtest"], "B": other})
    assert STATED in flat(repr(joined["B"]))


def test_a_portfolio_from_an_earlier_release_finds_the_threshold_in_its_objective(results):
    assert STATED in flat(repr(dataclasses.replace(results["portfolio"], _stated=None)))


def test_a_plotted_volatility_is_the_summarys_and_the_portfolios_own(results):
    frontier = results["markowitz"]
    ax = frontier.plot(axes(), annual=True)
    risk, mean = line(ax, "Frontier").T
    earned = RETURNS @ frontier.weights.T
    assert risk == pytest.approx(frontier.summary(annual=True)["annual_volatility"].to_numpy())
    assert risk == pytest.approx(earned.std().to_numpy() * 12**0.5)
    assert mean == pytest.approx((1 + earned.mean().to_numpy()) ** 12 - 1)
    assert line(ax, "Assets")[:, 0] == pytest.approx(RETURNS.std().to_numpy() * 12**0.5)
    assert line(ax, "Best")[0, 0] == pytest.approx(frontier.best.returns.std() * 12**0.5)
    assert ax.get_xlabel() == "Volatility per year"
    assert frontier.plot(axes()).get_xlabel() == "Volatility per month"


def test_yearly_targets_are_plotted_where_they_were_asked_for():
    means, risks = [0.15, 0.2], [0.21, 0.23]
    for column, key, targets in ((1, "means", means), (0, "risks", risks)):
        frontier = oo.frontier(RETURNS, oo.MinVariance(), **{key: [*map(oo.annual, targets)]})
        drawn = line(frontier.plot(axes(), annual=True), "Frontier")
        assert drawn[:, column] == pytest.approx(targets, abs=1e-6)


def test_over_several_years_the_plotted_volatility_is_that_of_one():
    frontier = oo.frontier(LONG, oo.MinVariance(), points=3, scenarios=[Horizon(36, block=1)])
    risk = line(frontier.plot(axes(), annual=True), "Frontier")[:, 0]
    assert risk == pytest.approx(frontier.summary(annual=True)["annual_volatility"].to_numpy())
    # The last point holds one asset, and the moments of its independent months multiply.
    growth = 1 + LONG @ frontier.weights.iloc[-1]
    exact = ((growth**2).mean() ** 12 - growth.mean() ** 24) ** 0.5
    assert risk[-1] == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("objective", "factor", "label"),
    [
        (GOAL, 12, "Average loss below the threshold per month x12"),
        (oo.Sortino(NEEDED), 12**0.5, "Downside deviation per year"),
        (oo.MinCVaR(), 1, "Mean loss in the worst 5% (CVaR) per month"),
        (oo.MinRisk(CDaR()), 1, "CDaR at 95%"),
    ],
)
def test_a_risk_is_scaled_only_as_its_label_says(objective, factor, label):
    frontier = oo.frontier(RETURNS, objective, points=3)
    ax = frontier.plot(axes(), annual=True)
    assert line(ax, "Frontier")[:, 0] == pytest.approx(frontier.table["risk"].to_numpy() * factor)
    assert ax.get_xlabel() == label


def test_a_comparison_and_an_overlay_agree_with_the_yearly_summary(results):
    comparison = results["comparison"]
    yearly = comparison.summary(annual=True)
    for risk, column in (("volatility", "annual_volatility"), ("loss", "loss")):
        ax = plots.frontiers(comparison, risk, ax=axes(), annual=True)
        assert line(ax, "Equal weight")[0, 0] == pytest.approx(yearly.loc["equal_weight", column])
        ax = plots.overlay({"A": results["frontier"]}, risk, ax=axes(), annual=True)
        assert line(ax, "A")[:, 0] == pytest.approx(
            results["frontier"].summary(annual=True)[column].to_numpy()
        )
    curves = plots.overview(comparison, figure=Figure(), annual=True).axes[-1]
    assert line(curves, "Threshold")[0, 0] == pytest.approx(0.06)
    assert np.interp(0.06, *line(curves, "Omega").T) == pytest.approx(
        yearly.loc["omega", "omega"], rel=1e-4
    )


def test_other_axes_follow_the_year(results):
    assert results["path"].plot(axes(), annual=True).get_xlim() == pytest.approx(
        (0.02, 1.005**12 - 1)
    )
    sharpe = line(results["grid"].plot(axes(), annual=True).figure.axes[1], "Sharpe")[:, 1]
    assert sharpe == pytest.approx(results["grid"].table["sharpe"].to_numpy() * 12**0.5)
    ax = plots.heat_map(results["sweep"], "annual_volatility", ax=axes(), annual=True)
    assert ax.images[0].get_array()[0].tolist() == pytest.approx(
        (results["sweep"].returns.std() * 12**0.5).tolist()
    )


def test_a_yearly_omega_curve_converts_each_column_at_its_own_frequency():
    months = DAILY.iloc[:, 0].groupby(DAILY.index.to_period("M")).transform("sum")
    ends = DAILY.index.isin(pd.date_range("2019", "2022", freq="BME"))
    table = pd.DataFrame({"daily": DAILY.iloc[:, 1], "monthly": months.where(ends)})
    ax = plots.omega_curves(table, ax=axes(), annual=True)
    for name, column in table.items():
        for rate, omega in line(ax, name)[::25]:
            assert omega == pytest.approx(oo.measures.omega(column.dropna(), oo.annual(rate)))
    assert plots.omega_curves(table, ax=axes()).get_xlabel() == "Threshold return per period"


def test_every_plot_takes_annual(results, unscored):
    for result in [*results.values(), *unscored]:
        ax = axes()
        assert result.plot(ax, annual=True) is ax
        assert "month" not in ax.get_xlabel().removesuffix("month x12") + ax.get_ylabel()


def test_no_year_is_assumed():
    frontier = oo.frontier(RETURNS.to_numpy(), points=3)
    assert frontier.plot(axes()).get_ylabel() == "Mean return per period"
    with pytest.raises(oo.InputError, match="periods_per_year="):
        frontier.plot(axes(), annual=True)


@pytest.mark.parametrize(
    "command", ["optimize", "compare", "explain", "frontier", "backtest", "measures"]
)
def test_commands_repeat_the_threshold_and_their_plots_follow_annual(command, tmp_path):
    words = [command, *FILE, *["--objective", "omega"] * (command == "backtest")]
    for flags, unit in (([], "month"), (["--annual"], "year")):
        printed = flat(output_of(*words, *flags, "--plot", tmp_path / "plot.svg"))
        assert STATED in printed
        assert f"Per {unit}" in printed
        if command not in ("optimize", "explain"):  # Those draw no rate per period.
            assert f"return per {unit}" in (tmp_path / "plot.svg").read_text("utf-8")
    if command in ("optimize", "compare", "explain"):
        assert "x12" in printed
        assert "those of a month, times 12. They are not a year's" in printed


def sheets(path):
    return pd.read_excel(path, None, index_col=0, engine="openpyxl")


def test_every_result_saves_all_of_its_tables(results, unscored, tmp_path):
    for result in [*results.values(), *unscored]:
        result.save(tmp_path / "result.xlsx")
        saved = sheets(tmp_path / "result.xlsx")
        assert [name.lower() for name in saved] == [*result._TABLES, "notes"]
        assert saved["Notes"].index[0] == result._view().title


@pytest.mark.parametrize("annual", [False, True])
def test_a_workbook_holds_the_summary_and_says_what_it_is(results, annual, tmp_path):
    best, path = results["portfolio"], tmp_path / "best.xlsx"
    best.save(path, annual=annual)
    saved = sheets(path)
    pd.testing.assert_frame_equal(saved["Measures"], best.summary(annual=annual), check_names=False)
    assert saved["Weights"]["weight"].to_dict() == pytest.approx(best.weights.to_dict(), abs=1e-6)
    assert f"Measures are per {'year' if annual else 'month'}." in saved["Notes"].index
    assert saved["Notes"].index.str.contains("times 12").any() == annual


def test_saving_refuses_other_formats_and_warns_of_a_table_left_out(tmp_path):
    best = oo.optimize(RETURNS.to_numpy())
    with pytest.raises(oo.InputError, match=r"end it in \.xlsx"):
        best.save(tmp_path / "best.csv")
    with pytest.raises(oo.InputError, match="no folder"):
        best.save(tmp_path / "absent" / "best.xlsx")
    assert not any(tmp_path.iterdir())
    with pytest.warns(oo.DataWarning, match="Left out the table measures"):
        best.save(tmp_path / "best.xlsx", annual=True)
    assert list(sheets(tmp_path / "best.xlsx")) == ["Weights", "Returns", "Notes"]
