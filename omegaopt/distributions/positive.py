"""Distributions of a gross return, 1 + R, which cannot be negative."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from omegaopt.distributions.base import LOWER, Moments
from omegaopt.distributions.checks import as_gross_sample, check_fields, sample_moments
from omegaopt.distributions.transformed import (
    Transformed,
    binomial_terms,
    integrated_moments,
    log_bell,
    root,
    tilted_tail,
)
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class LogNormal(Transformed):
    """The distribution of X where ``ln X`` is normal with mean `m` and standard deviation `v`.

    X is positive, so it suits a gross return, 1 + R.

    Examples
    --------
    >>> round(LogNormal(0.05, 0.2).lower_moment(1.1, 1), 6)
    0.100962
    """

    m: float
    v: float

    def __post_init__(self) -> None:
        check_fields(self, real="m", positive="v")

    @classmethod
    def fit(cls, sample: ArrayLike) -> Self:
        """Fit positive values, such as ``1 + returns``, by maximum likelihood: divisor n."""
        return cls(*sample_moments(np.log(as_gross_sample(sample)), 2))

    def moments(self) -> Moments:
        """Return the mean, standard deviation, skewness and kurtosis."""
        with np.errstate(over="ignore"):
            e, mean = np.expm1(self.v**2), np.exp(self.m + self.v**2 / 2)
            values = mean, mean * np.sqrt(e), (e + 3) * np.sqrt(e), 3 + lognormal_excess(e)
        return Moments(*map(float, values))

    def support(self) -> tuple[float, float]:
        """Return 0 and infinity."""
        return 0.0, math.inf

    def laplace_domain(self) -> tuple[float, float]:
        """Return 0 and infinity: the gain tail is heavier than any exponential."""
        return 0.0, math.inf

    def _value(self, z: Floats) -> Floats:
        return np.exp(self.m + self.v * z)

    def _score(self, x: Floats) -> Floats:
        return (np.log(np.maximum(x, 0)) - self.m) / self.v

    def _pdf(self, x: Floats) -> Floats:
        return np.where(x > 0, np.exp(log_bell(self._score(x))) / (self.v * x), 0.0)

    def _terms(self, thresholds: Floats, order: int, side: int) -> list[Floats]:
        h = self._score(thresholds)
        truncated = [tilted_tail(j * self.m, j * self.v, h, side) for j in range(order + 1)]
        return binomial_terms(thresholds, truncated, side)


@dataclass(frozen=True)
class Weibull(Transformed):
    """The distribution with ``P(X > x) = exp(-(x / scale)^shape)``, for a positive X such as 1 + R.

    Examples
    --------
    >>> round(Weibull(8, 1.1).upper_moment(1, 1), 6)
    0.081972
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        check_fields(self, positive="shape scale")

    @classmethod
    def fit(cls, sample: ArrayLike) -> Self:
        """Fit positive values, such as ``1 + returns``, by maximum likelihood."""
        logs = np.log(as_gross_sample(sample))
        centred = logs - logs.mean()

        def score(shape: float) -> float:
            return scipy.special.softmax(shape * centred) @ centred - 1 / shape

        shape = root(score, 0.5 / centred.max(), 1e9 / centred.max())
        return cls(shape, math.exp(scipy.special.logsumexp(shape * logs, b=1 / len(logs)) / shape))

    def moments(self) -> Moments:
        """Return the mean, standard deviation, skewness and kurtosis."""
        # The gamma-function formulas cancel badly at the large shapes that returns have.
        return integrated_moments(self._value)

    def support(self) -> tuple[float, float]:
        """Return 0 and infinity."""
        return 0.0, math.inf

    def laplace_domain(self) -> tuple[float, float]:
        """Return the range of rates, which has a lower end if `shape` is at most 1."""
        if self.shape == 1:
            return -1 / self.scale, math.inf
        return (0.0 if self.shape < 1 else -math.inf), math.inf

    def _hazard(self, x: Floats) -> Floats:
        return (np.maximum(x, 0) / self.scale) ** self.shape

    def _value(self, z: Floats) -> Floats:
        return self.scale * np.abs(scipy.special.log_ndtr(-z)) ** (1 / self.shape)

    def _score(self, x: Floats) -> Floats:
        return -scipy.special.ndtri_exp(-self._hazard(x))

    def _pdf(self, x: Floats) -> Floats:
        logs = scipy.special.xlogy(self.shape - 1, x / self.scale) - self._hazard(x)
        return np.where((x >= 0) & (x < np.inf), self.shape / self.scale * np.exp(logs), 0.0)

    def _terms(self, thresholds: Floats, order: int, side: int) -> list[Floats]:
        share = scipy.special.gammainc if side == LOWER else scipy.special.gammaincc
        truncated = [
            np.power(self.scale, j) * scipy.special.gamma(a) * share(a, self._hazard(thresholds))
            for j, a in enumerate(1 + np.arange(order + 1) / self.shape)
        ]
        return binomial_terms(thresholds, truncated, side)

    def _log_laplace(self, rate: float) -> float:
        if self.shape == 1:
            return -np.log1p(rate * self.scale)
        return super()._log_laplace(rate)


def lognormal_excess(e: float) -> float:
    """Return the excess kurtosis of a lognormal whose variance is e times its squared mean."""
    return e * (16 + e * (15 + e * (6 + e)))
