"""Relations between the measures that hold for every law."""

from math import comb

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from omegaopt import measures as m
from omegaopt.distributions import GramCharlier, Normal, NormalMixture

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.errors.DataWarning")
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)

# Whole basis points tie often. The two fixed values keep both sides of any threshold occupied.
points = st.integers(-900, 900).map(lambda n: n / 1e4)
samples = st.lists(points, min_size=1, max_size=12).map(lambda x: np.array([-0.1, 0.1, *x]))
scales = st.floats(0.01, 100)
orders = st.floats(1, 4)
penalties = st.sampled_from([(0, 1), (0.5, 2), (0.25, -1), (3, 0.2)])


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=1e-13)


@quick
@given(samples, points, st.integers(0, 5))
def test_partial_moments_add_up_to_the_moment(x, t, n):
    total = m.upper_partial_moment(x, t, n) + (-1) ** n * m.lower_partial_moment(x, t, n)
    central = [np.mean((x - x.mean()) ** j) for j in range(n + 1)]
    assert total == close(np.mean((x - t) ** n))
    assert total == close(
        sum(comb(n, j) * c * (x.mean() - t) ** (n - j) for j, c in enumerate(central))
    )


@quick
@given(samples, points)
def test_omega_is_one_more_than_kappa_one(x, t):
    assert m.omega(x, t) == close(1 + m.kappa(x, t, 1))
    assert m.omega(x, t) == close(m.farinelli_tibiletti(x, t, 1, 1))
    assert m.omega(x, t) == close(m.call_price(x, t, 0.03) / m.put_price(x, t, 0.03))
    assert m.sharpe_omega(x, t, 0.03) == close(np.exp(0.03) * (m.omega(x, t) - 1))


@quick
@given(samples, points)
def test_second_order_ratios_in_terms_of_sortino(x, t):
    first, second = (m.lower_partial_moment(x, t, n) for n in (1, 2))
    assert m.omega(x, t, 2) == close(m.sortino(x, t) ** 2 + x.var() / second - 1)
    assert m.farinelli_tibiletti(x, t, 1, 2) == close(m.sortino(x, t) + first / second**0.5)


@quick
@given(samples, points, scales, points, st.floats(0, 4))
def test_change_of_units(x, t, a, b, n):
    moved = m.lower_partial_moment(a * x + b, a * t + b, n)
    assert moved / a**n == close(m.lower_partial_moment(x, t, n))
    assert m.omega(a * x + b, a * t + b) == close(m.omega(x, t))
    assert m.omega(b - a * x, b - a * t) == close(1 / m.omega(x, t))


@quick
@given(samples, points, points)
def test_omega_of_a_symmetric_sample_mirrors(x, mean, d):
    x = mean + np.r_[x, -x]
    assert m.omega(x, mean + d) * m.omega(x, mean - d) == close(1)


@pytest.mark.parametrize("law", [Normal(2, 3), GramCharlier(2, 3, 0, 5), stats.t(3, 2)])
def test_omega_of_a_symmetric_law_mirrors(law):
    assert m.omega(law, 6.5) * m.omega(law, -2.5) == close(1)


@quick
@given(samples, points, orders, orders)
def test_slope_of_log_farinelli_tibiletti(x, t, p, q):
    t, h = t + 5e-5, 1e-8  # between data values
    up, down = (np.log(m.farinelli_tibiletti(x, t + step, p, q)) for step in (h, -h))
    gains = m.upper_partial_moment(x, t, p - 1) / m.upper_partial_moment(x, t, p)
    losses = m.lower_partial_moment(x, t, q - 1) / m.lower_partial_moment(x, t, q)
    assert (up - down) / (2 * h) == close(-gains - losses, 1e-6)


@quick
@given(st.lists(st.tuples(points, points, points), min_size=1), st.tuples(*[scales] * 3), orders)
def test_roots_of_partial_moments_are_subadditive(rows, c, p):
    x = np.array(rows)
    for moment in (m.lower_partial_moment, m.upper_partial_moment):
        assert moment(x @ c, 0, p) ** (1 / p) <= moment(x, 0, p) ** (1 / p) @ c + 1e-12


@pytest.mark.parametrize(
    ("a", "b"), [((1, 2), (2, 3)), ((0.01, 0.05), (0.004, 0.01)), ((0, 1), (1, 1.1))]
)
def test_normal_omegas_cross_where_sharpe_ratios_do(a, b):
    equal_sharpe = (a[0] * b[1] - b[0] * a[1]) / (b[1] - a[1])
    assert m.crossings(Normal(*a), Normal(*b)) == close([equal_sharpe])
    assert not len(m.crossings(Normal(*a), Normal(b[0], a[1])))


@pytest.mark.parametrize(("a", "alpha"), [(0, 1), (0.5, 2), (0.25, -1)])
@pytest.mark.parametrize(("mean", "sd"), [(1, 1), (0.01, 0.05), (1e-9, 2), (30, 1), (0, 1)])
def test_indices_of_a_normal(mean, sd, a, alpha):
    law = Normal(mean, sd)
    indices = [m.stutzer_index(law), m.hodges(law), m.nagot_bonnet(law, 0, a, alpha)]
    assert indices == pytest.approx([mean**2 / (2 * sd**2)] * 3, rel=1e-10, abs=0)
    assert m.optimal_exposure(law, 0, a, alpha) == pytest.approx(mean / sd**2, rel=1e-9, abs=0)


@quick
@given(samples, scales, st.sampled_from([-1, 1]), penalties)
def test_nagot_bonnet_ignores_leverage(x, c, sign, penalty):
    assert m.nagot_bonnet(sign * c * x, 0, *penalty) == close(m.nagot_bonnet(x, 0, *penalty))


@quick
@given(samples, samples, penalties, st.floats(-3, 3))
def test_nagot_bonnet_adds_over_independent_returns(x, y, penalty, other):
    def mix(a, b):
        return m.nagot_bonnet(np.add.outer(a * x, b * y).ravel(), 0, *penalty)

    best = [m.optimal_exposure(z, 0, *penalty) for z in (x, y)]
    total = m.nagot_bonnet(x, 0, *penalty) + m.nagot_bonnet(y, 0, *penalty)
    assert mix(*best) == close(total)
    assert mix(1, other) <= total + 1e-12


@settings(quick, max_examples=8)
@given(samples, penalties)
def test_nagot_bonnet_beside_a_large_normal_tends_to_its_criterion(x, penalty):
    x, (a, alpha) = 10 * x, penalty
    first, second = 1 + a * alpha, 1 + a * alpha**2
    h = [-np.log(np.mean(np.exp(-r * first / second * x))) for r in (1, alpha)]
    limit = (h[0] + a * h[1]) * second / first**2
    ones = np.ones(len(x))
    laws = {n: NormalMixture(ones / len(x), x + 2 * n, ones * (2 * n) ** 0.5) for n in (1, 30, 1e4)}
    gaps = [m.nagot_bonnet(law, 0, a, alpha) - n - limit for n, law in laws.items()]
    assume(gaps[0] > 1e-4)
    assert gaps[0] > gaps[1] > gaps[2] > 0
    assert gaps[2] < 1e-4


@quick
@given(samples, penalties)
def test_nagot_bonnet_against_a_direct_search(x, penalty):
    a, alpha = penalty

    def loss(r):
        return np.log(np.mean(np.exp(-r * x))) + a * np.log(np.mean(np.exp(-alpha * r * x)))

    found = optimize.minimize_scalar(loss, bounds=(-500, 500), options={"xatol": 1e-9})
    assert m.nagot_bonnet(x, 0, a, alpha, normalize=False) == close(-found.fun)
