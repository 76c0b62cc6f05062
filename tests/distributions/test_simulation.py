import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from omegaopt.distributions import Johnson, LogNormal, Normal, scenarios, wealth_paths
from omegaopt.distributions.copula import Copula
from omegaopt.errors import DataWarning, DistributionWarning, InputError

PAIR = [Normal(0, 1), Normal(0, 1)]


def test_copula_parameter_matches_the_lognormal_formula():
    factor, _ = Copula([LogNormal(0, 1)] * 2).match(np.array([[1, 0.5], [0.5, 1]]))
    assert factor[0] @ factor[1] == pytest.approx(math.log1p(0.5 * (math.e - 1)), abs=1e-7)


@pytest.mark.parametrize("df", [None, 3])
def test_draws_have_the_pearson_correlation_by_name(df):
    laws = {"a": Johnson.from_moments(0, 1, -2, 8), "b": stats.expon(), "c": Normal(0, 1)}
    target = pd.DataFrame([[1, 0.5, 0], [0.5, 1, 0.3], [0, 0.3, 1]], list("cba"), list("cba"))
    draws = scenarios(laws, target, 200_000, df=df, seed=0)
    np.testing.assert_allclose(draws[list("cba")].corr(), target, atol=0.008)
    assert stats.kstest(draws["a"], laws["a"].cdf).pvalue > 0.001


def test_copula_correlation_fixes_kendalls_tau():
    draws = scenarios([stats.cauchy()] * 2, 0.5, 30_000, df=4, correlation_of="copula", seed=0)
    assert stats.kendalltau(draws[0], draws[1]).statistic == pytest.approx(1 / 3, abs=0.012)


def test_unreachable_correlation_warns_with_the_nearest():
    with pytest.warns(DistributionWarning, match=f"{-1 / math.e:.3f} for -0.900"):
        scenarios([LogNormal(0, 1)] * 2, -0.9, 10)


@pytest.mark.parametrize(
    ("marginals", "correlation", "message"),
    [
        (PAIR, 1.5, "-1 to 1"),
        (PAIR, np.eye(3), "2 by 2"),
        (PAIR, np.eye(2) / 2, "diagonal"),
        (PAIR * 2, -0.9, "eigenvalue"),
        ([stats.t(2)] * 2, 0.5, "variance"),
        ([1, 2], 0, "must be a distribution"),
        ([], 0, "marginals"),
    ],
)
def test_bad_scenarios(marginals, correlation, message):
    with pytest.raises(InputError, match=message):
        scenarios(marginals, correlation)


def test_wealth_compounds_and_stops_at_ruin():
    wealth = wealth_paths(Normal(0.01, 0.04), 12, 20_000, start=100, seed=0)
    np.testing.assert_allclose(wealth.mean(axis=1), 100 * 1.01 ** np.arange(13), rtol=0.003)
    with pytest.warns(DataWarning, match="lose everything"):
        assert (wealth_paths(Normal(3, 5), seed=0).iloc[-1] == 0).all()
    with pytest.warns(DataWarning, match="gross"):
        wealth_paths(LogNormal(0, 0.1))
