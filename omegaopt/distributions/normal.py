"""The normal distribution and its Gram-Charlier correction."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
import scipy
from numpy.polynomial import HermiteE
from numpy.typing import ArrayLike

from omegaopt.distributions.base import LOWER, UPPER, Distribution, Moments
from omegaopt.distributions.checks import as_sample, check_fields, check_moments, sample_moments
from omegaopt.distributions.quadrature import Curve, log_integral
from omegaopt.distributions.transformed import SCORE_EDGES, Transformed, binomial_terms, log_bell
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property

_FAR = 40.0  # standard deviations beyond which the normal density underflows


@dataclass(frozen=True)
class Normal(Transformed):
    """The normal distribution.

    With ``h = (t - mean) / sd``, the average loss below t is ``sd (h Phi(h) + phi(h))``.

    Examples
    --------
    >>> distribution = Normal(3, 5)
    >>> round(distribution.upper_moment(0, 1) / distribution.lower_moment(0, 1), 4)
    4.5572
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        check_fields(self, real="mean", positive="sd")

    @classmethod
    def fit(cls, sample: ArrayLike) -> Self:
        """Fit by maximum likelihood: the sample's mean, and its sd with divisor n."""
        return cls(*sample_moments(as_sample(sample), 2))

    def moments(self) -> Moments:
        """Return the mean, the sd, 0 and 3."""
        return Moments(self.mean, self.sd, 0.0, 3.0)

    def _value(self, z: Floats) -> Floats:
        return self.mean + self.sd * z

    def _score(self, x: Floats) -> Floats:
        return (x - self.mean) / self.sd

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(log_bell(self._score(x))) / self.sd

    def _terms(self, thresholds: Floats, order: int, side: int) -> list[Floats]:
        h = side * self._score(thresholds)
        return [np.power(self.sd, order) * term for term in _normal_terms(h, order)]

    def _integrated_moment(self, threshold: float, order: float, side: int) -> float:
        # In standard units a mean far from 0 costs no digits.
        h = (threshold - self.mean) / self.sd
        if math.isinf(h):
            return super()._integrated_moment(threshold, order, side)
        return np.exp(
            log_integral(
                lambda z: order * np.log(self.sd * (z - side * h)) + log_bell(z),
                SCORE_EDGES,
                side * h,
                math.inf,
            )
        )

    def _log_laplace(self, rate: float) -> float:
        return rate * (rate * self.sd**2 / 2 - self.mean)


