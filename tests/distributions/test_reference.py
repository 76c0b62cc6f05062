"""Values worked out by 32-digit quadrature."""

import numpy as np
import pytest

from omegaopt.distributions import GramCharlier, Johnson, LogNormal, Normal, NormalMixture, Weibull
from omegaopt.errors import DistributionWarning
from tests.support import reference

FAMILIES = {
    "normal": Normal,
    "lognormal": LogNormal,
    "weibull": Weibull,
    "normal_mixture": NormalMixture,
    "gram_charlier": GramCharlier,
    "johnson": Johnson,
}


def cases(section):
    return reference("measures")[section]


@pytest.mark.parametrize("section", ["distributions", "fractional_orders"])
def test_partial_moments(section):
    for case in cases(section):
        law = FAMILIES[case["family"]](**case["params"])
        for key in (key for key in case if key[1:3] == "pm"):
            moment = law.lower_moment if key[0] == "l" else law.upper_moment
            expected = pytest.approx(float(case[key]), rel=1e-10, abs=0)
            assert moment(case["t"], float(key[3:])) == expected, (law, case["t"], key)


def test_johnson_fits():
    for case in cases("johnson_fits"):
        law = Johnson.from_moments(case["mean"], case["sd"], case["skew"], case["kurt"])
        assert law.type == case["params"].pop("type")
        for name, value in case["params"].items():
            assert getattr(law, name) == pytest.approx(float(value), rel=1e-7)
        for threshold, omega in case["omega_at"].items():
            gain, loss = (
                law.upper_moment(float(threshold), 1),
                law.lower_moment(float(threshold), 1),
            )
            if omega == "inf":
                assert loss < 1e-100
            else:
                assert gain / loss == pytest.approx(float(omega), rel=1e-10, abs=0)


def test_mixture_fits_find_every_solution():
    for case in cases("mixture_fits"):
        central = np.array(case["central_moments_2_to_5"], dtype=float)
        sd = central[0] ** 0.5
        five = float(case["mean"]), sd, *central[1:] / sd ** np.arange(3, 6)
        for solution in case["all_solutions"]:
            law = NormalMixture.from_moments(*five, float(solution.pop("central_moment_6")) / sd**6)
            for name, values in solution.items():
                assert getattr(law, name) == pytest.approx(list(map(float, values)), rel=1e-7)
        if len(case["all_solutions"]) > 1:
            with pytest.warns(DistributionWarning, match="2 mixtures fit"):
                NormalMixture.from_moments(*five)
