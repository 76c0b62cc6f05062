import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from omegaopt import measures
from omegaopt.data.threshold import annual
from omegaopt.errors import DataWarning, InputError
from tests.support import factor_returns

NAMES = """call_price downside_deviation farinelli_tibiletti hodges kappa lower_partial_moment
mean_excess_loss nagot_bonnet omega optimal_exposure psi put_price sharpe sharpe_omega
shortfall_probability sortino stutzer_index stutzer_ratio upper_partial_moment upside_potential"""
SCALAR = [getattr(measures, name) for name in NAMES.split()]
every_measure = pytest.mark.parametrize("measure", SCALAR)


@pytest.fixture
def monthly():
    return factor_returns(60, 3).set_axis(pd.date_range("2015-01-31", periods=60, freq="ME"))


def test_sortino_cuts_at_the_threshold_and_divides_by_every_row():
    x = [0.17, 0.15, 0.23, -0.05, 0.12, 0.09, 0.13, -0.04]
    assert measures.sortino(x) == pytest.approx(4.417, abs=5e-4)


def test_equal_losses_give_a_finite_sortino():
    assert measures.sortino([-0.1, -0.1, 0.2, 0.2]) == pytest.approx(0.05 / 0.005**0.5)


@pytest.mark.parametrize("name", ["omega", "sortino", "kappa", "stutzer_index", "stutzer_ratio"])
def test_only_gains(name):
    assert getattr(measures, name)([0.01, 0.03, 0.02]) == np.inf


def test_flat_series_under_the_threshold():
    with pytest.warns(DataWarning, match="annual or in percent"):
        values = [f([0.01] * 7, 0.02) for f in (measures.omega, measures.sortino, measures.sharpe)]
    assert values == [0, pytest.approx(-1), -np.inf]


@pytest.mark.parametrize("name", ["omega", "sortino", "kappa", "sharpe"])
def test_flat_series_at_the_threshold(name):
    assert np.isnan(getattr(measures, name)([0.01] * 5, 0.01))


def test_rounding_dust_is_not_a_loss_but_a_small_loss_is():
    values = measures.omega(
        {"dust": [0.1, -1e-14], "loss": [0.1, -1e-12], "small": [2e-15, -1e-15]}
    )
    assert_allclose(values, [np.inf, 1e11, 2])


def test_long_constant_series_has_no_deviation():
    assert measures.sharpe(np.full((300_000, 2), 0.1)).tolist() == [np.inf, np.inf]


@every_measure
def test_container_and_dtype_do_not_matter(measure):
    x = [3, -1, 0, 2, -2, 5]
    forms = [
        np.array(x, dtype=np.int8),
        np.array(x, dtype=np.float32),
        np.ma.masked_equal([*x, 99], 99),
        tuple(x),
        [*x, None],
        pd.Series([*x, pd.NA], dtype="Int64"),
        pd.Series([*x, pd.NA], dtype="Float64"),
        pd.Series(x, dtype=object),
    ]
    expected = measure(x)
    assert type(expected) is float
    assert_allclose([measure(form) for form in forms], expected, rtol=1e-13)
    assert measure(pd.DataFrame({"a": x})).to_dict() == {"a": expected}


@every_measure
def test_columns_do_not_affect_each_other(measure, monthly):
    monthly.iloc[:25, 1] = np.nan
    monthly["empty"] = np.nan
    alone = [measure(monthly[name].dropna(), 0.001) for name in ["A0", "A1", "A2"]]
    assert_allclose(measure(monthly, 0.001), [*alone, np.nan], rtol=1e-12)


@pytest.mark.parametrize("measure", [f for f in SCALAR if f is not measures.sharpe])
@pytest.mark.filterwarnings("ignore:the returns repeat the dates")
def test_probabilities_act_like_repeated_rows(measure, monthly):
    counts = np.random.default_rng(1).integers(0, 4, len(monthly))
    monthly.iloc[:9, 0] = np.nan
    monthly.iloc[counts == 0] = -1e15
    shuffled = pd.Series(counts / counts.sum(), monthly.index).sample(frac=1, random_state=0)
    for frame in (monthly, monthly[["A1", "A2"]]):
        repeated = frame.loc[frame.index.repeat(counts)]
        assert_allclose(measure(frame, probabilities=shuffled), measure(repeated), rtol=1e-11)


def test_sharpe_divisors(monthly):
    x, p = monthly["A0"], np.random.default_rng(0).dirichlet(np.ones(60))
    assert measures.sharpe(x, 0.002) == pytest.approx((x.mean() - 0.002) / x.std(ddof=1))
    weighted = p @ x / np.sqrt(np.cov(x, aweights=p))
    assert measures.sharpe(x, probabilities=p) == pytest.approx(weighted)


def test_annual_threshold_follows_the_dates(monthly):
    assert_allclose(
        measures.omega(monthly, annual(0.05)), measures.omega(monthly, 1.05 ** (1 / 12) - 1)
    )
    assert_allclose(
        measures.omega(monthly, annual(0.05), periods_per_year=4),
        measures.omega(monthly, 1.05**0.25 - 1),
    )


def test_benchmark_is_aligned_by_date(monthly):
    x, benchmark = monthly["A0"].iloc[10:], monthly["A1"]
    assert measures.omega(x, benchmark[::-1]) == measures.omega((x - benchmark).dropna())


def test_rows_without_a_benchmark_are_skipped_aloud(monthly):
    x, benchmark = monthly["A0"], monthly["A1"].iloc[10:]
    with pytest.warns(DataWarning, match="no value for 10 of 60 rows"):
        value = measures.omega(x, benchmark)
    assert value == pytest.approx(measures.omega((x - benchmark).dropna()))


def test_high_orders_do_not_underflow():
    x = [-1e-5, 3e-5]
    assert measures.kappa(x, order=100) == pytest.approx(2**0.01)
    assert measures.omega(x, order=100) == pytest.approx(3.0**100)


def test_prices_draw_a_warning_unless_the_threshold_is_a_level(monthly):
    prices = 100 * (1 + monthly).cumprod()
    with pytest.warns(DataWarning, match="look like prices"):
        measures.omega(prices)
    assert_allclose(measures.omega(1 + monthly, 1), measures.omega(monthly))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": []}, "no rows"),
        ({"x": [0.1, "n/a"]}, "'n/a' in row 1"),
        ({"x": [0.1, np.inf]}, "infinite value in returns at row 1"),
        ({"order": 0}, "order must be a finite number that is above 0, not 0"),
        ({"threshold": np.nan}, "threshold must be a finite number"),
        ({"threshold": annual(0.05)}, "periods_per_year="),
        ({"probabilities": [1.5, -0.5]}, "negative"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        measures.kappa(**{"x": [0.1, -0.1], **arguments})
