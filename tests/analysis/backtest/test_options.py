"""Who may be held, when trades are made, and strategies that are not objectives."""

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt.scenarios import Backfill
from tests.support import factor_returns

MONTHS = pd.date_range("2000", periods=72, freq="ME")
quiet = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")


@pytest.fixture
def returns():
    return factor_returns(72, 4, seed=1).set_axis(MONTHS)


def members(returns, asset, rows):
    table = pd.DataFrame(True, returns.index, returns.columns)
    table.loc[returns.index[rows], asset] = False
    return table


def windows(returns, **options):
    seen = []
    result = oo.backtest(returns, lambda p: seen.append(p) or oo.equal_weight(p), **options)
    return result, seen


def test_an_entrant_with_a_full_window_is_eligible_at_once(returns):
    universe = members(returns, "A1", slice(39))
    result = oo.backtest(returns, oo.MinVariance(), window=30, step=5, universe=universe)
    assert result.weights["A1"].iloc[:2].tolist() == [0, 0]
    best = oo.optimize(returns[10:40], oo.MinVariance()).weights
    np.testing.assert_allclose(result.weights.iloc[2], best, atol=1e-8)
    assert result.log["detail"].tolist() == [
        "Outside the universe: 'A1'.",
        "Admitted with a full window: 'A1'.",
    ]


@pytest.mark.parametrize("limit", [0.0, 0.05, 0.9])
def test_a_leaver_is_sold_and_replaced_whatever_the_turnover_limit(returns, limit):
    result = oo.backtest(
        returns,
        oo.MinVariance(),
        [oo.Turnover(limit)],
        window=30,
        step=20,
        universe=members(returns, "A0", slice(45, None)),
        holdings=oo.equal_weight(returns),
        cost=0.01,
        band=0.9,
    )
    grown = (1 + returns[30:50]).prod()
    sold = grown["A0"] / grown.sum()
    assert result.weights["A0"].iloc[1] == 0
    assert result.weights.iloc[1].sum() == pytest.approx(1)
    assert 2 * sold - 1e-9 <= result.turnover.iloc[1] <= max(limit, 2 * sold) + 1e-9
    assert result.costs.iloc[1] == pytest.approx(0.01 * result.turnover.iloc[1])
    assert ("forced" in set(result.log["event"])) == (limit < 2 * sold)


def test_a_sale_comes_on_top_of_the_limit_if_the_bounds_need_that_too():
    returns = factor_returns(12, 4).set_axis(MONTHS[:12])
    held, rules = {"A0": 0.02, "A1": 0.6, "A2": 0.38}, [oo.Bounds(0, 0.55), oo.Turnover(0.11)]
    universe = members(returns, "A0", slice(None))
    result = oo.backtest(
        returns, oo.MinVariance(), rules, window=11, universe=universe, holdings=held
    )
    assert 0.14 - 1e-9 <= result.turnover.item() <= 0.15 + 1e-9
    assert result.weights.max(axis=None) <= 0.55 + 1e-9


@quiet
def test_cash_from_a_delisting_does_not_stall_a_turnover_limit(returns):
    returns.iloc[35:, 0] = np.nan
    universe, held = members(returns, "A0", slice(35, None)), oo.equal_weight(returns)
    result = oo.backtest(
        returns,
        oo.Sharpe(),
        [oo.Turnover(0.02)],
        window=30,
        step=10,
        universe=universe,
        holdings=held,
    )
    np.testing.assert_allclose(result.weights.sum(axis=1), 1)


def test_a_universe_that_names_other_assets_is_doubted(returns):
    universe = members(returns, "A0", slice(0)).rename(columns={"A3": "ENRON"})
    with pytest.warns(oo.DataWarning) as caught:
        result = oo.backtest(returns, oo.equal_weight, window=30, universe=universe)
    assert "'ENRON'" in str(caught[0].message)
    assert "'A3'" in str(caught[1].message)
    assert not result.weights["A3"].any()


@pytest.mark.parametrize(
    "spell", [lambda t: t * 1.0, lambda t: t.where(t)[::-1], lambda t: t.to_period("M")]
)
def test_a_universe_may_be_spelt_in_several_ways(returns, spell):
    universe = members(returns, "A2", slice(40, 50))
    result = oo.backtest(returns, oo.equal_weight, window=30, universe=spell(universe))
    assert result.weights.index[result.weights["A2"] == 0].equals(MONTHS[41:51])


def test_an_expanding_backtest_admits_a_late_listing_once_it_has_a_window(returns):
    returns.iloc[:20, 2] = np.nan
    with pytest.warns(oo.DataWarning, match="now starts at 2001-09-30"):
        result = oo.backtest(returns, oo.MinVariance(), window=24, expanding=True)
    assert not result.weights["A2"][: MONTHS[43]].any()
    for row in (44, 60):
        best = oo.optimize(returns[20:row], oo.MinVariance()).weights
        np.testing.assert_allclose(result.weights.loc[MONTHS[row]], best, atol=1e-8)


