"""Where one investment's Omega beats another's, and stochastic dominance."""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.errors import InputError
from omegaopt.measures.omega_function.difference import ProfileDifference
from omegaopt.measures.omega_function.profiles import Profile, read_profiles
from omegaopt.support.arrays import Floats

_WINNERS = {1: "a", -1: "b", 0: "tie"}


def crossings(a: Any, b: Any, *, probabilities: Any = None) -> Floats:
    """Find the thresholds at which two Omega curves meet, in ascending order.

    These are the zeros of ``U_a L_b - U_b L_a``, for average gains U and losses L. A touch
    counts. Where the curves coincide over a stretch only its inner ends are listed, so identical
    inputs give none. Thresholds where both Omegas are infinite, or both 0, do not count. A
    constant inside the other's range crosses it at that constant.

    Parameters
    ----------
    a, b : list, array, Series or distribution
        Samples need not be paired or of one length. For two samples every crossing is found, and
        Omegas that agree to 12 digits are equal. A distribution needs a finite mean, and is
        searched at about 160 thresholds and every value of a sample, refined at each change of
        sign and each dip. Omegas that agree to 9 digits are then equal, and a crossing where the
        tails underflow (37 standard deviations of a normal) is not found.
    probabilities : array, Series or tuple, optional
        One per row of both samples, or a tuple of those for `a` and for `b`; either may be None.

    Examples
    --------
    >>> crossings([-1, 3], [0, 1]).round(6).tolist()
    [0.333333]
    """
    return _difference(a, b, probabilities).preferences()[0]


def preference_intervals(a: Any, b: Any, *, probabilities: Any = None) -> pd.DataFrame:
    """Say which of two investments has the higher Omega between their `crossings`.

    The arguments are those of `crossings`. A touch has the same name on both sides. A stretch over
    which the curves coincide is a "tie", so identical inputs give one such row. A constant inside
    the other's range wins below itself and loses above.

    Returns
    -------
    DataFrame
        One row per interval of thresholds, from the lowest outcome of either to the highest:
        `lower`, `upper` and `preferred`, which is "a", "b" or "tie".

    Examples
    --------
    >>> preference_intervals([-1, 3], [0, 1]).round(3)
       lower  upper preferred
    0 -1.000  0.333         b
    1  0.333  3.000         a
    """
    difference = _difference(a, b, probabilities)
    points, signs = difference.preferences()
    edges = np.r_[difference.lowest, points, difference.highest]
    winners = [_WINNERS[sign] for sign in signs]
    return pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "preferred": winners})


def dominates(a: Any, b: Any, order: int = 1, *, probabilities: Any = None) -> bool:
    """Tell whether `a` stochastically dominates `b`. The other arguments are as in `crossings`.

    Order 1 needs ``P(a <= t) <= P(b <= t)`` at every t, so anyone who prefers more takes `a`.
    Order 2 needs ``E[(t - a)+] <= E[(t - b)+]``, so anyone who is also risk averse does. The
    inequality must be strict somewhere. Samples are taken as given: this is no significance test.
    Distributions are searched as for `crossings`, and the ends of their ranges are compared too,
    and at order 2 their means.

    Examples
    --------
    >>> dominates([0, 2], [-1, 3]), dominates([0, 2], [-1, 3], order=2)
    (False, True)
    """
    if isinstance(order, bool) or not np.isscalar(order) or order not in (1, 2):
        raise InputError(f"order must be 1 or 2, not {describe(order)}")
    return _difference(a, b, probabilities, needs_mean=order == 2).dominates(order)


def _difference(a: Any, b: Any, probabilities: Any, needs_mean: bool = True) -> ProfileDifference:
    pair = isinstance(probabilities, tuple) and len(probabilities) == 2
    if not pair or np.isscalar(probabilities[0]):
        probabilities = probabilities, probabilities
    first = _profile(a, probabilities[0], "a", needs_mean)
    return ProfileDifference(first, _profile(b, probabilities[1], "b", needs_mean))


def _profile(x: Any, probabilities: Any, name: str, needs_mean: bool) -> Profile:
    (profile, *others), _ = read_profiles(x, probabilities)
    if others:
        raise InputError(f"{name} has {len(others) + 1} columns", "compare one column at a time")
    if np.isnan(profile.support()[0]):
        raise InputError(f"every return in {name} is missing", "give at least one")
    if needs_mean and not np.isfinite(profile.mean()):
        raise InputError(f"{name} has no finite mean, so its average gain or loss is infinite")
    return profile
