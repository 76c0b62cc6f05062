"""Adaptive quadrature on logarithms, which keeps relative accuracy in any tail.

SciPy's adaptive rules either work on plain values, which underflow and overflow here, or do not
subdivide, and so miss the kinks of a density.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Legendre

from omegaopt.errors import DistributionWarning, warn
from omegaopt.support.arrays import Floats

Curve: TypeAlias = Callable[[Floats], Floats]

_TOLERANCE = 1e-14  # for each panel, as a share of the whole integral
_ACCEPTABLE = 1e-7
_MOST_ROUNDS = 200
_MOST_PANELS = 2000

# Lobatto's rule samples the ends of a panel, so no peak or kink can hide beside them.
_LEGENDRE = Legendre.basis(11)
_NODES = np.r_[-1.0, _LEGENDRE.deriv().roots().real, 1.0]
_WEIGHTS = _LEGENDRE(_NODES) ** -2 / (_LEGENDRE(_NODES) ** -2).sum()


def log_sum(logs: Floats) -> float:
    """Return the logarithm of ``sum(exp(logs))``; minus infinity if there are no terms."""
    peak = logs.max(initial=-np.inf)
    return float(peak + np.log(np.exp(logs - peak).sum()) if np.isfinite(peak) else peak)


def log_integral(log_integrand: Curve, edges: Floats, lower: float, upper: float) -> float:
    """Return the logarithm of the integral over the part of (lower, upper) that `edges` span.

    The first panels lie between the sorted `edges`. Points where the integrand is infinite or
    undefined count as zero.
    """
    lower, upper = max(lower, edges[0]), min(upper, edges[-1])
    if not lower < upper:
        return -np.inf
    edges = np.r_[lower, edges[(edges > lower) & (edges < upper)], upper]
    left, right = edges[:-1], edges[1:]
    settled = -np.inf
    with np.errstate(all="ignore"):
        whole = _panels(log_integrand, left, right)
        for _ in range(_MOST_ROUNDS):
            middle = (left + right) / 2
            left, right = np.r_[left, middle], np.r_[middle, right]
            halves = _panels(log_integrand, left, right)
            total = log_sum(np.r_[halves, settled])
            if total == -np.inf:
                return total
            error = np.abs(np.exp(halves - total).reshape(2, -1).sum(0) - np.exp(whole - total))
            # A large logarithm carries a rounding error in proportion.
            size = max(1.0, abs(total))
            rough = np.tile(error > _TOLERANCE * size, 2)
            if not 0 < rough.sum() < _MOST_PANELS:
                break
            settled = log_sum(np.r_[halves[~rough], settled])
            left, right, whole = left[rough], right[rough], halves[rough]
    if error.sum() > _ACCEPTABLE * size:
        warn(
            f"an integral over this distribution has a relative error near {error.sum():.0e}, "
            "because its integrand is rough or loses digits; treat the result as approximate",
            DistributionWarning,
        )
    return total


def _panels(log_integrand: Curve, left: Floats, right: Floats) -> Floats:
    width = right - left
    points = left[:, None] + width[:, None] * (_NODES + 1) / 2
    logs = log_integrand(points.ravel()).reshape(points.shape)
    logs = np.where(logs < np.inf, logs, -np.inf)
    peak = logs.max(axis=1, initial=-1e300)
    return peak + np.log(np.exp(logs - peak[:, None]) @ _WEIGHTS) + np.log(width)
