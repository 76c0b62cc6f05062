"""Assumptions, from Python and from files; the steps that move rows; and scenarios as returns."""

import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

import omegaopt as oo
from omegaopt import measures, risks
from omegaopt.scenarios import Covariance, Decay, Horizon, Scenarios, Shrink, build
from omegaopt.sklearn import Optimizer

NAMES = ["Shares", "High risk bonds", "Property", "Bills"]
MEANS = pd.Series([0.08, 0.055, 0.065, 0.03], NAMES)
RISKS = pd.Series([0.17, 0.09, 0.13, 0.01], NAMES)
ROWS = [[1, 0.5, 0.4, 0], [0.5, 1, 0.3, 0.1], [0.4, 0.3, 1, -0.05], [0, 0.1, -0.05, 1]]
LINKS = pd.DataFrame(ROWS, NAMES, NAMES)
OUTLOOK = oo.assumptions(MEANS, RISKS, LINKS)
STOCKS = oo.datasets.stocks()


def assert_moments(made, means=MEANS, names=NAMES):
    assert (list(made.returns), made.periods_per_year) == (names, 1)
    np.testing.assert_allclose(made.returns.mean(), means[names], atol=1e-12)
    np.testing.assert_allclose(made.returns.std(), RISKS[names], atol=1e-12)
    np.testing.assert_allclose(made.returns.corr(), LINKS.loc[names, names], atol=1e-10)


@pytest.mark.parametrize(
    "shape", [{}, {"skew": 0}, {"skew": {"Shares": -2}, "kurt": {"Shares": 9}}]
)
def test_the_moments_are_exact_and_the_shape_is_near(shape):
    assert_moments(made := oo.assumptions(MEANS, RISKS, LINKS, **shape, draws=9999))
    variation = 0.17 / 1.08
    skew = {0: 3 * variation + variation**3, 1: 0, 2: -2}[len(shape)]
    assert made.returns["Shares"].skew() == pytest.approx(skew, rel=0.05, abs=0.01)


@pytest.mark.parametrize("skew", [None, 0, -1])
def test_compound_means_are_growth_rates_and_nothing_loses_all(skew):
    figures = [0.06, 0.1, 0.02], [0.2, 0.6, 0], 0.3
    with pytest.warns(oo.DataWarning, match="skewness") if skew else nullcontext():
        made = oo.assumptions(*figures, skew=skew, compound=True).returns
    assert made.min(axis=None) > -1
    np.testing.assert_allclose(np.exp(np.log1p(made).mean()) - 1, [0.06, 0.1, 0.02], atol=1e-12)
    np.testing.assert_allclose(made.std(), [0.2, 0.6, 0], atol=1e-12)


def test_seeds_agree_and_normal_returns_give_the_tangency_portfolio():
    tangency = np.linalg.solve(LINKS * np.outer(RISKS, RISKS), MEANS - 0.025)
    for seed in range(4):
        normal = oo.assumptions(MEANS, RISKS, LINKS, skew=0, seed=seed)
        np.testing.assert_allclose(
            oo.optimize(normal, oo.Omega(0.025)).weights, tangency / tangency.sum(), atol=0.005
        )
    weights = [
        oo.optimize(oo.assumptions(MEANS, RISKS, LINKS, seed=seed), oo.Omega(0.05)).weights
        for seed in range(4)
    ]
    assert np.ptp(weights, axis=0).max() < 0.015


def test_a_rounded_table_is_repaired_and_a_wrong_one_is_refused():
    def links(last):
        table = pd.DataFrame(np.eye(4), NAMES, NAMES)
        table.iloc[1:, 1:] = [[1, 0.9, 0.9], [0.9, 1, last], [0.9, last, 1]]
        return table

    made = oo.assumptions(MEANS, RISKS, links(0.61))  # It is valid from 0.62.
    assert "nearest valid" in repr(made)
    np.testing.assert_allclose(made.returns.corr(), links(0.61), atol=0.01)
    with pytest.raises(oo.InputError, match="contradict") as caught:
        oo.assumptions(MEANS, RISKS, links(0.2))
    assert [name in str(caught.value) for name in NAMES] == [False, True, True, True]
    assert not oo.assumptions(MEANS[:3], RISKS, links(0.2)).notes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((100 * MEANS, 100 * RISKS, LINKS), "give decimals"),
        ((MEANS, RISKS[:3], LINKS), "lacks 'Bills'"),
        ((MEANS, -RISKS, LINKS), "at least 0"),
        ((MEANS, RISKS, LINKS.iloc[:3, :3]), "'Bills' is missing"),
        ((MEANS, RISKS, LINKS * np.outer(RISKS, RISKS)), "covariance"),
        ((MEANS, RISKS, LINKS * np.tri(4)), "differs above and below"),
    ],
)
def test_bad_assumptions_name_their_fault(arguments, words):
    with pytest.raises(oo.InputError, match=words):
        oo.assumptions(*arguments)


