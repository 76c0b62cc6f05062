from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from omegaopt import measures as m
from omegaopt.distributions import Normal, NormalMixture
from omegaopt.errors import InputError

quick = settings(max_examples=80, derandomize=True, deadline=None, database=None)
samples = st.lists(st.integers(-5, 5), min_size=1, max_size=6)
units = st.sampled_from([(1, 0), (0.01, 0), (1e-7, 0), (0.01, 1)])


def loss(x, t):
    return Fraction(sum(max(t - v, 0) for v in x), len(x))


def lead(a, b, t):
    gain_a, gain_b = (loss([-v for v in x], -t) for x in (a, b))
    return gain_a * loss(b, t) - gain_b * loss(a, t)


def exact_crossings(a, b):
    """Fit each piece's quadratic through three points, in rational arithmetic."""
    knots, zeros, flat = sorted({*a, *b}), set(), []
    for low, high in pairwise(knots):
        middle, half = Fraction(low + high, 2), Fraction(high - low, 2)
        left, c, right = (lead(a, b, t) for t in (low, middle, high))
        q, s = (left + right) / 2 - c, (right - left) / 2
        flat.append(q == s == c == 0)
        roots = [-c / s] if s and not q else []
        if q and (square := s * s - 4 * q * c) >= 0:
            roots = [(-s + sign * float(square) ** 0.5) / (2 * q) for sign in (1, -1)]
        zeros |= {float(middle + half * u) for u in roots if abs(u) < 1 - 1e-9}
    inner = zip(knots[1:-1], pairwise(flat), strict=True)
    return sorted(zeros | {t for t, sides in inner if lead(a, b, t) == 0 and not all(sides)})


@quick
@given(samples, samples, units)
@example([-2, 0, 0, 2], [-2, -1, 1, 2], (0.01, 0))
@example([-3, -1, 1, 3], [-2, -2, 2, 2], (0.01, 1))
@example([-3, -1, 1, 3], [-3, 0, 0, 3], (0.01, 0))
@example([1, 2, 4], [4, 2, 1, 1, 2, 4], (0.01, 0))
@example([1], [-2, 3], (1, 0))
def test_crossings_and_preferences_match_rational_arithmetic(a, b, unit):
    scale, shift = unit
    x, y = (np.array(z) * scale + shift for z in (a, b))
    expected = exact_crossings(a, b)
    assert (m.crossings(x, y) - shift) / scale == pytest.approx(expected, abs=1e-9)
    edges = pairwise([min(a + b), *expected, max(a + b)])
    signs = [np.sign(lead(a, b, Fraction(low + high) / 2)) for low, high in edges]
    names = [("tie", "a", "b")[sign] for sign in signs]
    assert m.preference_intervals(x, y)["preferred"].tolist() == names


@quick
@given(samples, samples, units)
def test_dominance_matches_rational_arithmetic(a, b, unit):
    x, y = (np.array(z) * unit[0] + unit[1] for z in (a, b))
    for order, risk in ((1, lambda z, t: Fraction(sum(v <= t for v in z), len(z))), (2, loss)):
        gaps = [risk(b, t) - risk(a, t) for t in range(-6, 7)]
        assert m.dominates(x, y, order) == (min(gaps) >= 0 and max(gaps) > 0)


@pytest.mark.parametrize(
    ("a", "b", "preferred"),
    [
        ([-3, -2, 2], [-3, 1], "aa"),
        ([-2, 4], [-3, -1, -1, 0, 3, 4], "aa"),
        ([-4, -1, 0, 0, 3, 3], [-2, -2, 2, 3], "bba"),
        ([-4, -2, 3, 3], [-4, -3, -1, 2, 2, 4], "bbab"),
    ],
)
def test_a_touch_is_listed_once_and_keeps_the_preference(a, b, preferred):
    table = m.preference_intervals(np.divide(a, 100), np.divide(b, 100))
    assert (100 * table["upper"]).tolist()[:-1] == pytest.approx(exact_crossings(a, b))
    assert "".join(table["preferred"]) == preferred


def test_probabilities_act_as_repeats():
    a, b = [-3, 1, 4, 9], [-1, 2]
    weighted = m.crossings(a, b, probabilities=([0.25, 0.5, 0.25, 0], None))
    assert weighted == pytest.approx(exact_crossings([-3, 1, 1, 4], b))
    assert m.dominates([0, 1], [0, 1], probabilities=([0.4, 0.6], [0.5, 0.5]))


def test_rounding_does_not_separate_equal_samples():
    a, b = [0.1 + 0.2, 0.5, 0.7 + 0.1, -0.2], [0.3, 0.5, 0.8, -0.2]
    assert not len(m.crossings(a, b))
    assert not any(m.dominates(*pair, order) for pair in ((a, b), (b, a)) for order in (1, 2))


def test_sample_against_a_law_matches_a_scan():
    x, law = np.random.default_rng(3).normal(size=25), Normal(0, 1)
    grid = np.linspace(x.min() + 1e-9, x.max() - 1e-9, 4001)
    gap = m.omega_curve(x, grid, log=True) - m.omega_curve(law, grid, log=True)
    scanned = grid[:-1][np.diff(np.sign(gap)) != 0]
    assert m.crossings(x, law) == pytest.approx(scanned, abs=grid[1] - grid[0])


def test_two_crossings_closer_than_the_search_grid():
    mixture = NormalMixture([0.8, 0.2], [0, 0], [0.5, 2])

    def dip(shift):
        def gap(t):
            return np.log(m.omega(mixture, t) / m.omega(Normal(shift, 1), t))

        return optimize.minimize_scalar(gap, bounds=(0.1, 1))

    shift = optimize.brentq(lambda s: dip(s).fun + 1e-6, -0.3, 0)
    points = m.crossings(Normal(shift, 1), mixture)
    assert points[1:] == pytest.approx([dip(shift).x] * 2, abs=0.005)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (Normal(1, 1), Normal(0, 1), [True, True]),
        (Normal(0, 1), Normal(0, 2), [False, True]),
        (Normal(1, 1.1), Normal(0, 1), [False, False]),
        (Normal(0, 1), Normal(0, 1), [False, False]),
        ([0.5, 1.0], stats.uniform(), [True, True]),
        ([0.49, 1.0], stats.uniform(), [False, True]),
        (stats.uniform(), [0.0, 0.5], [True, True]),
        (stats.uniform(), [0.0, 0.501], [False, True]),
        (Normal(100, 1), [0.0, 1.0], [False, False]),
    ],
)
def test_dominance_of_laws(a, b, expected):
    assert [m.dominates(a, b, order) for order in (1, 2)] == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.crossings([[1, 2], [3, 4]], [1]), "a has 2 columns"),
        (lambda: m.crossings([1], [np.nan]), "every return in b"),
        (lambda: m.crossings(stats.cauchy(), [1]), "no finite mean"),
        (lambda: m.dominates([1], [2], 3), "1 or 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
