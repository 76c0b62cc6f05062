import math

import numpy as np
import pytest
from scipy import integrate, stats

from omegaopt.distributions import GramCharlier, Johnson, LogNormal, Normal, NormalMixture, Weibull
from omegaopt.errors import DistributionWarning, InputError


def random_laws(seed):
    u = np.random.default_rng(seed).uniform
    return [
        Normal(u(-1, 1), u(0.1, 2)),
        LogNormal(u(-1, 1), u(0.05, 0.6)),
        Weibull(u(1.5, 20), u(0.5, 2)),
        NormalMixture([0.2, 0.5, 0.3], u(-2, 2, 3), u(0.5, 2, 3)),
        GramCharlier(u(-1, 1), u(0.5, 2), u(-0.5, 0.5), u(4, 6)),
        *(
            Johnson(kind, u(-1, 1), u(1.5, 3), u(-1, 1), u(1, 3))
            for kind in ("SN", "SL", "SU", "SB")
        ),
        Johnson("SL", u(-1, 1), u(1.5, 3), u(-1, 1), -1),
    ]


def quad(law, function, lower=-math.inf, upper=math.inf):
    low, high = np.clip([lower, upper], *law.support())
    edges = np.r_[low, np.clip(law.quantile([0.01, 0.5, 0.99]), low, high), high]
    result = integrate.tanhsinh(
        lambda x: np.where(law.pdf(x) != 0, function(x) * law.pdf(x), 0),
        edges[:-1],
        edges[1:],
        minlevel=6,
        atol=1e-300,
    )
    return result.integral.sum()


@pytest.mark.parametrize("law", random_laws(0), ids=lambda law: type(law).__name__)
class TestEveryFamily:
    def test_partial_moments_match_quadrature_of_the_density(self, law):
        points = law.quantile([1e-7, 0.3, 0.9, 1 - 1e-7])
        for n in (0, 0.5, 1, 2, 3, 4):
            lower = [quad(law, lambda x, t=t, n=n: abs(t - x) ** n, upper=t) for t in points]
            upper = [quad(law, lambda x, t=t, n=n: abs(t - x) ** n, lower=t) for t in points]
            np.testing.assert_allclose(law.lower_moment(points, n), lower, rtol=1e-10)
            np.testing.assert_allclose(law.upper_moment(points, n), upper, rtol=1e-10)

    def test_moments_and_expectations(self, law):
        mean, sd, skew, kurt = law.moments()
        for n, value in enumerate([1, 0, 1, skew, kurt]):

            def power(x, n=n):
                return ((x - mean) / sd) ** n

            assert quad(law, power) == pytest.approx(value, abs=1e-10)
            assert law.expect(power) == pytest.approx(value, abs=1e-10)

    def test_laplace_transform(self, law):
        lowest, highest = law.laplace_domain()
        for rate in (-1, -1e-3, 1e-3, 1):
            finite = lowest < rate < highest
            expected = math.log(quad(law, lambda x, r=rate: np.exp(-r * x))) if finite else math.inf
            assert law.log_laplace(rate) == pytest.approx(expected, rel=1e-9)

    def test_quantiles_and_draws_follow_the_cdf(self, law):
        levels = np.array([1e-12, 0.01, 0.5, 0.99])
        np.testing.assert_allclose(law.cdf(law.ppf(levels)), levels, rtol=1e-9)
        assert tuple(law.quantile([0, 1])) == law.support()
        assert law.cdf([-math.inf, math.inf]) == pytest.approx([0, 1])
        assert law.lower_moment([-math.inf, math.inf], 1).tolist() == [0, math.inf]
        draws = law.sample(2000, seed=3)
        assert np.array_equal(draws, law.sample(2000, seed=3))
        assert stats.kstest(draws, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("skew", [0, -1e-5, 0.5, -6, 25])
def test_johnson_reproduces_moments_from_the_boundary_to_far_past_the_lognormal_line(skew):
    w = np.roots([1, 3, 0, -4 - skew**2]).real.max()
    floor, line = skew**2 + 1, w**4 + 2 * w**3 + 3 * w**2 - 3
    between = [floor + share * (line - floor) for share in (1e-9, 1e-3, 0.5)]
    for kurt in between + [line * (1 + gap) for gap in (-1e-4, -1e-8, 0, 1e-9, 1e-4, 1, 1000)]:
        got = Johnson.from_moments(0.5, 2, skew, kurt).moments()
        assert got == pytest.approx((0.5, 2, skew, kurt), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("skew", "kurt"), [(0, 1.01), (2, 5.1), (-4, 20), (-1, 4.829), (9, 300)])
def test_bounded_fits_hold_under_adaptive_quadrature(skew, kurt):
    law = Johnson.from_moments(0, 1, skew, kurt)
    got = [law.expect(lambda x, n=n: x**n) for n in range(1, 5)]
    assert got == pytest.approx([0, 1, skew, kurt], rel=1e-9, abs=1e-9)


def test_fits_match_the_sample_or_maximise_the_likelihood():
    sample = NormalMixture([0.3, 0.7], [0.99, 1.01], [0.03, 0.02]).sample(20_000, seed=0)
    moments = sample.mean(), sample.std(), stats.skew(sample), stats.kurtosis(sample) + 3
    for family in (Johnson, GramCharlier, NormalMixture):
        assert family.fit(sample).moments() == pytest.approx(moments, rel=1e-8)
    assert Normal.fit(sample).moments()[:2] == pytest.approx(moments[:2])
    assert LogNormal.fit(sample).v == pytest.approx(stats.lognorm.fit(sample, floc=0)[0])
    shape, _, scale = stats.weibull_min.fit(sample, floc=0)
    fit = Weibull.fit(sample)
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), rel=1e-4)