BESIDE = """Outlook 2027

Class,Asset,Compound return,Arithmetic return,Volatility,Sharpe ratio,Sh,HY,Pr,Bi
Growth,Shares,6.7,8.0,17.0,0.29,1.00
,High risk bonds,5.1,5.5,9.0,0.28,0.50,1.00
Other assets
Real,Property,5.7,6.5,13.0,0.27,0.40,0.30,1.00
Cash,Bills,3.0,3.0,1.0,0.00,0.00,0.10,-0.05,1.00
Source: invented.
"""
BELOW = """Asset;Expected return;Std dev
Shares;8,0%;17,0%
High risk bonds;5,5%;9,0%
Property;6,5%;13,0%
Bills;3,0%;1,0%

Correlations
;Bills;Property;High risk bonds;Shares
Shares;0,00;0,40;0,50;1,00
High risk bonds;0,10;0,30;1,00;0,50
Property;-0,05;1,00;0,30;0,40
Bills;1,00;-0,05;0,10;0,00
"""
UPPER = """,,Expected return,,Risk,Correlation
No.,Name,Arithmetic,Geometric,(%),1,2,3,4
1,Shares,8,6.7,17,100,50,40,0
2,High risk bonds,5.5,5.1,9,,100,30,10
3,Property,6.5,5.7,13,,,100,-5
4,Bills,3,3,1,,,,100
"""
PLAIN = pd.concat([MEANS.rename("mean"), RISKS.rename("volatility"), LINKS], axis=1).to_csv()


@pytest.mark.parametrize("text", [BESIDE, BELOW, UPPER, PLAIN], ids=range(4))
def test_layouts(text):
    assert_moments(oo.read_assumptions(io.StringIO(text), draws=256))
    some = ["Bills", "Shares"]
    assert_moments(oo.read_assumptions(io.StringIO(text), assets=some, draws=256), names=some)


def test_a_workbook_with_its_correlations_on_another_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "outlook.xlsx") as book:
        pd.DataFrame({"Geometric return": MEANS, "Volatility": RISKS}).to_excel(book, startrow=2)
        LINKS.where(np.tri(4) > 0).iloc[::-1].to_excel(book, sheet_name="Correlations")
    made = oo.read_assumptions(path)
    assert "Took the means as compound growth rates." in made.notes
    np.testing.assert_allclose(np.expm1(np.log1p(made.returns).mean()), MEANS, atol=1e-12)


def test_the_reader_says_which_return_it_took_and_never_guesses():
    assert "'Arithmetic return', in percent" in oo.read_assumptions(io.StringIO(BESIDE)).notes[0]
    text = BESIDE.replace("Compound return", "5-year return").replace("Arithmetic", "20-year")
    with pytest.raises(oo.InputError, match="column='5-year return'"):
        oo.read_assumptions(io.StringIO(text))
    assert_moments(oo.read_assumptions(io.StringIO(text), column="20-year return"))
    with pytest.warns(oo.DataWarning, match="compound=True"):
        oo.read_assumptions(io.StringIO("All returns are geometric.\n" + PLAIN))
    for old, new, words in [("17.0", "", "no volatility"), ("0.40", "x", "is missing")]:
        with pytest.raises(oo.InputError, match=words):
            oo.read_assumptions(io.StringIO(BESIDE.replace(old, new)))


