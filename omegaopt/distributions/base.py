"""What every distribution offers, worked out from the little that each one supplies."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from omegaopt.data.checks import check_count, check_fits, check_number
from omegaopt.distributions.checks import Seed, as_floats, generator
from omegaopt.distributions.quadrature import Curve
from omegaopt.errors import DistributionWarning, InputError, warn
from omegaopt.support.arrays import Floats

# A float for a number, an array for an array; the caller knows which.
Values: TypeAlias = Any

LOWER, UPPER = -1, 1

_CANCELLATION = 2e-3  # a closed form that keeps less of its terms than this gives way to quadrature
_UNDERFLOW = 1e-280


class Moments(NamedTuple):
    """Mean, standard deviation, skewness and kurtosis (3 for a normal)."""

    mean: float
    sd: float
    skew: float
    kurt: float


class Distribution(ABC):
    """The distribution of one return X. Methods that take a point also take an array of points.

    Partial moments of orders 1 to 4 use a closed form where the family has one and it keeps its
    digits. All else is integrated on a logarithmic scale, one threshold at a time.
    """

    @classmethod
    @abstractmethod
    def fit(cls, sample: ArrayLike) -> Self:
        """Fit the family to one series of observations."""

    @abstractmethod
    def moments(self) -> Moments:
        """Return the mean, standard deviation, skewness and kurtosis."""

    def support(self) -> tuple[float, float]:
        """Return the ends of the range of X."""
        return -math.inf, math.inf

    def laplace_domain(self) -> tuple[float, float]:
        """Return the lowest and the highest rate between which `log_laplace` is finite.

        The highest is 0 if the loss tail is heavier than any exponential, and the lowest is 0
        if the gain tail is.
        """
        return -math.inf, math.inf

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density at x; for a discrete distribution, the probability of x."""
        return _evaluate(self._pdf, x, "x")

    def cdf(self, x: ArrayLike) -> Values:
        """Return ``P(X <= x)``."""
        return _evaluate(lambda at: self._tail(at, LOWER), x, "x")

    def sf(self, x: ArrayLike) -> Values:
        """Return ``P(X > x)``, which stays accurate where ``1 - cdf(x)`` rounds to 0."""
        return _evaluate(lambda at: self._tail(at, UPPER), x, "x")

    def quantile(self, probability: ArrayLike) -> Values:
        """Return the least x at which `cdf` reaches the probability. `ppf` is the same."""
        levels = as_floats(probability, "probability")
        outside = levels[(levels < 0) | (levels > 1)]
        if outside.size:
            raise InputError(f"probability must be from 0 to 1, not {outside[0]:g}")
        return _evaluate(self._quantile, levels, "probability")

    ppf = quantile

    def sample(self, size: int | tuple[int, ...], seed: Seed = None) -> Floats:
        """Draw independent values. The same seed gives the same draws."""
        lengths = size if isinstance(size, tuple) else (size,)
        shape = tuple(check_count(length, "size", minimum=0) for length in lengths)
        check_fits((math.prod(shape), 1), 16, "draw fewer", ("draws", "column"))
        return self._draw(math.prod(shape), generator(seed)).reshape(shape)

    def lower_moment(self, threshold: ArrayLike, order: float) -> Values:
        """Return ``E[(threshold - X)^order; X <= threshold]`` for any real order from 0.

        A divergent moment is ``inf``, with a warning.

        Examples
        --------
        >>> from omegaopt.distributions import Normal
        >>> Normal(3, 5).lower_moment(3, 2)
        12.5
        """
        return self._partial_moment(threshold, order, LOWER)

    def upper_moment(self, threshold: ArrayLike, order: float) -> Values:
        """Return ``E[(X - threshold)^order; X > threshold]`` for any real order from 0.

        A divergent moment is ``inf``, with a warning.
        """
        return self._partial_moment(threshold, order, UPPER)

    def log_laplace(self, rate: float) -> float:
        """Return ``ln E[exp(-rate X)]``, which is ``inf`` outside `laplace_domain`."""
        rate = check_number(rate, "rate")
        lowest, highest = self.laplace_domain()
        if not lowest <= rate <= highest:
            return math.inf
        with np.errstate(all="ignore"):
            return float(self._log_laplace(rate)) if rate else 0.0

    def expect(
        self, function: Callable[[Any], Any], lower: float = -math.inf, upper: float = math.inf
    ) -> float:
        """Return ``E[function(X); lower < X <= upper]`` by quadrature.

        The function may take arrays or single numbers. A divergent expectation is infinite, or
        NaN if it diverges both ways, with a warning. One that starts only after the function
        overflows is missed.

        Examples
        --------
        >>> from omegaopt.distributions import Normal
        >>> round(Normal(0, 2).expect(lambda x: x**2, lower=0), 12)
        2.0
        """
        lower, upper = float(as_floats(lower, "lower")), float(as_floats(upper, "upper"))
        if lower > upper:
            raise InputError(f"lower ({lower:g}) must not exceed upper ({upper:g})")
        gain, loss = (self._part(function, sign, lower, upper) for sign in (1, -1))
        if math.isinf(gain + loss):
            warn(f"the expectation diverges or overflows under {self!r}", DistributionWarning)
        return gain - loss

    @abstractmethod
    def _pdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _tail(self, x: Floats, side: int) -> Floats:
        """Return the probability on one side of x; x itself belongs to the lower."""

    @abstractmethod
    def _quantile(self, levels: Floats) -> Floats: ...

    @abstractmethod
    def _log_mean(self, log_function: Curve, lower: float, upper: float) -> float:
        """Return ``ln E[exp(log_function(X)); lower < X <= upper]``."""

    def _mean(self, log_function: Curve, lower: float, upper: float) -> float:
        return float(np.exp(self._log_mean(log_function, lower, upper)))

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.quantile(np.maximum(rng.random(count), 2.0**-54))

    def _tail_index(self, side: int) -> float:
        """Return the order from which partial moments on that side diverge."""
        return math.inf

    def _terms(self, thresholds: Floats, order: int, side: int) -> list[Floats]:
        """Return terms that sum to a partial moment, or none if there is no closed form."""
        return []

    def _partial_moment(self, threshold: ArrayLike, order: float, side: int) -> Values:
        order = check_number(order, "order", minimum=0)
        if order == 0:
            return _evaluate(lambda at: self._tail(at, side), threshold, "threshold")
        if order >= self._tail_index(side):
            warn(
                f"the {'lower' if side == LOWER else 'upper'} partial moment of order {order:g} "
                f"is infinite under {self!r}; only orders below {self._tail_index(side):.4g} "
                "are finite",
                DistributionWarning,
            )
            return _evaluate(lambda at: np.full_like(at, np.inf), threshold, "threshold")
        return _evaluate(lambda at: self._moment(at, order, side), threshold, "threshold")

    def _moment(self, thresholds: Floats, order: float, side: int) -> Floats:
        terms = self._terms(thresholds, int(order), side) if order in (1, 2, 3, 4) else []
        values = sum(terms, np.zeros_like(thresholds))
        trusted = values > _CANCELLATION * sum(map(np.abs, terms)) + _UNDERFLOW
        for at in np.flatnonzero(~trusted):
            values[at] = self._integrated_moment(thresholds[at], order, side)
        return values

    def _integrated_moment(self, threshold: float, order: float, side: int) -> float:
        if math.isinf(threshold):
            return 0.0 if side * threshold > 0 else math.inf
        ends = sorted((threshold, side * math.inf))
        return self._mean(lambda x: order * np.log(side * (x - threshold)), *ends)

    def _log_laplace(self, rate: float) -> float:
        value = self._log_mean(lambda x: -rate * x, -math.inf, math.inf)
        if abs(value) > 0.01:
            return value

        # Near 0, integrate exp(-rate x) - 1 so that the leading 1 costs no digits.
        def log_change(x: Floats) -> Floats:
            return np.maximum(-rate * x, 0) + np.log(-np.expm1(-np.abs(rate * x)))

        below = self._mean(log_change, -math.inf, 0)
        above = self._mean(log_change, 0, math.inf)
        return math.log1p(np.sign(rate) * (below - above))

    def _part(self, function: Callable[[Any], Any], sign: int, lower: float, upper: float) -> float:
        """Return the expectation of the positive part of ``sign * function(X)``."""
        overflows: list[float] = []

        def log_part(x: Floats) -> Floats:
            x = np.clip(x, lower, upper)
            values = sign * _apply(function, x)
            inside = (x > max(lower, self.support()[0])) & (x < min(upper, self.support()[1]))
            undefined = x[inside & np.isnan(values)]
            if undefined.size and (likely := undefined[self._pdf(undefined) > 1e-30]).size:
                raise InputError(f"the function is NaN at {likely[0]:g}", "define it there")
            overflows.extend(x[inside & (values == np.inf)])
            return np.log(np.maximum(values, 0.0))

        with np.errstate(all="ignore"):
            value = self._mean(log_part, lower, upper)
            for side in (LOWER, UPPER):
                if sizes := [side * x for x in overflows if side * x >= 0]:
                    value += self._past_overflow(log_part, side * min(sizes))
            return float(value)

    def _past_overflow(self, log_function: Curve, x: float) -> float:
        """Extrapolate the mean that quadrature skips from x on, where the function is infinite."""
        if self._mean(np.zeros_like, math.nextafter(x, -math.inf), x) > 1e-12:
            return math.inf
        steps = x * 0.98 ** np.array([[3, 2], [2, 1]])
        inner, outer = (self._log_mean(log_function, *sorted(ends)) for ends in steps)
        if outer == -math.inf:
            return 0.0
        decay = inner - outer
        return np.exp(outer - decay) / np.expm1(decay) if decay > 1e-6 else math.inf


def _apply(function: Callable[[Any], Any], x: Floats) -> Floats:
    """Call a user's function on an array, or on each number if it takes only those."""

    def at(point: np.float64) -> float:
        try:
            return float(function(point))
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan

    try:
        return np.broadcast_to(np.asarray(function(x), dtype=float), x.shape)
    except (TypeError, ValueError):
        return np.array([at(point) for point in x])


def _evaluate(curve: Curve, points: ArrayLike, name: str) -> Values:
    array = as_floats(points, name)
    with np.errstate(all="ignore"):
        values = curve(array.ravel()).reshape(array.shape)
    return values if array.ndim else float(values)
