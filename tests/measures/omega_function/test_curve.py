import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from omegaopt import measures
from omegaopt.distributions import Normal
from omegaopt.errors import DataWarning, DistributionWarning, InputError
from tests.support import factor_returns


@pytest.mark.filterwarnings("ignore:the threshold .* is beyond every return")
@pytest.mark.parametrize("weighted", [False, True])
def test_curve_is_omega_at_each_threshold(weighted):
    returns = factor_returns(30, 3).round(2).assign(flat=0.01, empty=np.nan)
    returns.iloc[:7, 1] = np.nan
    counts = np.arange(30) % 4
    p = counts / counts.sum() if weighted else None
    lowest = returns["A0"].min()
    levels = [0.5, -0.5, *returns["A0"], 0.01, 0.0123, lowest + 1e-15, lowest + 1e-11]
    curve = measures.omega_curve(returns, levels, probabilities=p)
    assert curve.index.tolist() == levels
    assert_allclose(curve, [measures.omega(returns, t, probabilities=p) for t in levels], 1e-12)


def test_default_thresholds_span_the_returns():
    curve = measures.omega_curve(factor_returns(50, 1)["A0"])
    assert (curve.name, curve.iloc[0], curve.iloc[-1]) == ("A0", np.inf, 0)
    assert (np.diff(curve) < 0).all()


@pytest.mark.parametrize("levels", [[], [0.0, np.nan], [np.inf], ["a"], [[0.0]], 0.01])
def test_bad_thresholds(levels):
    with pytest.raises(InputError, match="thresholds"):
        measures.omega_curve([0.1, -0.1], levels)


@pytest.mark.parametrize("function", [measures.omega_curve, measures.omega_derivatives])
def test_underflow_in_a_far_tail_warns_once(function):
    with pytest.warns(
        DistributionWarning, match="threshold -5, like 1 more, .*underflows"
    ) as caught:
        function(Normal(0.01, 0.04), [-5, 0, 5])
    assert len(caught) == 1


def test_a_true_zero_is_no_underflow():
    assert measures.omega_curve(stats.uniform(), [-1, 0, 1, 2]).tolist() == [np.inf, np.inf, 0, 0]


def test_a_benchmark_of_prices_warns():
    returns = factor_returns(30, 2)
    prices = (1 + returns["A0"]).cumprod()
    with pytest.warns(DataWarning, match="prices or percentages"):
        measures.omega_curve(returns, benchmark=prices)
    with pytest.warns(DataWarning, match="prices or percentages"):
        measures.omega(returns, prices)
