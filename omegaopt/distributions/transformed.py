"""Distributions of an increasing function of a standard normal variable Z."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import scipy

from omegaopt.distributions.base import Distribution, Moments
from omegaopt.distributions.quadrature import Curve, log_integral
from omegaopt.support.arrays import Floats

_STEPS = np.r_[1:8, 8 * 1.5 ** np.arange(24)]
SCORE_EDGES = np.r_[-_STEPS[::-1], 0.0, _STEPS]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_WHOLE_SCORES = np.arange(-12.0, 38)


def log_bell(z: Floats) -> Floats:
    """Return the logarithm of the standard normal density."""
    return -(z * z + math.log(2 * math.pi)) / 2


def binomial_terms(shift: Floats, truncated: list[Floats], side: int) -> list[Floats]:
    """Expand ``E[(side (Y - shift))^n]`` over a tail, given ``E[Y^j]`` there for j = 0..n."""
    order = len(truncated) - 1
    return [
        side**order * math.comb(order, j) * (-shift) ** (order - j) * moment
        for j, moment in enumerate(truncated)
    ]


def tilted_tail(offset: float, slope: float, h: Floats, side: int) -> Floats:
    """Return the mean of ``exp(offset + slope Z)`` over one side of h."""
    return np.exp(offset + slope**2 / 2 + scipy.special.log_ndtr(side * (slope - h)))


def integrated_moments(value: Curve, steep: Floats = _WHOLE_SCORES) -> Moments:
    """Return the moments of ``value(Z)``, which is bounded below.

    The rule is fixed, so the result is smooth enough to solve for parameters. `steep` adds panel
    edges where the function turns sharply.
    """
    edges = np.union1d(_WHOLE_SCORES, np.clip(steep, _WHOLE_SCORES[0], _WHOLE_SCORES[-1]))
    half = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half * (_NODES + 1)).ravel()
    weights = (half * _WEIGHTS).ravel() * np.exp(log_bell(z))
    values = value(z)
    mean = weights @ values
    size = weights @ np.abs(values - mean)
    gaps = (values - mean) / size
    m2, m3, m4 = np.cumprod([weights * gaps * gaps, gaps, gaps], axis=0).sum(axis=1)
    return Moments(*map(float, (mean, size * np.sqrt(m2), m3 / m2**1.5, m4 / m2**2)))


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the zero of an increasing function, or the end that rounding has left it beyond."""
    from scipy.optimize import brentq

    if function(low) >= 0:
        return low
    if function(high) <= 0:
        return high
    return brentq(function, low, high, xtol=1e-300, rtol=1e-14, maxiter=300, disp=False)


class Transformed(Distribution):
    """A distribution whose integrals are taken over Z, where they have no long tail or pole."""

    @abstractmethod
    def _value(self, z: Floats) -> Floats:
        """Return X for each Z."""

    @abstractmethod
    def _score(self, x: Floats) -> Floats:
        """Return Z for each X; infinite outside the support."""

    def _tail(self, x: Floats, side: int) -> Floats:
        return scipy.special.ndtr(-side * self._score(x))

    def _quantile(self, levels: Floats) -> Floats:
        return self._value(scipy.special.ndtri(levels))

    def _log_mean(self, log_function: Curve, lower: float, upper: float) -> float:
        ends = self._score(np.array([lower, upper]))
        return log_integral(
            lambda z: log_function(self._value(z)) + log_bell(z), SCORE_EDGES, *ends
        )