def two_assets(headings, first, second):
    return io.StringIO(f"Asset,{headings},A,B\nA,{first},1\nB,{second},0.2,1\n")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (("Return,Vol", "0.5,6", "0.3,4"), [0.005, 0.003, 0.06, 0.04]),
        (("Return,Vol", "3.5,1.2", "3,0.4"), [0.035, 0.03, 0.012, 0.004]),
        (("Return %,Vol %", "0.5,1.2", "0.3,0.4"), [0.005, 0.003, 0.012, 0.004]),
        (("Return,Vol", "7,0.16", "4,0.05"), [0.07, 0.04, 0.16, 0.05]),
        (("Return %,Vol %", "0.25,0.7", "0.04,0.05"), [0.25, 0.04, 0.7, 0.05]),
    ],
)
def test_small_figures_take_their_units_from_the_rest_of_the_table(table, expected):
    with pytest.warns(oo.DataWarning, match="percent sign"):
        made = oo.read_assumptions(two_assets(*table), draws=256).returns
    np.testing.assert_allclose([*made.mean(), *made.std()], expected)


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Monthly return", "not for a year"),
        ("Return (bp)", "basis points"),
        ("Excess return", "over cash"),
        ("Real return", "after inflation"),
        ("Log return", "log returns"),
    ],
)
def test_means_of_another_kind_are_not_read_in_silence(heading, words):
    with pytest.warns(oo.DataWarning, match=words):
        oo.read_assumptions(two_assets(f"{heading},Vol", "7,16", "4,5"), draws=256)


@pytest.mark.parametrize("heading", ["Value at risk", "Downside risk", "Risk-free rate"])
def test_another_risk_is_not_the_volatility(heading):
    with pytest.raises(oo.InputError, match="no table has both"):
        oo.read_assumptions(two_assets(f"Return,{heading}", "7,16", "4,5"))
    made = oo.read_assumptions(two_assets(f"Return,{heading},Risk", "7,9,16", "4,2,5"), draws=256)
    np.testing.assert_allclose(made.returns.std(), [0.16, 0.05])


def test_inflation_a_footnote_and_a_bare_excess_kurtosis_are_doubted():
    for file, words in [
        (io.StringIO(PLAIN.replace("Bills", "U.S. Inflation")), "can be held"),
        (io.StringIO(f"{PLAIN}Note:,Returns are geometric\n"), "compound=True"),
        (two_assets("Return,Vol,Kurtosis", "7,16,1.8", "4,5,2.1"), "Excess kurtosis"),
    ]:
        with pytest.warns(oo.DataWarning, match=words):
            oo.read_assumptions(file, draws=256)


def test_a_skewness_that_the_draws_miss_is_reported():
    with pytest.warns(oo.DataWarning, match="for 'A', not -2"):
        made = oo.assumptions({"A": 0.07}, {"A": 0.4}, 0, skew=-2)
    assert f"skewness of {made.returns['A'].skew():.2f} for" in made.notes[0]


def test_covariance_moves_rows_least_and_keeps_their_means():
    target = LedoitWolf().fit(STOCKS).covariance_
    moved = build(STOCKS, [Covariance(LedoitWolf())]).returns
    np.testing.assert_allclose(moved.cov(), target, atol=1e-15)
    np.testing.assert_allclose(moved.mean(), STOCKS.mean(), atol=1e-15)
    before, after = np.linalg.cholesky(STOCKS.cov()), np.linalg.cholesky(target)
    cross = np.linalg.svd(before.T @ after, compute_uv=False).sum()
    least = np.trace(STOCKS.cov() + target) - 2 * cross  # The Bures-Wasserstein distance.
    assert (moved - STOCKS).var().sum() == pytest.approx(least, rel=1e-7)


def test_covariance_sees_the_probabilities_and_leaves_cash_alone():
    returns = STOCKS.assign(cash=0.001)
    made = build(returns, [Decay(40), Covariance(EmpiricalCovariance())])
    found, given = (
        np.cov(one.T, aweights=made.probabilities, ddof=ddof)
        for one, ddof in ((made.returns, 1), (returns, 0))
    )
    np.testing.assert_allclose(found, given, atol=1e-14)


