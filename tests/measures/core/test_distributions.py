"""Measures of distributions, and of the caller's own functions."""

import inspect
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from omegaopt import annual
from omegaopt import measures as m
from omegaopt.distributions import Normal
from omegaopt.errors import DistributionWarning, InputError

X = np.array([-0.3, -0.1, 0.0, 0.2, 0.5])
RATIOS = [m.omega, m.psi, m.sortino, m.kappa, m.upside_potential, m.sharpe_omega]
INDICES = [m.stutzer_index, m.stutzer_ratio, m.hodges, m.nagot_bonnet, m.optimal_exposure]


@pytest.mark.parametrize("measure", [*RATIOS, *INDICES, m.mean_excess_loss])
@pytest.mark.parametrize("threshold", [0, 1, 2.5, 4])
def test_a_discrete_law_scores_as_its_weighted_sample(measure, threshold):
    law, x = stats.binom(4, 0.4), np.arange(5)
    expected = measure(x, threshold, probabilities=law.pmf(x))
    assert measure(law, threshold) == pytest.approx(expected, rel=1e-7, nan_ok=True)


@pytest.mark.parametrize("measure", [*RATIOS, *INDICES, m.sharpe])
def test_scipy_normal_scores_as_ours(measure):
    expected = measure(Normal(0.01, 0.05), 0.002)
    assert measure(stats.norm(0.01, 0.05), 0.002) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("t", [0.01, 0.5, 3, 40])
def test_hodges_of_an_exponential_is_its_rate_function(t):
    assert m.hodges(stats.expon(), t) == pytest.approx(t - 1 - math.log(t), rel=1e-9)
    assert m.optimal_exposure(stats.expon(), t) == pytest.approx(1 / t - 1, rel=1e-7)


def test_a_law_that_cannot_lose_has_an_infinite_index():
    assert m.stutzer_index(stats.expon()) == m.nagot_bonnet(stats.uniform(), -1) == np.inf


@pytest.mark.parametrize("law", [stats.t(4, 0.5), stats.t(4), stats.cauchy(1)])
def test_heavy_loss_tail(law):
    with pytest.warns(DistributionWarning, match="loss tail is heavier"):
        assert m.stutzer_index(law) == 0


def test_heavy_gain_tail_matters_only_to_a_short_position():
    law = stats.lognorm(0.2)
    assert m.stutzer_index(law, 1.5) == 0 < m.stutzer_index(law, 0.9)
    with pytest.warns(DistributionWarning, match="gain tail is heavier"):
        assert m.hodges(law, 1.5) == 0


def test_divergent_risk_is_not_hidden():
    for measure in (m.sortino, m.sharpe):
        with pytest.warns(DistributionWarning):
            assert measure(stats.t(2, 1)) == 0


def test_high_order_kappa_survives_underflow():
    assert m.kappa(Normal(1e-6, 1e-5), order=100) == pytest.approx(
        m.kappa(Normal(0.1, 1), order=100)
    )


def test_underflow_is_not_hidden():
    with pytest.warns(DistributionWarning, match="underflows"):
        assert m.omega(Normal(0.01, 0.05), -5) == np.inf


def test_yearly_threshold():
    law = Normal(0.1, 0.2)
    assert m.omega(law, annual(0.21), periods_per_year=2) == pytest.approx(1)


def test_nagot_bonnet_without_a_peak():
    assert m.nagot_bonnet([0, 0, 1, 2], a=1, normalize=False) == pytest.approx(2 * math.log(2))
    assert m.nagot_bonnet([1, 2], a=0.25, alpha=-1) == np.inf
    assert m.nagot_bonnet([1, 4], a=0.25, alpha=-1, normalize=False) == pytest.approx(
        1.25 * math.log(2)
    )


@pytest.mark.parametrize("x", [X, Normal(0.05, 0.2)])
def test_power_functions_give_omega_and_psi_of_that_order(x):
    functions = {"gain": math.sqrt, "loss": np.sqrt}
    assert m.generalized_omega(x, 0.1, **functions) == pytest.approx(m.omega(x, 0.1, 0.5))
    conditional = m.generalized_omega(x, 0.1, **functions, conditional=True)
    assert conditional == pytest.approx(m.psi(x, 0.1, 0.5))


def test_conditional_moments():
    assert m.lower_partial_moment(X, 0, 2, conditional=True) == pytest.approx(0.1 / 3)
    assert m.upper_partial_moment(X, conditional=True) == pytest.approx(0.35)
    assert np.isnan([m.mean_excess_loss([0.1, 0.2]), m.psi([0.1, 0.2])]).all()


def test_utility_omega():
    expected = m.omega(np.log1p(X), np.log1p(0.1))
    assert m.utility_omega([*X, np.nan], 0.1, utility=math.log1p) == pytest.approx(expected)
    of_logs = m.omega(Normal(0, 0.2), math.log(1.1))
    assert m.utility_omega(stats.lognorm(0.2), 1.1, utility=np.log) == pytest.approx(of_logs)


@pytest.mark.parametrize(("growth", "threshold"), [(0.01, 0.0), (0.01, -0.8), (-0.2, 0.1)])
def test_black_scholes_put_is_the_put_on_a_lognormal(growth, threshold):
    price = stats.lognorm(0.05, scale=math.exp(growth - 0.05**2 / 2))
    answer = m.black_scholes_put(growth, 0.05, threshold, 0.003)
    expected = [f(price, math.exp(threshold), 0.003) for f in (m.put_price, m.sharpe_omega)]
    assert [answer.put, answer.sharpe_omega] == pytest.approx(expected, rel=1e-8, abs=0)
    assert (answer.ratio < 1) == (growth > 0.003)


def test_put_ratio_outlives_the_puts():
    answer = m.black_scholes_put(0.0031, 0.01, -0.5, 0.003)
    assert (answer.put, answer.ratio) == (0, pytest.approx(math.exp(-0.503), rel=2e-3))


def test_published_formulas_are_ordinary_functions():
    assert list(inspect.signature(m.sortino).parameters)[:3] == ["x", "threshold", "probabilities"]
    assert pickle.loads(pickle.dumps(m.sortino)) is m.sortino


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.omega(Normal(0, 1), probabilities=[1]), "leave them out"),
        (lambda: m.omega(Normal(0, 1), annual(0.05)), "periods_per_year"),
        (lambda: m.omega(Normal(0, 1), [0.1]), "threshold for a distribution"),
        (lambda: m.psi(X, order=-1), "at least 0"),
        (lambda: m.farinelli_tibiletti(X, q=0), "q must .* above 0"),
        (lambda: m.nagot_bonnet(X, a=0.5, alpha=-2), "above -2"),
        (lambda: m.black_scholes_put(0, 0), "volatility"),
        (lambda: m.generalized_omega(X, gain=np.exp, loss=abs), "0 at 0"),
        (lambda: m.generalized_omega(X, gain=abs, loss=np.negative), "negative"),
        (lambda: m.generalized_omega(X, gain=2, loss=abs), "must be a function"),
        (lambda: m.utility_omega(X, utility=np.square), "falls between"),
        (lambda: m.utility_omega(X, utility=np.sqrt), "undefined at -0.3"),
        (lambda: m.utility_omega(X, utility=math.sqrt), "failed on outcomes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
