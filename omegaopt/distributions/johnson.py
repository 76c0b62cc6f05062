"""Johnson's system: one law for every possible skewness and kurtosis."""

import math
from dataclasses import dataclass
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from omegaopt.data.checks import check_number, describe
from omegaopt.distributions.base import Moments
from omegaopt.distributions.checks import as_sample, check_fields, check_moments, sample_moments
from omegaopt.distributions.johnson_fit import Kind, bounded_moments, find_shape
from omegaopt.distributions.normal import Normal
from omegaopt.distributions.positive import LogNormal
from omegaopt.distributions.transformed import Transformed, binomial_terms, log_bell, tilted_tail
from omegaopt.errors import DistributionWarning, InputError, warn
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class Johnson(Transformed):
    """The law of ``xi + lam J((Z - gamma) / delta)`` for a standard normal Z.

    Parameters
    ----------
    type : {"SN", "SL", "SU", "SB"}
        J(u) is u (normal), ``exp(u)`` (lognormal), ``sinh(u)`` (unbounded) or
        ``1 / (1 + exp(-u))`` (bounded). The range of SL has one end, and that of SB two.
    gamma, delta : float
        Shape; `delta` is positive.
    xi, lam : float
        Location and scale. `lam` is positive, except that a negative one reflects SL.

    Examples
    --------
    >>> law = Johnson.from_moments(3, 5, skew=-2, kurt=8)
    >>> law.type, round(law.upper_moment(0, 1) / law.lower_moment(0, 1), 4)
    ('SB', 3.9092)
    """

    type: Kind
    gamma: float
    delta: float
    xi: float
    lam: float

    def __post_init__(self) -> None:
        if self.type not in get_args(Kind):
            raise InputError(f"type must be SN, SL, SU or SB, not {describe(self.type)}")
        check_fields(self, real="gamma xi lam", positive="delta")
        check_number(abs(self.lam) if self.type == "SL" else self.lam, "lam", above=0)

    @classmethod
    def from_moments(cls, mean: float, sd: float, skew: float, kurt: float) -> Self:
        """Find the member with four given moments, and its type.

        `kurt` is 3 for a normal, and must exceed ``skew^2 + 1``.
        """
        check_moments(mean, sd, skew, kurt)
        kind, gamma, delta = find_shape(skew, kurt)
        sign = -1.0 if kind == "SL" and skew < 0 else 1.0
        unit = cls(kind, gamma, delta, 0.0, sign).moments()
        scale = sd / unit.sd
        if kind == "SL":
            law = cls(kind, -delta * math.log(scale), delta, mean - scale * unit.mean, sign)
        elif kind == "SB" and gamma < 0:
            top = mean + scale * bounded_moments(-gamma, delta).mean
            law = cls(kind, gamma, delta, top - scale, scale)
        else:
            law = cls(kind, gamma, delta, mean - scale * unit.mean, scale)
        got = law.moments()
        if max(abs(got.mean - mean) / sd, abs(got.kurt / kurt - 1)) > 1e-5:
            warn(f"rounding leaves this Johnson fit inexact: it has {got}", DistributionWarning)
        return law

    @classmethod
    def fit(cls, sample: ArrayLike) -> Self:
        """Match the sample's first four moments, taken with divisor n.

        An SB or SL fit gives no probability outside its `support`, even to observed values.
        """
        return cls.from_moments(*sample_moments(as_sample(sample, 3)))

    def moments(self) -> Moments:
        """Return the mean, standard deviation, skewness and kurtosis."""
        origin, scale = self.xi, self.lam
        if self.type == "SN":
            unit = Normal(-self.gamma / self.delta, 1 / self.delta).moments()
        elif self.type == "SL":
            unit = LogNormal(-self.gamma / self.delta, 1 / self.delta).moments()
        elif self.type == "SU":
            unit = _unbounded_moments(self.gamma, self.delta)
        else:
            unit = bounded_moments(abs(self.gamma), self.delta)
            if self.gamma < 0:
                origin, scale = self.xi + self.lam, -self.lam
        skew = unit.skew if scale > 0 else -unit.skew
        return Moments(origin + scale * unit.mean, abs(scale) * unit.sd, skew, unit.kurt)

    def support(self) -> tuple[float, float]:
        """Return the ends of the range of X: SL has one, SB two."""
        low, high = self._value(np.array([-np.inf, np.inf])).tolist()
        return low, high

    def laplace_domain(self) -> tuple[float, float]:
        """Return the range of rates. Each unbounded tail of SL and SU ends it at 0."""
        if self.type == "SN":
            return super().laplace_domain()
        low, high = self.support()
        return (0.0 if high == math.inf else -math.inf), (0.0 if low == -math.inf else math.inf)

    @property
    def _sign(self) -> int:
        return 1 if self.lam > 0 else -1

    def _value(self, z: Floats) -> Floats:
        u = (self._sign * z - self.gamma) / self.delta
        if self.type == "SB":
            # Measured from the nearer end, which the mass may hug.
            inset = self.lam * expit(-np.abs(u))
            return np.where(u > 0, self.xi + self.lam - inset, self.xi + inset)
        curve = np.exp(u) if self.type == "SL" else np.sinh(u) if self.type == "SU" else u
        return self.xi + self.lam * curve

    def _inverse(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the argument of J at x, and the slope there of ``J`` itself."""
        y = (x - self.xi) / self.lam
        if self.type == "SN":
            return y, np.ones_like(y)
        if self.type == "SU":
            return np.arcsinh(y), np.hypot(1, y)
        y = np.maximum(y, 0)
        rest = np.maximum(self.xi + self.lam - x, 0) / self.lam if self.type == "SB" else 1.0
        return np.log(y / rest), y * rest

    def _score(self, x: Floats) -> Floats:
        return self._sign * (self.gamma + self.delta * self._inverse(x)[0])

    def _pdf(self, x: Floats) -> Floats:
        bell = np.exp(log_bell(self._score(x)))
        return np.where(bell > 0, bell * self.delta / (abs(self.lam) * self._inverse(x)[1]), 0.0)

    def _terms(self, thresholds: Floats, order: int, side: int) -> list[Floats]:
        if self.type in ("SN", "SB"):
            return []
        h, shift = self._score(thresholds), thresholds - self.xi

        def exponential(j: int) -> Floats:
            return tilted_tail(-j * self.gamma / self.delta, self._sign * j / self.delta, h, side)

        if self.type == "SL":
            truncated = [np.power(self.lam, j) * exponential(j) for j in range(order + 1)]
            return binomial_terms(shift, truncated, side)
        # Powers of sinh are expanded too, so that their cancellation shows among the terms.
        factors = binomial_terms(shift, [np.power(self.lam / 2, j) for j in range(order + 1)], side)
        return [
            factor * (-1) ** i * math.comb(j, i) * exponential(j - 2 * i)
            for j, factor in enumerate(factors)
            for i in range(j + 1)
        ]


def _unbounded_moments(gamma: float, delta: float) -> Moments:
    """Return the moments of ``sinh((Z - gamma) / delta)``."""
    q, e = gamma / delta, np.expm1(delta**-2)
    w = 1 + e
    spread = w * np.cosh(2 * q) + 1
    third = w * (w + 2) * np.sinh(3 * q) + 3 * np.sinh(q)
    fourth = w**2 * (w**4 + 2 * w**3 + 3 * w**2 - 3) * np.cosh(4 * q)
    fourth += 4 * w**2 * (w + 2) * np.cosh(2 * q) + 3 * (2 * w + 1)
    return Moments(
        float(-np.sqrt(w) * np.sinh(q)),
        float(np.sqrt(e * spread / 2)),
        float(-np.sqrt(w * e / 2) * third / spread**1.5),
        float(fourth / (2 * spread**2)),
    )
