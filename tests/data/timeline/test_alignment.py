"""A benchmark on other dates, against compounding by hand."""

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import measures as m
from omegaopt.data.table import align


def series(freq, start="2015-01-01", end="2018-12-31", seed=0):
    dates = pd.date_range(start, end, freq=freq)
    return pd.Series(np.random.default_rng(seed).normal(4e-4, 0.01, len(dates)), dates)


def compounded(returns, rule):
    return (1 + returns).resample(rule).prod() - 1


@pytest.mark.parametrize(
    ("fine", "rule"),
    [
        *((fine, rule) for fine in ("D", "B", "6h") for rule in ("W-FRI", "ME", "QE", "YE")),
        ("D", "2W-WED"),
        ("B", "4W-FRI"),
        ("W-FRI", "4W-FRI"),
        ("SME", "ME"),
        ("BME", "QE"),
        ("QE", "YE"),
        ("6h", "D"),
    ],
)
def test_finer_returns_are_compounded(fine, rule):
    benchmark = series(fine)
    expected = compounded(benchmark, rule).iloc[1:-1]
    shuffled = benchmark.sample(frac=1, random_state=0)
    assert align(shuffled, expected.index, "it") == pytest.approx(expected, abs=1e-14)


def test_a_missing_row_does_not_lengthen_the_next():
    benchmark = series("B")
    expected = compounded(benchmark, "ME").drop(pd.to_datetime(["2016-03-31", "2017-07-31"]))
    assert align(benchmark, expected.index, "it") == pytest.approx(expected)


def test_rows_in_mid_month_span_the_time_since_the_last():
    benchmark, rows = (
        series("D"),
        pd.date_range("2016-01-01", periods=9, freq="MS") + pd.Timedelta(days=9),
    )
    expected = (1 + benchmark).cumprod()[rows].pct_change()
    assert align(benchmark, rows, "it")[1:] == pytest.approx(expected[1:])


def test_a_weekend_counts_on_monday():
    cash, rows = pd.Series(1e-4, series("D").index), pd.bdate_range("2016-03-07", periods=10)
    assert align(cash, rows, "it")[4:7] == pytest.approx([1e-4, 1.0001**3 - 1, 1e-4])


def test_a_period_that_is_covered_in_part_has_no_value():
    benchmark = series("B", "2015-01-15", "2015-08-20")
    benchmark = benchmark.drop(benchmark["2015-04-08":"2015-04-28"].index)
    found = align(benchmark, pd.date_range("2015-01-31", periods=8, freq="ME"), "it")
    assert np.isnan(found).tolist() == [True, False, False, True, False, False, False, True]


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ("B", "ME", "monthly, coarser than the daily"),
        ("W-FRI", "ME", "coarser than the weekly"),
        ("ME", "QE", "quarterly, coarser"),
        ("6h", "D", "coarser than the intraday"),
        ("ME", "W-FRI", "straddle"),
    ],
)
def test_dates_that_cannot_be_compounded_are_refused(ours, theirs, message):
    returns, benchmark = series(ours), series(theirs)
    padded = benchmark.reindex(benchmark.index.union(returns.index))
    for given in (benchmark, padded):
        for call in (m.omega, lambda x, b: oo.optimize(x, oo.Omega(b))):
            with pytest.raises(oo.InputError, match=message):
                call(returns, given)


def test_a_sample_of_rows_keeps_its_own_dates():
    benchmark = series("ME")
    rows = benchmark.sample(30, replace=True, random_state=1)
    assert align(benchmark, rows.index, "it").tolist() == rows.tolist()


def test_uneven_rows_and_first_days_say_what_was_assumed():
    benchmark = series("D")
    with pytest.warns(oo.DataWarning, match="that date alone"):
        align(benchmark, benchmark.sample(40, random_state=0).index, "it")
    expected = compounded(benchmark, "MS")
    for given in (benchmark, compounded(benchmark, "ME")):
        with pytest.warns(oo.DataWarning, match="first of a month"):
            assert align(given, expected.index, "it") == pytest.approx(expected)


def test_the_same_instants_match_in_any_zone():
    benchmark = series("B").tz_localize("Asia/Tokyo")
    rows = benchmark.tz_convert("UTC").index[5:]
    assert align(benchmark, rows, "it").tolist() == benchmark.tolist()[5:]