def test_covariance_in_the_wrong_units_or_on_too_few_rows():
    with pytest.warns(oo.DataWarning, match="Covariance"):
        build(STOCKS, [Covariance(12 * STOCKS.cov())])
    with pytest.raises(oo.InputError, match="more rows than assets"):
        build(STOCKS[:6], [Covariance(STOCKS.cov())])


def test_decay_halves_by_age_in_any_order():
    chances = build(STOCKS[::-1], [Decay(24)]).probabilities.sort_index()
    assert chances.iloc[-25] / chances.iloc[-1] == pytest.approx(0.5)
    with pytest.raises(oo.InputError, match="order in time"):
        build(OUTLOOK, [Decay(24)])


def test_scenarios_stand_for_their_steps_in_every_function():
    steps, rules = [Decay(100), Shrink(0.5)], [oo.Bounds(0, 0.4)]
    made, aim = build(STOCKS, steps), oo.Omega(oo.annual(0.05))
    for call in (
        lambda rows, **more: oo.optimize(rows, aim, rules, **more),
        lambda rows, **more: oo.compare(rows, aim.threshold, rules, **more),
        lambda rows, **more: oo.explain(rows, aim, rules, **more),
        lambda rows, **more: oo.frontier(rows, aim, rules, points=3, **more),
        lambda rows, **more: oo.threshold_frontier(rows, aim, [0, 0.01], rules, **more),
        lambda rows, **more: oo.project(rows, {"IBM": 1}, 3, block=1, **more),
    ):
        found = call(made)
        pd.testing.assert_frame_equal(found.summary(), call(STOCKS, scenarios=steps).summary())
        assert "not history" in repr(found)
    best = oo.optimize(made, aim, rules)
    assert Optimizer(aim, rules, scoring=aim).fit(made).score(made) == pytest.approx(best.value)
    assert measures.omega(made, aim.threshold)["IBM"] == pytest.approx(
        measures.omega(made.returns["IBM"], aim.threshold, probabilities=made.probabilities)
    )
    assert measures.annual_volatility(OUTLOOK).to_dict() == pytest.approx(RISKS.to_dict())
    with pytest.raises(oo.InputError, match="probabilities differ"):
        measures.describe(made)


@pytest.mark.parametrize("rows", [OUTLOOK, build(STOCKS, [Shrink()]), build(STOCKS, [Horizon(12)])])
def test_what_never_happened_is_not_taken_for_history(rows):
    with pytest.raises(oo.InputError, match="needs history"):
        oo.backtest(rows, oo.Omega(), window=50)
    with pytest.raises(oo.InputError, match="needs history"):
        oo.explain(rows, stress={"Crisis": "2008"})
    first = rows.returns.columns[0]
    told = oo.explain(rows, weights={first: 0.5}, stress={"Crash": {first: -0.4}})
    assert told.stress["return"].item() == -0.2


def test_drawn_rows_have_no_order_and_match_no_other_series():
    with pytest.raises(oo.InputError, match="order in time"):
        oo.optimize(OUTLOOK, oo.MinRisk(risks.CDaR()))
    with pytest.raises(oo.InputError, match="cannot be matched"):
        oo.optimize(OUTLOOK, oo.Omega(pd.Series(np.zeros(16_384))))
    by_column, by_weight = (
        oo.optimize(OUTLOOK, oo.Omega(one), [oo.Bounds(0, 0.5)]).value
        for one in (OUTLOOK.returns["Bills"], {"Bills": 1})
    )
    assert by_column == pytest.approx(by_weight)


def test_dated_rows_that_no_step_changed_are_history():
    given, plain = (oo.backtest(one, oo.Omega(), window=200) for one in (Scenarios(STOCKS), STOCKS))
    pd.testing.assert_series_equal(given.returns, plain.returns)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::omegaopt.OverfittingWarning")
def test_a_report_on_draws_claims_no_test():
    laws = {name: oo.distributions.Normal(MEANS[name], RISKS[name]) for name in NAMES}
    for rows in (
        oo.assumptions(MEANS, RISKS, LINKS, draws=500),
        oo.distributions.scenarios(laws, LINKS, 500, seed=0),
    ):
        page = oo.report(rows, threshold=0.04).html
        assert "out of sample" not in page.casefold()
        assert "not tested on history" in page
