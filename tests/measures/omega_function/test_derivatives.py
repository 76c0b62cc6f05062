import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from omegaopt import measures as m
from omegaopt.distributions import Normal, NormalMixture
from omegaopt.errors import InputError
from tests.support import factor_returns

MIXTURE = NormalMixture([0.3, 0.7], [-1, 3], [2, 1])
SAMPLE = [-3, -1, 0, 0, 1, 2, 2, 5]


@pytest.mark.parametrize("x", [SAMPLE, MIXTURE, stats.binom(8, 0.5, -3)])
def test_derivatives_match_differences_from_the_right(x):
    levels, step = np.array([-1, 0, 0.75, 2, 3.5]), 1e-7
    here, ahead = (m.omega_derivatives(x, levels + h) for h in (0, step))
    change = (ahead.to_numpy() - here) / step
    assert_allclose(
        change[["omega", "slope", "log_omega", "log_slope"]],
        here[["slope", "curvature", "log_slope", "log_curvature"]],
        rtol=1e-4,
        atol=step,  # a one-sided difference is off by about its step, even where the slope is 0
    )
    assert_allclose(here["log_omega"], m.omega_curve(x, levels, log=True))


def test_at_the_mean():
    assert m.omega_derivatives(Normal(3, 5), [3])["slope"][3] == pytest.approx(
        -np.sqrt(2 * np.pi) / 5
    )
    row = m.omega_derivatives(SAMPLE, [0.75]).iloc[0]
    assert row["slope"] == pytest.approx(-2 / np.abs(np.subtract(SAMPLE, 0.75)).mean())
    assert row["curvature"] / (2 * row["slope"] ** 2) == pytest.approx(0.5)


def test_outside_the_data_and_by_column():
    table = m.omega_derivatives({"A": [-1, 1], "B": [np.nan, np.nan]}, [-2, 2])
    assert_allclose(table["A"][["omega", "slope", "cdf"]], [[np.inf, np.nan, 0], [0, 0, 1]])
    assert table["B"].isna().all(axis=None)


@pytest.mark.parametrize("points", [1001, 1234])
def test_a_law_comes_back_from_its_curve(points):
    levels = np.linspace(-8.2, 11.8, points)
    assert_allclose(m.implied_cdf(m.omega_curve(MIXTURE, levels)), MIXTURE.cdf(levels), atol=5e-5)


def test_a_sample_comes_back_between_its_values():
    cdf = m.implied_cdf(m.omega_curve(SAMPLE, np.arange(-4, 6, 0.03)))
    for t in (-3.5, -2, -0.5, 0.5, 0.75, 1.5, 3, 5.5):
        assert cdf.asof(t) == pytest.approx(np.mean(np.less_equal(SAMPLE, t)), abs=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [([5, 4, 3, 2], "through 1"), ([1, 0, -1, -2], "logarithm"), ([2, 0.5], "at least 4")],
)
def test_not_a_usable_curve(values, message):
    with pytest.raises(InputError, match=message):
        m.implied_cdf(pd.Series(values))


def test_relative_and_demeaned_curves():
    returns, levels = factor_returns(40, 3), [-0.01, 0.0, 0.01]
    market = returns.pop("A0")
    active = returns.sub(market, axis=0)
    relative = m.omega_curve(returns, levels, benchmark=market[::-1])
    assert_allclose(relative, [m.omega(active, t) for t in levels])
    demeaned = m.omega_curve(returns, levels, benchmark=market, demean=True)
    assert_allclose(demeaned, [m.omega(active - active.mean(), t) for t in levels])
    assert_allclose(m.omega_curve(Normal(3, 5), demean=True), m.omega_curve(Normal(0, 5)))