@pytest.mark.parametrize("expanding", [False, True])
def test_backfill_admits_an_asset_with_part_of_a_window(returns, expanding):
    returns.iloc[:30, 2] = np.nan
    options = {"window": 36, "expanding": expanding, "scenarios": [Backfill()]}
    result = oo.backtest(returns, oo.MinVariance(), [oo.Bounds(0.1, 1)], **options)
    assert result.weights.index[result.weights["A2"] > 0].equals(MONTHS[42:])
    past = returns[0 if expanding else 9 : 45]
    best = oo.optimize(past, oo.MinVariance(), [oo.Bounds(0.1, 1)], scenarios=[Backfill()])
    np.testing.assert_allclose(result.weights.loc[MONTHS[45]], best.weights, atol=1e-8)


def test_a_short_gap_neither_bars_nor_stops_an_asset(returns):
    gappy = returns.copy()
    gappy.iloc[33, 1] = np.nan
    result = oo.backtest(gappy, oo.MinVariance(), window=30, step=6, max_missing=1)
    filled = oo.backtest(gappy.fillna(0), oo.MinVariance(), window=30, step=6)
    np.testing.assert_allclose(result.returns, filled.returns, atol=1e-14)
    assert result.log.empty


def test_a_lag_moves_the_windows_and_not_the_trades(returns):
    result, seen = windows(returns, window=30, step=20, lag=2)
    assert result.weights.index.equals(MONTHS[30::20])
    assert [(len(past), past.index[-1]) for past in seen] == [
        (28, MONTHS[27]),
        (30, MONTHS[47]),
        (30, MONTHS[67]),
    ]


@pytest.mark.parametrize(
    "dates",
    [
        MONTHS,
        pd.date_range("2000", periods=72, freq="BME"),
        pd.date_range("2000", periods=72, freq="MS"),
        MONTHS.to_period("M"),
        MONTHS.strftime("%Y-%m-%d"),
    ],
    ids=["end", "business", "start", "period", "text"],
)
def test_months_of_time_are_rows_of_monthly_returns(returns, dates):
    spans = {"window": pd.DateOffset(months=14), "step": pd.DateOffset(months=5)}
    result, seen = windows(returns.set_axis(dates), **spans)
    assert result.weights.index.equals(dates[14::5])
    assert {len(past) for past in seen} == {14}


def test_a_span_of_time_and_a_list_of_dates_on_trading_days(returns):
    daily = returns.set_axis(pd.bdate_range("2021-01-04", periods=72, tz="Europe/Paris"))
    step = ["2021-03-15", "2021-01-20", "2021-02-13", "2022-01-01"]
    with pytest.warns(oo.DataWarning, match="no full window before 2021-01-20"):
        result, seen = windows(daily, window=pd.DateOffset(months=1), step=step)
    assert result.weights.index.strftime("%m-%d").tolist() == ["02-15", "03-15"]
    assert [past.index[0].strftime("%m-%d") for past in seen] == ["01-13", "02-15"]


def test_fixed_weights_need_no_window_and_cash_earns_a_yearly_rate(returns):
    result = oo.backtest(
        returns,
        pd.Series({"A2": -0.2, "A0": 0.7}),
        cash_rate=oo.annual(0.06),
        borrow_cost=oo.annual(pd.Series({"A2": 0.12})),
    )
    carry = 0.5 * (1.06 ** (1 / 12) - 1) - 0.2 * (1.12 ** (1 / 12) - 1)
    np.testing.assert_allclose(result.returns, 0.7 * returns["A0"] - 0.2 * returns["A2"] + carry)


def test_fixed_weights_hold_cash_for_an_asset_that_is_not_trading(returns):
    returns.iloc[:40, 0] = np.nan
    with pytest.warns(oo.DataWarning, match="Held cash in place of 'A0'"):
        result = oo.backtest(returns, {"A0": 0.5, "A1": 0.5}, step=30)
    assert result.weights["A0"].tolist() == [0, 0, 0.5]


def test_strategies_with_their_own_dates_begin_together(returns):
    table = pd.DataFrame({"A1": [1.0, 0.5, 0.0], "A0": [None, 0.5, 1.0]}, MONTHS[[3, 10, 45]])
    race = oo.backtest(returns, {"table": table, "equal": oo.equal_weight}, window=30, step=24)
    assert race["table"].weights.index.equals(MONTHS[[30, 45]])
    assert race["table"].weights["A0"].tolist() == [0.5, 1]
    assert race.returns.notna().all(axis=None)
    assert race.turnover.index.equals(MONTHS[[30, 45, 54]])


def test_a_tables_dates_may_start_or_end_a_period_or_fall_outside(returns):
    dates = pd.to_datetime(["1990-01-31", "1999-06-30", "2001-03-01", "2002-06-28", "2030-01-31"])
    table = pd.DataFrame({"A0": [0.1, 0.2, 0.3, 0.4, 0.5]}, dates)
    held = oo.backtest(returns, table[::-1]).weights["A0"]
    assert held.to_dict() == {MONTHS[0]: 0.2, MONTHS[14]: 0.3, MONTHS[29]: 0.4}
    daily = returns.set_axis(pd.bdate_range("2021-01-04", periods=72))
    sunday = oo.backtest(daily, pd.DataFrame({"A0": [1.0]}, pd.to_datetime(["2021-01-31"])))
    assert sunday.weights.index.item() == pd.Timestamp("2021-02-01")


