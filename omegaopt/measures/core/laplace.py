"""The peak of ``H(rate) = -ln E[exp(-rate X)]`` for many samples at once.

Arrays here hold one series per row. Each series is first scaled to a largest size of 1 and
flipped to a positive mean, so no tolerance depends on the units of the data.
"""

import math
from math import factorial

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from omegaopt.support.arrays import Floats

_BLOCK = 2**15  # values solved together, few enough to stay in cache
_SMALL_RATE = 1e-3  # below this, _SERIES_TERMS of the exponential's series are exact in floats
_SERIES_TERMS = 6
_LARGEST_EXPONENT = 700.0
_RATE_TOLERANCE = 1e-9  # on the last Newton step, which leaves an error of about its square
_NEWTON_STEPS = 40
_BISECTIONS = 120

_SERIES_BELOW = 1e-3  # exponents for which exp(y) - 1 - y needs its series
_LEVEL = 1e-14  # a final slope this small, at unit size, is flat


def laplace_peak(values: Floats, probabilities: Floats, mean: Floats, size: Floats) -> Floats:
    """Return the height (first row) and rate (second row) of each series' peak."""
    peak = np.zeros((2, len(values)))
    tilted = np.flatnonzero(mean)
    per_block = max(1, _BLOCK // values.shape[1])
    for start in range(0, len(tilted), per_block):
        block = tilted[start : start + per_block]
        unit = np.copysign(size[block], mean[block])
        scaled = values[block] / unit[:, None]
        peak[:, block] = _scaled_peak(scaled, probabilities[block], mean[block] / unit)
        peak[1, block] /= unit
    return peak


def _scaled_peak(x: Floats, p: Floats, mean: Floats) -> Floats:
    peak = np.empty((2, len(x)))
    lossless = x.min(axis=1) >= 0
    near_zero = ~lossless & (mean < _SMALL_RATE * np.vecdot(p * x, x))
    ordinary = ~(lossless | near_zero)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if lossless.any():
            peak[0, lossless] = -np.log(np.vecdot(p[lossless], x[lossless] == 0))
            peak[1, lossless] = np.inf
        if near_zero.any():
            peak[:, near_zero] = _peak_by_series(x[near_zero], p[near_zero], mean[near_zero])
        if ordinary.any():
            x, p = (x, p) if ordinary.all() else (x[ordinary], p[ordinary])
            rate = _balancing_rate(x, p)
            peak[:, ordinary] = _height(x, p, rate), rate
    return peak


def _peak_by_series(x: Floats, p: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """Expand ``E[exp(-rate X)] - 1`` in moments: a sum of exponentials would lose a tiny mean."""
    higher = [np.vecdot(p, (-x) ** k) / factorial(k) for k in range(2, _SERIES_TERMS + 1)]
    series = np.array([np.zeros_like(mean), -mean, *higher])
    slope, curvature = polynomial.polyder(series), polynomial.polyder(series, 2)

    def at_rate(coefficients: ArrayLike) -> Floats:
        return np.asarray(polynomial.polyval(rate, np.asarray(coefficients), tensor=False))

    rate = np.zeros_like(mean)
    for _ in range(4):  # the first step is within _SMALL_RATE, and each squares the error
        rate -= at_rate(slope) / at_rate(curvature)
    return -np.log1p(at_rate(series)), rate


def _balancing_rate(x: Floats, p: Floats) -> Floats:
    """Find the rate at which gains and losses, weighted by ``exp(-rate X)``, are equal.

    The log of their ratio is close to linear in the rate, so Newton's method needs few steps.
    Bisection takes over for a step that leaves the bracket, and for good if Newton is slow.
    """
    tilt = p * x  # This array is used again at each step, since a fresh one is slow to fill.
    gains = np.maximum(tilt, 0)
    losses = gains - tilt
    worst = np.arange(len(x)), x.argmin(axis=1)
    # At the peak the transform is below 1, and so is the worst loss's own part of it.
    high = np.minimum(-np.log(p[worst]), _LARGEST_EXPONENT) / -x[worst]
    low, rate = np.zeros_like(high), np.zeros_like(high)
    settled = np.zeros(len(x), dtype=bool)
    for count in range(_NEWTON_STEPS + _BISECTIONS):
        np.exp(np.multiply(-rate[:, None], x, out=tilt), out=tilt)
        gain, loss = np.vecdot(gains, tilt), np.vecdot(losses, tilt)
        tilt *= x
        step = np.log(gain / loss) / (
            np.vecdot(gains, tilt) / gain - np.vecdot(losses, tilt) / loss
        )
        low, high = np.where(gain > loss, rate, low), np.where(gain > loss, high, rate)
        last = np.abs(step) <= _RATE_TOLERANCE * rate
        inside = (rate + step > low) & (rate + step < high) & (count < _NEWTON_STEPS)
        rate = np.where(settled, rate, np.where(last | inside, rate + step, (low + high) / 2))
        settled |= last
        if settled.all():
            break
    return rate


def _height(x: Floats, p: Floats, rate: Floats) -> Floats:
    exponents = -rate[:, None] * x
    height = -np.log1p(np.vecdot(p, np.expm1(exponents)))
    tall = ~(height < 1)  # the transform is far from 1, where expm1 loses digits
    height[tall] = -np.log(np.vecdot(p[tall], np.exp(exponents[tall])))
    return height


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
