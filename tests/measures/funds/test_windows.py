import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import omegaopt as oo
from omegaopt import measures as m
from omegaopt.measures.funds import windows
from tests.support import factor_returns

DATES = pd.date_range("2020-01-31", periods=24, freq="ME")
THRESHOLDS = {
    "number": 0.01,
    "annual": oo.annual(0.05),
    "series": pd.Series(np.linspace(0, 0.01, 24), DATES).iloc[::-1],
}
MEASURES = [
    m.omega,
    m.sortino,
    m.sharpe,
    m.downside_deviation,
    m.stutzer_ratio,
    m.tracking_error,
    partial(m.kappa, order=3),
]


@pytest.fixture
def awkward():
    """Gaps, no losses, no gains, no variance, rounding dust, cancellation and a huge outlier."""
    x = factor_returns(24, 5).set_axis(DATES)
    x.iloc[:7, 0] = x.iloc[15, 0] = np.nan
    x.iloc[:8, 1], x.iloc[8:16, 1], x.iloc[16:, 1] = 0.01, 0.03, -0.02
    x.iloc[:, 2] = np.resize([0.03, 0.03 - 0.02, 0.02], 24)
    x.iloc[:, 3] = np.resize([0.11, 0.21, -0.29, 0.01], 24)
    x.iloc[2, 4] = 1e9
    return x


def one_by_one(x, measure, window, first, *threshold, **options):
    expected = np.full(x.shape, np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oo.DataWarning)
        for end in range(first, len(x) + 1):
            expected[end - 1] = measure(x.iloc[max(0, end - window) : end], *threshold, **options)
    return expected


@pytest.mark.parametrize("kind", THRESHOLDS)
@pytest.mark.parametrize("measure", MEASURES)
def test_each_window_has_the_plain_measure(awkward, measure, kind, monkeypatch):
    monkeypatch.setattr(windows, "_BLOCK", 200)
    t = THRESHOLDS[kind]
    for window in (1, 4, 7):
        expected = one_by_one(awkward, measure, window, window, t, periods_per_year=12)
        assert_allclose(m.rolling(awkward, measure, window, t), expected, rtol=1e-10, atol=1e-15)
    expected = one_by_one(awkward, measure, 24, 1, t, periods_per_year=12)
    assert_allclose(m.cumulative(awkward, measure, t), expected, rtol=1e-10, atol=1e-15)


@pytest.mark.parametrize(
    "measure", [m.max_drawdown, m.annual_return, m.annual_volatility, m.conditional_value_at_risk]
)
def test_measures_without_a_threshold(awkward, measure):
    options = {"periods_per_year": 12} if "annual" in measure.__name__ else {}
    expected = one_by_one(awkward, measure, 5, 5, **options)
    assert_allclose(m.rolling(awkward, measure, 5), expected, rtol=1e-12)
    assert_allclose(m.cumulative(awkward, measure), one_by_one(awkward, measure, 24, 1, **options))


def test_labels_own_functions_and_min_periods(awkward):
    x = awkward["A0"]
    ours = m.rolling(x, lambda frame, t=0: frame.mean() - t, 4, 0.01, min_periods=3)
    pd.testing.assert_series_equal(ours, x.rolling(4, min_periods=3).mean() - 0.01)


def test_a_warning_comes_once_and_only_for_the_whole_history(awkward):
    with pytest.warns(oo.DataWarning, match="beyond every return") as caught:
        m.rolling(awkward["A0"], m.stutzer_ratio, 3, 5)
    assert len(caught) == 1


def test_memory_does_not_grow_with_the_window():
    x = factor_returns(6000, 1)
    tracemalloc.start()
    m.rolling(x, m.lower_partial_moment, 3000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 3000 * 8 / 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: m.rolling(x, m.omega, 25), "longer than the 24 rows"),
        (lambda x: m.rolling(x, m.omega, 0), "at least 1"),
        (lambda x: m.rolling(x, "omega", 3), "must be a function"),
        (lambda x: m.rolling(x[::-1], m.omega, 3), "sort_index"),
        (lambda x: m.rolling(x, m.max_drawdown, 3, 0.01), "takes no threshold"),
        (lambda x: m.rolling(x, partial(m.omega, threshold=0.01), 3), "bound to it"),
        (lambda x: m.rolling(x, lambda frame: 1.0, 3), "one number for each column"),
        (lambda x: m.cumulative(x, m.omega, min_periods=25), "min_periods is 25"),
    ],
)
def test_bad_input(awkward, call, message):
    with pytest.raises(oo.InputError, match=message):
        call(awkward)


@pytest.mark.filterwarnings("ignore:.*may be in percent")
def test_a_utility_sees_the_benchmark_itself():
    x = factor_returns(20, 3)
    benchmark = x.pop("A0")
    x.iloc[:3, 0] = np.nan

    def utility(returns):
        return -np.exp(-10 * returns)

    gaps = utility(x).sub(utility(benchmark), axis=0)
    measure = partial(m.utility_omega, utility=utility)
    assert_allclose(m.rolling(x, measure, 8, benchmark), m.rolling(gaps, m.omega, 8), 1e-12)
    assert_allclose(m.cumulative(x, measure, benchmark), m.cumulative(gaps, m.omega), 1e-12)
