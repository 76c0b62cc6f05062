"""Johnson's parameters for a given skewness and kurtosis.

Throughout, ``e = exp(1 / delta^2) - 1``, which keeps its digits near the normal.
"""

import math
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import log_expit

from omegaopt.distributions.base import Moments
from omegaopt.distributions.positive import lognormal_excess
from omegaopt.distributions.transformed import integrated_moments, root

Kind: TypeAlias = Literal["SN", "SL", "SU", "SB"]

_NEAR_NORMAL = 3e-8  # below this, xi and lam would cancel to more error than the normal has
_ON_THE_LINE = 1e-10
_RISE = np.r_[1:8, 8:41:4]


def find_shape(skew: float, kurt: float) -> tuple[Kind, float, float]:
    """Return the type, gamma and delta. SL comes with gamma 0, and leans right."""
    if max(abs(skew), abs(kurt - 3)) < _NEAR_NORMAL:
        return "SN", 0.0, 1.0
    e = 4 * math.sinh(math.asinh(abs(skew) / 2) / 3) ** 2  # solves e (e + 3)^2 = skew^2
    gap = kurt - 3 - lognormal_excess(e)
    if abs(gap) < _ON_THE_LINE * kurt:
        return "SL", 0.0, _delta(e)
    if gap > 0:
        return "SU", *_unbounded(skew, kurt - 3)
    gamma, delta = _bounded(abs(skew), kurt, min(_delta(e), 1e6) if e else 1e6)
    # With a left skew the mass sits at xi + lam, which floats place ever more coarsely as the
    # lognormal line draws near.
    if skew < 0 and e and 1e-16 / bounded_moments(gamma, delta).sd > -gap / kurt:
        return "SL", 0.0, _delta(e)
    return "SB", math.copysign(gamma, skew), delta


def bounded_moments(gamma: float, delta: float) -> Moments:
    """Return the moments of ``1 / (1 + exp((gamma - Z) / delta))`` for gamma >= 0."""
    steep = gamma + delta * np.r_[-_RISE, 0, _RISE]
    return integrated_moments(lambda z: np.exp(log_expit((z - gamma) / delta)), steep)


def _delta(e: float) -> float:
    return math.log1p(e) ** -0.5


def _unbounded(skew: float, excess: float) -> tuple[float, float]:
    def tilt(e: float) -> float:
        a = (lognormal_excess(e) - excess) / (e * e + 4 * e + 6)
        return 2 * a / (math.sqrt(4 + 2 * a) + 2)

    def shortfall(e: float) -> float:
        return skew**2 - (e - tilt(e)) * (e + 3 + tilt(e) / 2) ** 2

    squared = 2 * excess / (math.sqrt(4 + 2 * excess) + 2)
    symmetric = squared / (math.sqrt(1 + squared) + 1)
    if skew == 0:
        return 0.0, _delta(symmetric)
    e = root(shortfall, root(lambda e: lognormal_excess(e) - excess, 0, symmetric), symmetric)
    m = tilt(e)
    # At the root, skew^2 / (e + 3 + m/2)^2 stands for e - m, which would cancel.
    q = math.asinh(skew / (e + 3 + m / 2) * math.sqrt((e + 2) / (2 * (e + 1) * m)))
    return -q * _delta(e), _delta(e)


def _bounded(skew: float, kurt: float, widest: float) -> tuple[float, float]:
    def gamma_for(delta: float) -> float:
        if skew == 0:
            return 0.0
        # Beyond `limit` the law is lognormal to machine precision.
        limit, high = 40 * delta + 4 / delta + 10, max(1.0, delta)
        while high < limit and bounded_moments(high, delta).skew < skew:
            high *= 1.5
        return root(lambda gamma: bounded_moments(gamma, delta).skew - skew, 0.0, high)

    def surplus(delta: float) -> float:
        return bounded_moments(gamma_for(delta), delta).kurt - kurt

    low = min(widest / 2, 1.0)
    while low > 1e-15 and surplus(low) > 0:
        widest, low = low, low / 8
    delta = math.exp(root(lambda log: surplus(math.exp(log)), math.log(low), math.log(widest)))
    return gamma_for(delta), delta
