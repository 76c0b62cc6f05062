"""What a formula may ask of an excess return, and the answers for a sample."""

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from omegaopt.measures.core.laplace import laplace_peak, penalised_peak
from omegaopt.support.arrays import Floats, all_of, any_of
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import RETURN_ROUNDING

# A NumPy scalar for one series, an array for several; the caller knows which.
Score: TypeAlias = Any
Transform: TypeAlias = Callable[[Floats], Floats]

NEGLIGIBLE = 1e-12

_CANCELLATION = 1e-7  # a mean below this share of the largest excess is summed exactly
_RATE = 1e-7  # a threshold above this is a real rate, and not one in tiny units

SAME_MASS = 1e-9  # relative; 1 - 0.9 must count as exactly one row in ten

"""An excess below this share of the largest in its series counts as zero."""


class Excess(Protocol):
    """The distribution of X, a return less its threshold."""

    def lower(self, order: float) -> Score:
        """Return ``E[(-X)^order; X <= 0]``."""

    def upper(self, order: float) -> Score:
        """Return ``E[X^order; X > 0]``."""

    def lower_norm(self, order: float) -> Score:
        """Return ``lower(order) ** (1 / order)``, even where the moment would underflow."""

    def upper_norm(self, order: float) -> Score:
        """Return ``upper(order) ** (1 / order)``, even where the moment would underflow."""

    def expect_loss(self, function: Transform) -> Score:
        """Return ``E[function(-X); X <= 0]`` for a function that is 0 at 0."""

    def expect_gain(self, function: Transform) -> Score:
        """Return ``E[function(X); X > 0]`` for a function that is 0 at 0."""

    def mean(self) -> Score:
        """Return ``E[X]``."""

    def deviation(self) -> Score:
        """Return the standard deviation of X."""

    def laplace_peak(self) -> tuple[Score, Score]:
        """Return the supremum of ``H(r) = -ln E[exp(-r X)]`` over all real r, and the r there."""

    def decay_rate(self) -> Score:
        """Return the supremum of H over r from 0 up."""

    def penalised_peak(self, a: float, alpha: float) -> tuple[Score, Score]:
        """Return `laplace_peak` for ``H(r) + a H(alpha r)``."""


