import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from omegaopt.distributions import Johnson, LogNormal, Normal, Weibull, as_distribution
from omegaopt.errors import DistributionWarning, InputError

INF = math.inf
# Family, shapes, Laplace domain at scale 1.
LAWS = [
    ("t", (2.05,), (0, 0)),
    ("t", (5,), (0, 0)),
    ("t", (200,), (0, 0)),
    ("laplace", (), (-1, 1)),
    ("logistic", (), (-1, 1)),
    ("skewnorm", (-4,), (-INF, INF)),
    ("johnsonsu", (1, 1.5), (0, 0)),
    ("norminvgauss", (2, -0.5), (-2.5, 1.5)),
    ("pareto", (3,), (0, INF)),
    ("ncf", (27, 27, 0.4), (0, INF)),
    ("gumbel_l", (), (-INF, 1)),
    ("gumbel_r", (), (-1, INF)),
    ("uniform", (), (-INF, INF)),
    ("lognorm", (0.5,), (0, INF)),
    ("gamma", (0.3,), (-1, INF)),
    ("beta", (0.5, 0.5), (-INF, INF)),
    ("triang", (0.3,), (-INF, INF)),
    ("weibull_min", (0.95,), (0, INF)),
    ("norm", (), (-INF, INF)),
]


@pytest.mark.parametrize(("loc", "scale"), [(3e-4, 1e-4), (-5e6, 1e5)])
@pytest.mark.parametrize(("name", "shapes", "domain"), LAWS)
def test_moments_and_tails_at_any_scale(name, shapes, domain, loc, scale):
    frozen = getattr(stats, name)(*shapes, loc=loc, scale=scale)
    law = as_distribution(frozen)
    assert np.multiply(law.laplace_domain(), scale) == pytest.approx(domain, rel=1e-4)
    for gap in (-0.4 * scale, 0.2 * scale, 50 * scale):
        t = frozen.mean() + gap
        assert law.lower_moment(t, 1) - law.upper_moment(t, 1) == pytest.approx(gap, rel=1e-10)
        second = law.lower_moment(t, 2) + law.upper_moment(t, 2)
        assert second == pytest.approx(frozen.var() + gap**2, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("theirs", "ours", "points"),
    [
        (stats.norm(3e-4, 1e-4), Normal(3e-4, 1e-4), [-2.7e-3, 0, 1e-3, 1]),
        (stats.Normal(mu=1, sigma=1e-3), Normal(1, 1e-3), [0.98, 1, 1.01]),
        (stats.lognorm(0.2), LogNormal(0, 0.2), [-1, 0.1, 1, 8]),
        (stats.weibull_min(0.7, scale=2), Weibull(0.7, 2), [1e-6, 1, 600]),
        (stats.johnsonsu(-0.5, 1.5, 1, 4), Johnson("SU", -0.5, 1.5, 1, 4), [-1000, 0, 1000]),
    ],
)
def test_far_tails_match_our_families(theirs, ours, points):
    law = as_distribution(theirs)
    assert law.moments() == pytest.approx(ours.moments())
    for n in (0, 0.1, 1, 2.5):
        np.testing.assert_allclose(law.lower_moment(points, n), ours.lower_moment(points, n), 1e-10)
        np.testing.assert_allclose(law.upper_moment(points, n), ours.upper_moment(points, n), 1e-10)


@pytest.mark.parametrize(
    ("frozen", "index"),
    [
        (stats.cauchy(), 1),
        (stats.t(0.5), 0.5),
        (stats.t(2, 1e-3, 1e-4), 2),
        (stats.t(30), 30),
        (stats.pareto(3), 3),
        (stats.pareto(40), 40),
        (stats.zipf(3), 2),
    ],
)
def test_moments_diverge_from_the_tail_index(frozen, index):
    law = as_distribution(frozen)
    assert 0 < law.upper_moment(0, index - 0.01) < INF
    with pytest.warns(DistributionWarning, match="infinite"):
        assert law.upper_moment(0, index) == INF
    with pytest.warns(DistributionWarning, match="diverges"):
        assert law.expect(lambda x: x**index, lower=0) == INF
    assert law.log_laplace(-1e-9) == INF


def test_barely_finite_moments():
    cauchy = as_distribution(stats.cauchy())
    assert cauchy.lower_moment(0, 0.999) == pytest.approx(0.5 / math.cos(0.4995 * math.pi), 1e-9)
    assert as_distribution(stats.zipf(3.5)).upper_moment(0, 2) == pytest.approx(
        special.zeta(1.5) / special.zeta(3.5), rel=1e-9
    )
    assert as_distribution(stats.pareto(40)).expect(lambda x: x**39.9) == pytest.approx(400)
    assert math.isnan(cauchy.moments().mean)


@pytest.mark.parametrize("rate", [-0.999, -1e-5, 0.5, 0.999])
def test_laplace_transform_up_to_the_edge(rate):
    exact = {
        stats.laplace: -math.log1p(-rate * rate),
        stats.gumbel_l: special.gammaln(1 - rate),
        stats.logistic: -math.log(np.sinc(rate)),
    }
    for family, value in exact.items():
        law = as_distribution(family(scale=1e-4))
        assert law.log_laplace(rate * 1e4) == pytest.approx(value, rel=1e-8, abs=1e-15)
        assert law.log_laplace(1e4) == INF


@pytest.mark.parametrize("loc", [0, -2.1])
def test_discrete_laws_are_sums_with_ties_on_the_lower_side(loc):
    law = as_distribution(stats.binom(10, 0.3, loc=loc))
    x, p = np.arange(11) + loc, stats.binom.pmf(np.arange(11), 10, 0.3)
    for n in (0, 1, 2.5):
        assert law.lower_moment(x[3], n) == pytest.approx(p[:4] @ (x[3] - x[:4]) ** n, rel=1e-12)
        assert law.upper_moment(x[3], n) == pytest.approx(p[4:] @ (x[4:] - x[3]) ** n, rel=1e-12)
    assert law.log_laplace(2) == pytest.approx(math.log(p @ np.exp(-2 * x)))
    assert law.pdf(x) == pytest.approx(p)


def test_other_discrete_laws():
    table = as_distribution(stats.rv_discrete(values=([-0.01, 0.02], [0.25, 0.75])))
    assert table.lower_moment(0, 1) == pytest.approx(0.0025)
    assert as_distribution(stats.poisson(3)).log_laplace(-1) == pytest.approx(3 * (math.e - 1))
    assert as_distribution(stats.geom(0.5)).laplace_domain() == pytest.approx((-math.log(2), INF))


def test_what_is_wrapped():
    ours = Normal(0, 1)
    assert as_distribution(ours) is ours
    assert as_distribution(np.zeros(3)) is None
    for bad in (stats.t, stats.norm(0, -1), stats.norm([0, 1])):
        with pytest.raises(InputError, match="parameters"):
            as_distribution(bad)


def test_scipy_stats_is_not_imported():
    code = (
        "import sys, omegaopt.distributions as d; d.as_distribution([1]); "
        "sys.exit('scipy.stats' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
