"""Johnson's parameters for a given skewness and kurtosis.

Throughout, ``e = exp(1 / delta^2) - 1``, which keeps its digits near the normal.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias, get_args

import numpy as np
import scipy
from numpy.typing import ArrayLike

from omegaopt.data.checks import check_number, describe
from omegaopt.distributions.base import Moments
from omegaopt.distributions.checks import as_sample, check_fields, check_moments, sample_moments
from omegaopt.distributions.normal import Normal
from omegaopt.distributions.positive import LogNormal, lognormal_excess
from omegaopt.distributions.transformed import (
    Transformed,
    binomial_terms,
    integrated_moments,
    log_bell,
    root,
    tilted_tail,
)
from omegaopt.errors import DistributionWarning, InputError, warn
from omegaopt.support.arrays import Floats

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
    return integrated_moments(lambda z: np.exp(scipy.special.log_expit((z - gamma) / delta)), steep)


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
        # Beyond `limit` the distribution is lognormal to machine precision.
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


@dataclass(frozen=True)
class Johnson(Transformed):
    """The distribution of ``xi + lam J((Z - gamma) / delta)`` for a standard normal Z.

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
    >>> fitted = Johnson.from_moments(3, 5, skew=-2, kurt=8)
    >>> fitted.type, round(fitted.upper_moment(0, 1) / fitted.lower_moment(0, 1), 4)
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
            distribution = cls(
                kind, -delta * math.log(scale), delta, mean - scale * unit.mean, sign
            )
        elif kind == "SB" and gamma < 0:
            top = mean + scale * bounded_moments(-gamma, delta).mean
            distribution = cls(kind, gamma, delta, top - scale, scale)
        else:
            distribution = cls(kind, gamma, delta, mean - scale * unit.mean, scale)
        got = distribution.moments()
        if max(abs(got.mean - mean) / sd, abs(got.kurt / kurt - 1)) > 1e-5:
            warn(f"rounding leaves this Johnson fit inexact: it has {got}", DistributionWarning)
        return distribution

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
            inset = self.lam * scipy.special.expit(-np.abs(u))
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
        powers = [np.asarray(np.power(self.lam / 2, j)) for j in range(order + 1)]
        factors = binomial_terms(shift, powers, side)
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
