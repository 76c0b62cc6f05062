"""Laws of an increasing function of a standard normal variable Z."""

import math
from abc import abstractmethod

import numpy as np
from scipy.special import ndtr, ndtri

from omegaopt.arrays import Floats
from omegaopt.distributions.base import Distribution
from omegaopt.distributions.quadrature import Curve, log_integral

_STEPS = np.r_[1:8, 8 * 1.5 ** np.arange(24)]
SCORE_EDGES = np.r_[-_STEPS[::-1], 0.0, _STEPS]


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


class Transformed(Distribution):
    """A law whose integrals are taken over Z, where they have no long tail or pole."""

    @abstractmethod
    def _value(self, z: Floats) -> Floats:
        """Return X for each Z."""

    @abstractmethod
    def _score(self, x: Floats) -> Floats:
        """Return Z for each X; infinite outside the support."""

    def _tail(self, x: Floats, side: int) -> Floats:
        return ndtr(-side * self._score(x))

    def _quantile(self, levels: Floats) -> Floats:
        return self._value(ndtri(levels))

    def _log_mean(self, log_function: Curve, lower: float, upper: float) -> float:
        ends = self._score(np.array([lower, upper]))
        return log_integral(
            lambda z: log_function(self._value(z)) + log_bell(z), SCORE_EDGES, *ends
        )