class SampleExcess:
    """One or many series of excess returns. Nothing is checked.

    Parameters
    ----------
    excess : ndarray
        Finite values: T for one series, or T by K for K series.
    probabilities : ndarray, optional
        T values that sum to 1, or T by K where each series has its own. Equal by default.
    threshold : float or ndarray
        What was subtracted. Unless it is zero, a series that is all rounding error counts as zero.
    """

    def __init__(
        self, excess: Floats, probabilities: Floats | None = None, threshold: float | Floats = 0.0
    ) -> None:
        if probabilities is not None:
            if all_of(probabilities == probabilities.flat[0]):
                probabilities = None
            elif not all_of(probabilities):
                excess = np.where(probabilities.T > 0, excess.T, 0.0).T
        sizes = np.abs(excess)
        self._size = sizes.max(axis=0)
        negligible = sizes < NEGLIGIBLE * self._size
        if any_of(tiny := self._size < RETURN_ROUNDING) and np.any(np.abs(threshold) > _RATE):
            negligible |= tiny
        self._values = np.where(negligible, 0.0, excess) if any_of(negligible) else excess
        self._probabilities = probabilities

    @property
    def values(self) -> Floats:
        """The excess returns, with the negligible ones set to zero."""
        return self._values

    @property
    def probabilities(self) -> Floats:
        """The probability of each row, or of each row in each series."""
        rows = len(self._values)
        return np.full(rows, 1 / rows) if self._probabilities is None else self._probabilities

    def each(self, function: Callable[[Floats, Floats], float]) -> Score:
        """Score each series by a function of its possible rows and their probabilities."""
        scores = [function(x[p > 0], p[p > 0]) for x, p in zip(*self._by_series, strict=True)]
        return np.array(scores, float).reshape(self._values.shape[1:])[()]

    def lower(self, order: float) -> Score:
        """Return the lower partial moment; order 0 counts an excess of zero as a loss."""
        return self._expect(self._losses**order if order else self._values <= 0)

    def upper(self, order: float) -> Score:
        """Return the upper partial moment."""
        return self._expect(self._gains**order if order else self._values > 0)

    def lower_norm(self, order: float) -> Score:
        """Return the root of the lower partial moment."""
        return self._norm(self._losses, order)

    def upper_norm(self, order: float) -> Score:
        """Return the root of the upper partial moment."""
        return self._norm(self._gains, order)

    def expect_loss(self, function: Transform) -> Score:
        """Return the mean of a function of the losses."""
        return self._expect(function(self._losses))

    def expect_gain(self, function: Transform) -> Score:
        """Return the mean of a function of the gains."""
        return self._expect(function(self._gains))

    def mean(self) -> Score:
        """Return the mean, with the right sign even if gains and losses all but cancel."""
        return self._mean

    def deviation(self) -> Score:
        """Return the standard deviation, with divisor n - 1 or ``1 - sum(p^2)``."""
        centred = self._values - self._mean
        # The second term removes the mean's rounding error, which grows with the sample.
        variance = self._expect(centred**2) - self._expect(centred) ** 2
        variance = np.where(variance > (NEGLIGIBLE * self._size) ** 2, variance, 0.0)
        p = self._probabilities
        collision = 1 / len(self._values) if p is None else (p * p).sum(axis=0)
        with np.errstate(invalid="ignore"):
            return np.sqrt(variance / (1 - collision))

    def tail_loss(self, tail: float) -> Score:
        """Return the mean loss in the worst share `tail` of outcomes."""
        values, probabilities = self._by_series
        return tail_loss(values.T, probabilities.T, tail).reshape(self._values.shape[1:])

    def laplace_peak(self) -> tuple[Score, Score]:
        """Return the supremum of H and the rate that attains or approaches it."""
        return self._peak

    def decay_rate(self) -> Score:
        """Return the height of the peak where the mean is positive, and 0 elsewhere."""
        return np.where(self._mean > 0, self._peak[0], 0.0)[()]

    def penalised_peak(self, a: float, alpha: float) -> tuple[Score, Score]:
        """Return the height and rate of each series' penalised peak."""
        series = zip(*self._by_series, np.atleast_1d(self._mean), strict=True)
        peaks = np.array([penalised_peak(x, p, mean, a, alpha) for x, p, mean in series])
        height, rate = peaks.T.reshape(2, *self._values.shape[1:])
        return height, rate

    @cached_property
    def _losses(self) -> Floats:
        return self._gains - self._values

    @cached_property
    def _gains(self) -> Floats:
        return np.maximum(self._values, 0.0)

    @cached_property
    def _mean(self) -> Score:
        mean = np.array(self._expect(self._values))
        for column in (abs(mean.ravel()) < _CANCELLATION * self._size).nonzero()[0]:
            values, probabilities = (rows[column] for rows in self._by_series)
            if self._probabilities is None:
                mean.flat[column] = math.fsum(values.tolist()) / len(values)
            else:
                mean.flat[column] = math.fsum((values * probabilities).tolist())
        return mean[()]

    @cached_property
    def _by_series(self) -> tuple[Floats, Floats]:
        """Values and probabilities as views with one row per series."""
        values = np.atleast_2d(self._values.T)
        p = self._probabilities
        return values, np.broadcast_to(1 / values.shape[1] if p is None else p.T, values.shape)

    @cached_property
    def _peak(self) -> tuple[Score, Score]:
        peak = laplace_peak(*self._by_series, np.atleast_1d(self._mean), np.atleast_1d(self._size))
        height, rate = peak.reshape(2, *self._values.shape[1:])
        return height, rate

    def _expect(self, outcomes: Any) -> Score:
        p = self._probabilities
        if p is None:
            return outcomes.sum(axis=0) / len(outcomes)
        return p @ outcomes if p.ndim == 1 else np.einsum("tk,tk->k", p, outcomes)

    def _norm(self, sizes: Floats, order: float) -> Score:
        if order <= 2:
            return self._expect(sizes**order) ** (1 / order)
        largest = sizes.max(axis=0)
        scaled = sizes / np.where(largest > 0, largest, 1.0)
        return largest * self._expect(scaled**order) ** (1 / order)


def cutoff(values: Floats, mass: Floats, tail: float) -> Floats:
    """Return each column's lowest value with more than `tail` of the mass at or below it."""
    order = np.argsort(values, axis=0)
    below = np.take_along_axis(mass, order, axis=0).cumsum(axis=0)
    position = np.argmax(below > tail * (1 + SAME_MASS) * below[-1], axis=0)
    columns = np.arange(values.shape[1])
    return np.where(below[-1] > 0, values[order[position, columns], columns], np.nan)


def tail_loss(values: Floats, mass: Floats, tail: float) -> Floats:
    """Return each column's mean loss in its worst share `tail` of the mass."""
    edge = cutoff(values, mass, tail)
    shortfall = (mass * np.fmax(edge - values, 0.0)).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return shortfall / mass.sum(axis=0) / tail - edge