def test_targets_given_back_as_a_strategy_are_warned_of(returns):
    with pytest.warns(oo.DataWarning, match="looks ahead"):
        oo.backtest(returns, oo.backtest(returns, oo.equal_weight, window=30).targets())


def test_given_weights_are_checked_against_limits_on_weights(returns):
    rules = [oo.Bounds(0, 0.6), oo.MaxVolatility(1e-4)]
    assert oo.backtest(returns, {"A0": 0.6, "A1": 0.4}, rules).log.empty
    with pytest.warns(oo.ConstraintWarning, match="held as given"):
        oo.backtest(returns, {"A0": 0.7, "A1": 0.3}, rules)


def test_a_band_does_not_keep_small_weights_in_or_out_of_cash(returns):
    table = pd.DataFrame([[0.25] * 4, [0.25] * 4, [0.0] * 4], MONTHS[:3], returns.columns)
    assert oo.backtest(returns, table, band=0.5).turnover.tolist() == pytest.approx([1, 0, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strategy": lambda past: None}, "never traded"),
        ({"strategy": {"A0": 60, "A1": 40}}, "write 60% as 0.6"),
        ({"strategy": lambda past, current=None: {"A0": 1}}, "remove the default"),
        ({"holdings": {"A0": 60, "A1": 40}}, "in holdings come to 10000%"),
        ({"cash_rate": 0.03}, r"43% a year.*annual\(0.03\)"),
        ({"cash_rate": pd.Series(0.05, MONTHS)}, "cash_rate is about 0.05"),
        ({"borrow_cost": {"A1": 0.02}}, "borrow_cost is about 0.02"),
    ],
)
def test_likely_slips_are_warned_of(returns, change, message):
    with pytest.warns(oo.OmegaOptWarning) as caught:
        oo.backtest(returns, **{"strategy": oo.equal_weight, "window": 70, **change})
    assert pd.Series([str(one.message) for one in caught]).str.contains(message).any()


EVERYONE = pd.DataFrame(True, MONTHS, ["A0", "A1", "A2", "A3"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": None}, "pass window="),
        ({"window": pd.DateOffset(years=7)}, "shorter window"),
        ({"window": pd.DateOffset(years=-1)}, "above zero"),
        ({"lag": -1}, "lag"),
        ({"lag": 29}, "leaves 1 rows"),
        ({"band": -0.1}, "band"),
        ({"band": 5}, "band"),
        ({"max_missing": 15}, "Backfill"),
        ({"step": []}, "no date from 2002-07-31"),
        ({"step": ["2001-01-31"]}, "no date from"),
        ({"step": ["soon"]}, "no rows of the returns"),
        ({"step": pd.DateOffset(months=0)}, "calendar frequency"),
        ({"universe": ["A0"]}, "DataFrame of True and False"),
        ({"universe": EVERYONE[40:]}, "no row dated by 2002-06-30"),
        ({"universe": EVERYONE * 0.25}, "table > 0"),
        ({"universe": EVERYONE.reset_index(drop=True)}, "both have dates"),
        ({"universe": EVERYONE.rename(columns=str.lower)}, "did you mean 'A0'"),
        ({"universe": EVERYONE.iloc[[0, 0]]}, "repeats 2000-01-31"),
        ({"universe": ~EVERYONE}, "No member"),
        ({"cash_rate": pd.Series(0.001, MONTHS[:-2])}, "cash rate has no value for 2"),
        ({"cash_rate": "3%"}, "cash_rate"),
        ({"borrow_cost": -0.001}, "borrow_cost"),
        ({"borrow_cost": {"A9": 0.001}}, "A9"),
        ({"borrow_cost": pd.Series(0.001, MONTHS)}, "needs a column for each asset"),
        ({"strategy": (EVERYONE / 4).shift(-100, "ME")}, "no date within"),
        ({"strategy": {"A9": 1.0}}, "A9"),
        ({"strategy": (EVERYONE / 4).add_suffix("x")}, "A0x"),
        ({"strategy": (EVERYONE / 4).shift(-10, "D")}, "first row to be held"),
    ],
)
def test_bad_options_name_their_cause(returns, change, message):
    with pytest.raises(oo.InputError, match=message):
        oo.backtest(returns, **{"strategy": oo.equal_weight, "window": 30, "step": 20, **change})


def test_a_breach_names_the_rule_even_if_it_is_a_default():
    with pytest.warns(oo.ConstraintWarning, match=r"constraints \(Budget\)"):
        oo.backtest(oo.datasets.stocks(), lambda _: {"IBM": 0.2}, [oo.Bounds(0, 0.5)], window=200)
