"""Integrals far into a tail: adaptive quadrature on logarithms, and how fast a density decays.

SciPy's adaptive rules either work on plain values, which underflow and overflow here, or do not
subdivide, and so miss the kinks of a density.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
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

FARTHEST = 2.0**330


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


"""The largest distance examined, in units of the distribution's width. Its cube is a float."""

_DISTANCES = 2.0 ** np.arange(-1, 330.1, 0.25)
_DEEPEST = 1e6  # a greater fall in log density leaves too few digits for the fit
_UNDERFLOW = 670.0
_NOISE = 1e-8


@dataclass(frozen=True)
class Tail:
    """A density that behaves like ``d^-power exp(-rate d)`` at distances d beyond `reach`.

    `rate` is 0 for a tail heavier than any exponential and inf for a lighter one.
    """

    rate: float = math.inf
    power: float = math.inf
    reach: float = math.inf
    height: float = -math.inf
    bend: float = 0.0  # the weight of a 1/d correction, which an offset from the centre causes

    @property
    def index(self) -> float:
        """The order from which moments diverge, less a margin for the error in `power`."""
        return math.inf if self.rate else (self.power - 1) * (1 - 1e-6)

    def extend(self, distance: Floats) -> Floats:
        """Return the log density at distances beyond `reach`."""
        fall = self.power * np.log(distance / self.reach) + self.rate * (distance - self.reach)
        return self.height - fall + self.bend * (self.reach / distance - 1)


def read_tail(log_density: Curve) -> Tail:
    """Classify an unbounded tail, given the log density by distance from the centre."""
    logs = _trusted_logs(log_density)
    if len(logs) < 4:
        return Tail()
    reach, height = _DISTANCES[len(logs) - 1], logs[-1]
    ratios = _DISTANCES[len(logs) - 4 : len(logs)] / reach
    steps = np.c_[np.diff(ratios), np.diff(np.log(ratios))]
    falls = -np.diff(logs[-4:])
    earlier, _ = np.linalg.solve(steps[:2], falls[:2])
    rate, power = np.linalg.solve(steps[1:], falls[1:])
    # A tail cut short by underflow is further from its limiting form.
    slack = 1e-4 if logs.max() - height > _UNDERFLOW else 3e-3
    if rate < 1e-3 or rate < earlier * (1 - slack):
        return _heavy_tail(logs)
    if rate > earlier * (1 + slack):
        return Tail()
    return Tail(float(rate / reach), float(power), reach, height)


def _heavy_tail(logs: Floats) -> Tail:
    # Points well apart keep rounding out of the power.
    picks = len(logs) - 1 - max(1, len(logs) // 32) * np.arange(3)
    reach = _DISTANCES[picks[0]]
    ratios = reach / _DISTANCES[picks[1:]]
    power, bend = np.linalg.solve(np.c_[np.log(ratios), ratios - 1], logs[picks[1:]] - logs[-1])
    return Tail(0.0, float(power), reach, logs[-1], float(bend))


def _trusted_logs(log_density: Curve) -> Floats:
    """Step outwards until the log density underflows, turns to noise or falls very far."""
    logs = np.empty(0)
    for block in np.array_split(_DISTANCES, 40):
        logs = np.r_[logs, log_density(block)]
        fall = np.fmax.accumulate(logs) - logs
        turns = np.r_[False, (np.diff(logs) >= 0) & (fall[:-1] > 100)]
        # Far out, a true density does not change the way it curves; rounding noise does.
        bends = np.diff(logs, 2)
        noisy = np.r_[[False] * 3, bends[1:] * bends[:-1] < -(_NOISE**2)]
        noisy &= _DISTANCES[: len(logs)] > 1e5
        broken = np.flatnonzero(~(fall < _DEEPEST) | turns | noisy)
        if broken.size:
            end = broken[0]
            underflowed = not np.isfinite(logs[end]) or turns[end]
            # The last values before an underflow are subnormal, and have lost digits.
            if underflowed and end and fall[end - 1] < 800:
                end = np.flatnonzero(fall[:end] < _UNDERFLOW)[-1] + 1
            return logs[:end]
    return logs