def test_repeated_dates_warn():
    returns = series("B", end="2015-03-31").repeat(2)
    for call in (m.omega, m.annual_volatility, oo.optimize):
        with pytest.warns(oo.DataWarning, match="repeat the dates 2015-01-01"):
            call(returns)


@pytest.mark.parametrize("step", ["bh", "cbh", "ns", "0ME", "-1W", "C", "SME", "BQS", "WOM-1MON"])
def test_any_step_works_or_is_refused(step):
    returns = series("B", end="2015-12-31")
    try:
        result = oo.backtest(returns, oo.equal_weight, window=12, step=step)
    except oo.InputError as error:
        result = str(error)
    if isinstance(result, str):
        assert "not a calendar frequency" in result
    else:
        assert result.returns.tolist() == pytest.approx(returns[12:].tolist())


@pytest.mark.parametrize(
    ("freq", "periods", "pick"), [("ME", 12, "month"), ("B", 252, "day_of_week")]
)
def test_a_regular_sample_is_matched_by_date_at_the_frequency_given(freq, periods, pick):
    fund, benchmark = series(freq), series(freq, seed=1)
    sample = fund[getattr(fund.index, pick) == 1]
    expected = m.omega((sample - benchmark).dropna().to_numpy())
    assert m.omega(sample, benchmark, periods_per_year=periods) == pytest.approx(expected)


@pytest.mark.parametrize("spoil", [lambda x, at: x.mask(at), lambda x, at: x[~at]])
def test_a_hole_in_a_finer_benchmark_is_reported(spoil):
    daily = series("B")
    holed = spoil(daily, (daily.index >= "2016-02-02") & (daily.index <= "2016-02-08"))
    with pytest.warns(oo.DataWarning, match="gaps at 2016-02-02"):
        align(holed, compounded(daily, "ME").index, "the benchmark")


@pytest.mark.parametrize("freq", ["W-MON", "BMS"])
def test_dates_that_may_start_their_period_are_reported(freq):
    with pytest.warns(oo.DataWarning, match="dated early in their period"):
        align(series("B"), series(freq).index[2:], "the benchmark")


def test_two_day_returns_beside_a_daily_benchmark_are_reported():
    daily = series("B")
    with pytest.warns(oo.DataWarning, match="finer dates"):
        align(daily, daily.index[::2], "the benchmark")


def test_a_benchmark_may_start_after_new_years_monday_and_have_an_undated_row():
    daily = series("B", "2017-01-03", "2017-12-29")
    monthly = compounded(daily, "ME")
    undated = pd.concat([daily, pd.Series([0.5], pd.DatetimeIndex([pd.NaT]))])
    np.testing.assert_allclose(align(undated, monthly.index, "the benchmark"), monthly)


@pytest.mark.parametrize(
    "returns",
    [series("B")[::4], pd.concat([series("ME")[:"2015"], series("B")["2016":]])],
    ids=["every fourth day", "monthly then daily"],
)
def test_no_frequency_is_guessed_for_dates_that_only_resemble_one(returns):
    with pytest.raises(oo.InputError, match="periods_per_year"):
        m.annual_volatility(returns)


def test_scattered_holes_leave_the_table_its_frequency():
    returns = oo.datasets.stocks().copy()
    returns.loc[np.random.default_rng(0).random(len(returns)) < 0.45, "XRX"] = np.nan
    with pytest.warns(oo.DataWarning, match="missing"):
        best = oo.optimize(returns, oo.Omega(oo.annual(0.05)))
    expected = oo.optimize(returns.dropna().to_numpy(), oo.Omega(1.05 ** (1 / 12) - 1))
    assert best.value == pytest.approx(expected.value, rel=1e-9)


def test_a_tracked_benchmark_in_percent_is_reported():
    returns, market = oo.datasets.stocks(), oo.datasets.benchmarks().iloc[:, 0]
    with pytest.warns(oo.DataWarning, match="percentages"):
        oo.optimize(returns, oo.Omega(), [oo.TrackingError(100 * market, 50)])


def test_a_benchmark_of_weights_in_percent_is_warned_of():
    rules = [oo.TrackingError({"AAPL": 60, "IBM": 40}, 50)]
    with pytest.warns(oo.DataWarning, match="come to 10000% of wealth"):
        oo.optimize(oo.datasets.stocks(), oo.Omega(), rules)