@dataclass(frozen=True)
class GramCharlier(Distribution):
    """A normal density bent to a given skewness and kurtosis.

    With ``h = (x - mean) / sd`` the density is
    ``phi(h) / sd * (1 + skew (h^3 - 3h) / 6 + (kurt - 3) (h^4 - 6h^2 + 3) / 24)``.

    It is a density only for `kurt` from 3 to 7 and `skew` within 1.05 of 0, less towards either
    end. Other moments are an `InputError` without `allow_negative`.

    Parameters
    ----------
    mean, sd, skew, kurt : float
        The moments; `kurt` is 3 for a normal.
    allow_negative : bool
        Accept moments for which the density is negative somewhere. Partial moments and
        probabilities may then be negative too, and there are no quantiles or draws.

    Examples
    --------
    >>> round(GramCharlier(0, 1, -0.5, 4.5).cdf(0), 4)
    0.4668
    """

    mean: float
    sd: float
    skew: float
    kurt: float
    _: KW_ONLY
    allow_negative: bool = False

    def __post_init__(self) -> None:
        check_moments(self.mean, self.sd, self.skew, self.kurt)
        check_fields(self, real="mean sd skew kurt")
        if not self.allow_negative:
            self._require_density("pass allow_negative=True")

    @classmethod
    def fit(cls, sample: ArrayLike, *, allow_negative: bool = False) -> Self:
        """Match the sample's first four moments, taken with divisor n."""
        return cls(*sample_moments(as_sample(sample, 3)), allow_negative=allow_negative)

    def moments(self) -> Moments:
        """Return the four parameters."""
        return Moments(self.mean, self.sd, self.skew, self.kurt)

    @cached_property
    def _factor(self) -> HermiteE:
        return HermiteE([1, 0, 0, self.skew / 6, (self.kurt - 3) / 24]).trim()

    def _require_density(self, remedy: str) -> None:
        factor = self._factor
        if factor.degree() and (
            self.kurt <= 3 or factor(factor.deriv().roots().real).min() < -1e-12
        ):
            raise InputError(
                f"the Gram-Charlier density with skew {self.skew:g} and kurt {self.kurt:g} is "
                "negative in places: it needs kurt from 3 to 7 and skew within 1.05 of 0, less "
                "towards either end",
                f"use Johnson.from_moments, or {remedy}",
            )

    def _pdf(self, x: Floats) -> Floats:
        h = np.clip((x - self.mean) / self.sd, -_FAR, _FAR)
        return np.exp(log_bell(h)) * self._factor(h) / self.sd

    def _tail(self, x: Floats, side: int) -> Floats:
        return np.sum(self._terms(x, 0, side), axis=0)

    def _terms(self, thresholds: Floats, order: int, side: int) -> list[Floats]:
        h = side * (thresholds - self.mean) / self.sd
        near = np.clip(h, -_FAR, _FAR)
        terms = _normal_terms(h, order)
        # Each integration by parts lowers the order and the Hermite degree by one.
        for degree, weight in ((3, side * self.skew / 6), (4, (self.kurt - 3) / 24)):
            if order < degree:
                rest = [HermiteE.basis(degree - order - 1)(near) * np.exp(log_bell(near))]
            else:
                rest = _normal_terms(h, order - degree)
            terms += [weight * math.perm(order, min(order, degree)) * term for term in rest]
        return [np.power(self.sd, order) * term for term in terms]

    def _quantile(self, levels: Floats) -> Floats:
        self._require_density("do without quantiles and draws")
        return invert(self, levels, self.mean - _FAR * self.sd, self.mean + _FAR * self.sd)

    def _mean(self, log_function: Curve, lower: float, upper: float) -> float:
        def part(sign: int) -> float:
            def log_integrand(z: Floats) -> Floats:
                log_density = log_bell(z) + np.log(np.maximum(sign * self._factor(z), 0))
                return log_function(self.mean + self.sd * z) + log_density

            ends = (np.array([lower, upper]) - self.mean) / self.sd
            return np.exp(log_integral(log_integrand, SCORE_EDGES, *ends))

        return part(1) - part(-1)

    def _log_mean(self, log_function: Curve, lower: float, upper: float) -> float:
        return np.log(self._mean(log_function, lower, upper))

    def _log_laplace(self, rate: float) -> float:
        u = np.float64(-rate * self.sd)
        bend = u**3 * (self.skew / 6 + u * (self.kurt - 3) / 24)
        if bend <= -1:
            self._require_density(f"a rate nearer 0 than {rate:g}")
        return float(u * u / 2 - rate * self.mean + np.log1p(bend))


def invert(
    distribution: Distribution, levels: Floats, low: Floats | float, high: Floats | float
) -> Floats:
    """Return the quantiles of a distribution on the whole line, given bounds on them."""
    from scipy.optimize.elementwise import find_root

    def gap(x: Floats, level: Floats) -> Floats:
        return np.where(
            level < 0.5,
            distribution._tail(x, LOWER) - level,
            1 - level - distribution._tail(x, UPPER),
        )

    tolerances = {"xatol": 1e-16 * distribution.moments().sd, "fatol": 0}
    roots = find_root(gap, (low, high), args=(levels,), tolerances=tolerances).x
    return np.select([levels == 0, levels == 1], [-np.inf, np.inf], roots)


def _normal_terms(h: Floats, order: int) -> list[Floats]:
    """Return terms that sum to ``E[(Z - h)^order; Z > h]``."""
    bell = np.exp(log_bell(h))
    truncated = [scipy.special.ndtr(-h), bell]
    for j in range(2, order + 1):
        truncated.append(h ** (j - 1) * bell + (j - 1) * truncated[j - 2])
    return binomial_terms(h, truncated[: order + 1], UPPER)
