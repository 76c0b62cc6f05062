"""Projections, ladders, locked funds, trades in money, a mandate's objective, and proposals."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import omegaopt as oo
from omegaopt.cli.options.planning import Future
from omegaopt.scenarios import Horizon

STOCKS = oo.datasets.stocks()
OUTLOOK = oo.assumptions({"Shares": 0.08, "Bonds": 0.04}, {"Shares": 0.18, "Bonds": 0.05}, 0.1)
HELD = {"AAPL": 0.25, "IBM": 0.45, "XRX": 0.3}


def test_one_lognormal_asset_has_the_closed_form():
    variance = np.log1p((0.18 / 1.08) ** 2)
    drift = np.log(1.08 * 0.96 / 1.025) - variance / 2
    law = stats.lognorm(np.sqrt(20 * variance), scale=100 * np.exp(20 * drift))
    terms = {"start": 100, "spend": 0.04, "inflation": 0.025, "goal": 80, "draws": 200_000}
    found = oo.project(OUTLOOK, {"Shares": 1}, 20, **terms).summary().iloc[0]
    assert found["goal_chance"] == pytest.approx(law.sf(80), abs=0.004)
    np.testing.assert_allclose(found[["low", "median", "high"]], law.ppf([0.05, 0.5, 0.95]), 0.012)
    shortfall = law.expect(lambda x: 80 - x, ub=80)
    assert found["omega"] == pytest.approx(1 + (law.mean() - 80) / shortfall, rel=0.025)


def test_a_ledger_by_hand():
    steady = pd.DataFrame({"A": 0.01, "B": 0.002}, STOCKS.index)
    wealth, flows = [100.0], [5, -60, -70, 500]
    for flow in flows[:2]:
        wealth.append(wealth[-1] * (1 + 0.005 + 0.0006) ** 12 / 1.02 * 0.97 + flow)
    terms = {"start": 100, "flows": flows, "spend": 0.03, "inflation": oo.annual(0.02)}
    found = oo.project(steady, {"A": 0.5, "B": 0.3}, 4, **terms, draws=3)
    np.testing.assert_allclose(found.percentiles["Portfolio", 0.5], [*wealth, 0, 0], rtol=1e-13)
    assert found.summary().iloc[0, :2].tolist() == [0, 1]


def test_portfolios_share_their_draws_and_rows_keep_their_probabilities():
    coin = pd.DataFrame({"A": [0.2, -0.1]})
    options = {"probabilities": [0.8, 0.2], "periods_per_year": 1, "block": 1}
    found = oo.project(coin, {"All": {"A": 1}, "Half": {"A": 0.5}}, 1, **options)
    np.testing.assert_allclose(found.final["All"] - 1, 2 * (found.final["Half"] - 1))
    assert found.summary()["goal_chance"].tolist() == pytest.approx([0.8, 0.8], abs=0.015)
    assert json.loads(json.dumps(found.to_dict()))["draws"] == 10_000
    assert "leave out doubt" in " ".join(repr(pickle.loads(pickle.dumps(found))).split())


def test_ruin_misses_even_a_goal_of_zero():
    coin = pd.DataFrame({"A": [0.2, -0.1]})
    found = oo.project(coin, {"A": 1}, 1, flows=-1, goal=0, periods_per_year=1, block=1)
    assert found.summary().iloc[0, :2].tolist() == pytest.approx([0.5, 0.5], abs=0.015)


def test_free_borrowing_and_idle_cash_are_stated_and_no_goal_is_certain():
    found = oo.project(OUTLOOK, {"Geared": {"Shares": 1.5}, "Idle": {"Bonds": 0.9}}, 5, goal=0.5)
    text = " ".join(repr(found).split())
    assert "Geared borrows 50% of wealth, at no interest. Idle leaves 10% uninvested" in text
    assert found.summary().loc["Idle", "goal_chance"] == 1
    assert "Idle over 99%" in text


def test_a_path_may_be_longer_than_the_history():
    cycle = pd.DataFrame({"A": [0.1, -0.05] * 6})
    found = oo.project(cycle, {"A": 1}, 20, block=1e12, periods_per_year=1, draws=50)
    np.testing.assert_allclose(found.final, (1.1 * 0.95) ** 10)


@pytest.mark.parametrize("periods", [3, 12, 36])
def test_a_horizon_first_leaves_one_asset_s_odds_as_they_are(periods):
    plain, stepped = (
        oo.project(STOCKS, {"IBM": 1}, 6, block=1, scenarios=steps).summary()["goal_chance"].item()
        for steps in ([], [Horizon(periods, 200_000, block=1)])
    )
    assert stepped == pytest.approx(plain, abs=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"draws": 10**11}, "GB"),
        ({"draws": 10**6, "years": 25, "periods_per_year": 365}, "5 billion"),
        ({"years": 10**6}, "at most 200"),
        ({"spend": 4}, "4% is 0.04"),
        ({"flows": [1, 2]}, "2 numbers for 5 years"),
        ({"start": 0}, "above 0"),
        ({"scenarios": [Horizon(5)]}, "whole ones"),
    ],
)
@pytest.mark.filterwarnings("ignore::omegaopt.OverfittingWarning")
def test_a_bad_projection_is_refused(options, words):
    with pytest.raises(oo.InputError, match=words):
        oo.project(STOCKS, HELD, **{"years": 5} | options)


@pytest.mark.parametrize(
    "aim", [oo.Omega(), oo.Sortino(), oo.MinVariance(), oo.MinCVaR()], ids=repr
)
def test_a_ladder_by_mean_or_by_risk_lies_on_the_frontier(aim):
    line = oo.frontier(STOCKS, aim, points=5).table[1:4].set_axis(["Low", "Mid", "High"])
    for targets in ({"means": line["mean"].to_dict()}, {"risks": line["risk"]}):
        ladder = oo.frontier(STOCKS, aim, **targets)
        pd.testing.assert_frame_equal(ladder.table[["mean", "risk"]], line[["mean", "risk"]])
        assert list(oo.project(STOCKS, ladder, 1).final) == ladder.to_dict()["labels"]


def test_a_ladder_in_yearly_terms_and_out_of_reach():
    ladder = oo.frontier(STOCKS, oo.MinVariance(), risks=[oo.annual(0.2)])
    assert ladder.summary(annual=True)["annual_volatility"].item() == pytest.approx(0.2)
    with pytest.raises(oo.InfeasibleError, match=r"runs from .* to 3\.04"):
        oo.frontier(STOCKS, means=[oo.annual(0.5)])
    with pytest.raises(oo.InfeasibleError, match="the least is"):
        oo.frontier(STOCKS, risks=[0.001])
    with pytest.warns(oo.ConstraintWarning, match="less risk than was asked"):
        oo.frontier(STOCKS, risks=[0.5])


@pytest.mark.parametrize(("allow", "ends"), [(None, (1, 1)), ("buy", (1, 4)), ("sell", (0, 1))])
def test_locked_is_a_bound_at_the_holding(allow, ends):
    locked = oo.explain(STOCKS, oo.Omega(), [oo.Locked(["AAPL", "XRX"], allow)], holdings=HELD)
    bounds = oo.Bounds(*({name: end * HELD[name] for name in ("AAPL", "XRX")} for end in ends))
    expected = oo.optimize(STOCKS, oo.Omega(), [bounds]).weights
    np.testing.assert_allclose(locked.portfolio.weights, expected, atol=1e-9)
    assert not locked.rules["broken"].any()


@pytest.mark.parametrize("options", [{}, {"if_below": "cash"}])
@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
def test_a_backtest_never_trades_what_is_locked(options):
    rules = [oo.Locked("AAPL"), oo.Bounds(0, 0.3)]
    aim = oo.Omega(0.05 if options else 0)
    run = oo.backtest(STOCKS, aim, rules, window=60, step=6, holdings=HELD, **options)
    value = run.weights["AAPL"] * run.wealth.shift(fill_value=1)[run.weights.index]
    price = (1 + STOCKS["AAPL"][60:]).cumprod().shift(fill_value=1)[run.weights.index]
    np.testing.assert_allclose(value / price, 0.25, rtol=1e-9)
    assert {"breach"} <= set(run.log["event"]) <= {"breach", "below_threshold"}


@pytest.mark.parametrize(("allow", "traded"), [(None, ""), ("buy", "B"), ("sell", "A")])
def test_allocate_keeps_the_shares_that_are_locked(allow, traded):
    rules, prices = [oo.Locked(["A", "B"], allow)], dict.fromkeys("ABC", 10)
    plan = oo.allocate(
        {"B": 0.5, "C": 0.5}, prices, 500, shares={"A": 40, "B": 10}, fee=1, constraints=rules
    )
    assert (sorted(plan.trades.index), plan.broken) == ([*traded, "C"], ())


def test_funds_without_a_price_trade_in_money(tmp_path):
    plan = oo.allocate({"A": 0.3, "Fund": 0.6}, {"A": 30}, 0, amounts={"Fund": 1000.0})
    assert plan.trades["value"].to_dict() == {"Fund": -400, "A": 300}
    assert re.search(r"Fund +- +- +-400.00.*Cash +10.0% +10.0%", repr(plan), re.S)


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ('objective = "sortino"\nthreshold = "6%/yr"', oo.Sortino(oo.annual(0.06))),
        ('[objective]\nthreshold = "0.5%"', oo.Omega(0.005)),
        ('[objective]\nname = "stutzer"\ncompound = true', oo.Stutzer(compound=True)),
        ('[objective]\nname = "min_cvar"\nlevel = "90%"', oo.MinCVaR(0.9)),
        (
            '[objective]\nname = "risk-budget"\nrisk = "CVaR"\nlevel = 0.9\nbudgets = { IBM = 1 }',
            oo.RiskBudget(oo.risks.CVaR(0.9), {"IBM": 1}),
        ),
    ],
)
def test_a_mandate_holds_its_objective(text, objective, tmp_path):
    (path := tmp_path / "mandate.toml").write_text(f'{text}\n[locked]\nassets = ["IBM"]')
    mandate = oo.read_mandate(path)
    assert (mandate.objective, mandate) == (objective, [oo.Locked("IBM")])
    with pytest.warns(oo.ConstraintWarning, match="is not being used"):
        oo.optimize(STOCKS, constraints=mandate, holdings=HELD)


def test_a_proposal_s_figures_are_yearly(tmp_path):
    rules = [oo.Bounds(0, 0.4), oo.Group(["IBM", "XRX"], upper=0.5, name="=Hardware")]
    portfolios, terms = {"Now": HELD, "Best": oo.Omega(0.005), "Half": {"IBM": 0.4}}, {"block": 1}
    page = oo.proposal(
        STOCKS, portfolios, oo.annual(0.06), rules, projection=terms, stress={"Crisis": "2008"}
    )
    page.save(tmp_path / "tables.xlsx")
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None, index_col=0, engine="openpyxl")
    monthly, year = STOCKS[list(HELD)] @ pd.Series(HELD), sheets["A year"].loc["Now"]
    years = (1 + np.random.default_rng(1).choice(monthly, (200_000, 12))).prod(axis=1) - 1
    assert year["Growth a year"] == pytest.approx(oo.measures.annual_return(monthly))
    assert year["Average return"] == pytest.approx(years.mean(), abs=0.002)
    assert year["A bad year"] == pytest.approx(np.quantile(years, 0.05), abs=0.005)
    assert year["Chance of missing the target"] == pytest.approx((years < 0.06).mean(), abs=0.01)
    odds = oo.project(STOCKS, HELD, 10, block=1).summary()["goal_chance"].item()
    assert sheets["Wealth"].loc["Now", "Chance of the goal"] == odds
    assert sheets["Groups"].loc["=Hardware", "Now"] == pytest.approx(0.75)
    assert sheets["Weights"].loc["Cash", "Half"] == pytest.approx(0.6)
    cap = sheets["Limits"].loc["Cap on each asset"].tolist()
    assert cap == pytest.approx([0.4, 0.45, 0.4, 0.4, "Now"])
    assert "<td>40%</td><td>45% BROKEN</td><td>40% ✓</td>" in re.sub(
        r"<td [^>]*>", "<td>", page.html
    )
    assert sheets["Stress tests"]["Now"].item() == pytest.approx((1 + monthly["2008"]).prod() - 1)
    np.testing.assert_allclose(sheets["Correlations"], STOCKS.corr())
    assert "scaled from one month to a year" in page.html
    assert f"From Now to Best, yearly growth goes from {year['Growth a year']:.1%}" in page.html


@pytest.mark.parametrize(
    ("portfolios", "words"),
    [
        ({"Shares": 0.6, "Bonds": 0.4}, "Portfolio is expected to grow"),
        (oo.frontier(OUTLOOK, means={"Low": 0.05, "Mid": 0.06, "High": 0.07}), "From Low to High"),
        ({"Best": oo.Omega(0.03), "Today": {"Shares": 1}}, "From Today to Best"),
    ],
)
def test_a_proposal_s_first_screen(portfolios, words):
    assert words in oo.proposal(OUTLOOK, portfolios).html


def test_a_proposal_shows_a_narrow_breach_in_plain_words():
    held = {"Shares": 0.6002, "Bonds": 0.3998}
    rules = [oo.Group(["Shares"], upper=0.6, name="Growth"), oo.MaxCVaR(0.05)]
    page = oo.proposal(OUTLOOK, held, constraints=rules, stress={"Crash": {"Shares": -0.4}}).html
    assert "Crash takes returns of -40.0% for Shares, and of zero for any other" in page
    assert "Crash</bdi></th><td>-24.0%</td>" in page
    assert "60.02% BROKEN" in page
    assert "and the cap on the average loss in the worst 5% of years (" in page
    assert "2. Bonds</bdi></th><td>0.10</td><td>1.00</td>" in page
    assert "CVaR" not in page
    assert "scaled from" not in page


def test_a_proposal_gives_a_drawdown_no_period_and_says_when_budgets_are_missed():
    rules = [oo.MaxRisk(oo.risks.CDaR(0.9), 0.6), oo.Bounds(0, 0.15)]
    page = oo.proposal(STOCKS, {"Parity": oo.RiskBudget(oo.risks.CVaR())}, 0, rules).html
    assert "deepest 10% of falls from a peak</bdi></th><td>60%</td>" in page
    assert "Parity: a limit or a cost keeps the shares of risk from their budgets" in page


@pytest.mark.parametrize("terms", [{"flows": -4e6}, {"goal": 1e8}])
def test_money_without_a_starting_wealth_is_doubted(terms):
    with pytest.warns(oo.DataWarning, match="wealth starts at 1"):
        oo.project(OUTLOOK, {"Shares": 1}, 5, **terms)


def test_thousands_separators_are_not_flows_by_year():
    assert Future(flows="100,200,300").terms()["flows"] == [100, 200, 300]
    for text in ("-40,000", "-12,500", "4,000,000"):
        with pytest.raises(oo.InputError, match="leave out the commas"):
            Future(flows=text).terms()
