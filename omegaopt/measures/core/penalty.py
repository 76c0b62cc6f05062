"""The peak of ``H(rate) + a H(alpha rate)`` for one sample; ``H = -ln E[exp(-rate X)]``."""

import math

import numpy as np

from omegaopt.support.arrays import Floats

_SERIES_BELOW = 1e-3  # exponents for which exp(y) - 1 - y needs its series
_LEVEL = 1e-14  # a final slope this small, at unit size, is flat


def penalised_peak(
    x: Floats, p: Floats, mean: float, a: float, alpha: float
) -> tuple[float, float]:
    """Return the height and the rate. Needs ``a > 0``, ``alpha != 0`` and ``1 + a alpha > 0``."""
    from scipy.optimize import brentq

    if mean == 0:
        return 0.0, 0.0
    x, p = x[p > 0], p[p > 0]
    unit = math.copysign(np.abs(x).max(), mean)
    x, mean = x / unit, mean / unit

    # Far out, each H follows the extreme value that its rate weights most.
    worst, second = x.min(), x.min() if alpha > 0 else x.max()
    final_slope = worst + a * alpha * second
    if final_slope > -_LEVEL:
        plateau = -math.log(p[x == worst].sum()) - a * math.log(p[x == second].sum())
        return math.inf if final_slope > _LEVEL else plateau, math.copysign(math.inf, unit)

    def slope(rate: float) -> float:
        return _tilt(x, p, mean, rate)[1] + a * alpha * _tilt(x, p, mean, alpha * rate)[1]

    low, high = 0.0, mean / float(p @ x**2)
    while slope(high) > 0:
        low, high = high, 2 * high
    rate = brentq(slope, low, high, xtol=1e-15 * high)
    return _tilt(x, p, mean, rate)[0] + a * _tilt(x, p, mean, alpha * rate)[0], rate / unit


def _tilt(x: Floats, p: Floats, mean: float, rate: float) -> tuple[float, float]:
    """Return H and its slope for values of size at most 1."""
    y = -rate * x
    if abs(rate) > 1:
        shift = y.max()
        tilted = p * np.exp(y - shift)
        return -shift - math.log(tilted.sum()), float(tilted @ x / tilted.sum())
    # The mean is kept apart, because a sum of exponentials would lose a tiny one.
    growth = np.expm1(y)
    small = abs(rate) < _SERIES_BELOW
    bend = y**2 / 2 * (1 + y / 3 * (1 + y / 4 * (1 + y / 5))) if small else growth - y
    rise = float(p @ bend) - rate * mean
    return -math.log1p(rise), (mean + float(p @ (x * growth))) / (1 + rise)