def test_symmetric_mixtures():
    twin = NormalMixture.from_moments(0, 2**0.5, 0, 2.5, 0)
    assert [*twin.means, *twin.sds] == pytest.approx([-1, 1, 1, 1])
    concentric = NormalMixture.from_moments(0, 1, 0, 9.75, 0, 192.1875)
    assert [*concentric.weights, *concentric.sds] == pytest.approx([0.8, 0.2, 0.5, 2])


def test_negative_gram_charlier_density_on_request():
    law = GramCharlier(0, 1, 2, 6, allow_negative=True)
    assert law.lower_moment(-2, 1.5) == pytest.approx(
        integrate.quad(lambda x: (-2 - x) ** 1.5 * law.pdf(x), -15, -2)[0], rel=1e-7
    )
    assert law.lower_moment(-2, 1) < 0
    with pytest.raises(InputError, match="negative"):
        law.sample(3)


def test_expect_takes_scalar_functions_and_sees_divergence():
    assert Normal(0, 1).expect(math.exp) == pytest.approx(math.exp(0.5), rel=1e-12)
    assert Normal(0, 1).expect(lambda x: 1 if x > 0.3 else 0) == pytest.approx(stats.norm.sf(0.3))
    with pytest.warns(DistributionWarning, match="diverges"):
        assert LogNormal(0, 1).expect(np.exp) == math.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Normal(0, 0), "sd must"),
        (lambda: Normal(0, 1).lower_moment(0, -1), "at least 0"),
        (lambda: Normal(0, 1).cdf(math.nan), "missing"),
        (lambda: Normal(0, 1).quantile(5), "0 to 1"),
        (lambda: Normal(0, 1).expect(np.log), "NaN"),
        (lambda: Normal.fit([1, 1]), "different values"),
        (lambda: LogNormal.fit([-0.1, 0.2]), r"1 \+ returns"),
        (lambda: Johnson.from_moments(0, 1, 2, 5), "above skew"),
        (lambda: Johnson("SU", 0, 1, 0, -1), "lam"),
        (lambda: GramCharlier(0, 1, 0.1, 3), "allow_negative"),
        (lambda: GramCharlier(0, 1, 0, 7.01), "allow_negative"),
        (lambda: NormalMixture([0.5, 0.6], [0, 1], [1, 1]), "sum to 1"),
        (lambda: NormalMixture.from_moments(0, 1, 0, 5, 0), "sixth"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
