"""What a formula may ask of an excess return, answered for a distribution."""

import math
from collections.abc import Callable

import numpy as np

from omegaopt.distributions import Distribution
from omegaopt.distributions.wrapped import Discrete
from omegaopt.errors import DistributionWarning, warn
from omegaopt.measures.core.excess import Score, Transform
from omegaopt.measures.core.transforms import check_increasing
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property

SMALLEST = 1e-300
"""A partial moment below this has lost digits to underflow."""

_SERIES_BELOW = 3e-4  # rate x sd x kurtosis under which four cumulants beat quadrature
_DOUBLINGS = 200


class DistributionExcess:
    """A distribution less a threshold; see `Excess` for what each method returns.

    A utility u makes the gains and losses those of ``u(X) - u(threshold)``. It does not apply
    to the mean, the deviation or the Laplace transform.
    """

    def __init__(
        self, distribution: Distribution, threshold: float, utility: Transform | None = None
    ) -> None:
        self._law, self._threshold, self._utility = distribution, threshold, utility
        if utility is not None:
            bulk = distribution.quantile(np.linspace(0.001, 0.999, 101))
            check_increasing(utility, np.append(bulk, threshold))

    def lower(self, order: float) -> Score:
        """Return the lower partial moment."""
        if order and self._utility:
            return self.expect_loss(lambda loss: loss**order)
        return self._checked(self._law.lower_moment(self._threshold, order), order)

    def upper(self, order: float) -> Score:
        """Return the upper partial moment."""
        if order and self._utility:
            return self.expect_gain(lambda gain: gain**order)
        return self._checked(self._law.upper_moment(self._threshold, order), order)

    def lower_norm(self, order: float) -> Score:
        """Return the root of the lower partial moment."""
        return _norm(self.lower, self.expect_loss, order)

    def upper_norm(self, order: float) -> Score:
        """Return the root of the upper partial moment."""
        return _norm(self.upper, self.expect_gain, order)

    def expect_loss(self, function: Transform) -> Score:
        """Integrate a function of the loss."""
        return self._law.expect(lambda x: function(self._distance(x)), -np.inf, self._threshold)

    def expect_gain(self, function: Transform) -> Score:
        """Integrate a function of the gain."""
        return self._law.expect(lambda x: function(self._distance(x)), self._threshold, np.inf)

    def mean(self) -> Score:
        """Return the mean excess."""
        return self._moments[0] - self._threshold

    def deviation(self) -> Score:
        """Return the standard deviation."""
        if not math.isfinite(sd := self._moments[1]):
            warn("the distribution has no finite variance to measure risk by", DistributionWarning)
        return sd

    def log_laplace(self, rate: float) -> Score:
        """Return ``ln E[exp(-rate X)]``, from cumulants where it is too small to integrate."""
        _, sd, skew, kurt = self._moments
        lowest, highest = self._law.laplace_domain()
        y = rate * sd
        if abs(y) * kurt < _SERIES_BELOW and lowest < rate < highest:
            return y**2 * (1 / 2 - y * skew / 6 + y**2 * (kurt - 3) / 24) - rate * self.mean()
        return float(self._law.log_laplace(rate)) + rate * self._threshold

    def laplace_peak(self) -> tuple[Score, Score]:
        """Return the height and rate of the peak."""
        return self.penalised_peak(0.0, 0.0)

    def decay_rate(self) -> Score:
        """Return the height of the peak over rates from 0 up."""
        if self._law.laplace_domain()[1] == 0:
            _warn_of_heavy_tail("loss")
            return 0.0
        return self.laplace_peak()[0] if self.mean() > 0 else 0.0

    def penalised_peak(self, a: float, alpha: float) -> tuple[Score, Score]:
        """Return the height and rate of the peak, searching where the transform is finite."""
        side = -1.0 if self.mean() < 0 else 1.0
        terms = [(1.0, side), (a, side * alpha)] if a * alpha else [(1.0, side)]
        reach = min(self._reach(speed) for _, speed in terms)
        if reach == 0 or self.mean() == 0:
            return 0.0, 0.0
        if (plateau := self._plateau(terms)) is not None:
            return plateau, side * math.inf

        def height(rate: float) -> float:
            return -sum(weight * self.log_laplace(speed * rate) for weight, speed in terms)

        low, high = self._law.quantile(np.array([0.01, 0.99]))
        spread = (high - low) / 4 or self._moments[1]
        top, rate = _climb(height, min(abs(self.mean()) / spread, 1.0) / spread, reach)
        return top, side * rate

    @cached_property
    def _moments(self) -> tuple[float, ...]:
        return tuple(map(float, self._law.moments()))

    def _checked(self, moment: float, order: float) -> Score:
        if order <= 2:  # ratios of higher order use `_norm`, which rescales
            warn_of_underflow(self._law, self._threshold, moment)
        return np.float64(moment)

    def _distance(self, x: Score) -> Score:
        if self._utility is None:
            return np.abs(x - self._threshold)
        return np.abs(self._utility(x) - self._utility(np.array(self._threshold)))

    def _reach(self, speed: float) -> float:
        """Return the largest rate for which the transform at ``speed x rate`` is finite."""
        reach = abs(self._law.laplace_domain()[speed > 0] / speed)
        if reach == 0:
            _warn_of_heavy_tail("loss" if speed > 0 else "gain")
        return reach

    def _plateau(self, terms: list[tuple[float, float]]) -> float | None:
        """Return the limit of a sum that never turns down, or None if it has a peak."""
        ends = [self._law.support()[speed < 0] for _, speed in terms]
        pairs = list(zip(terms, ends, strict=True))
        final_slope = sum(w * speed * (end - self._threshold) for (w, speed), end in pairs)
        if final_slope:
            return math.inf if final_slope > 0 else None
        with np.errstate(divide="ignore"):
            return -sum(w * np.log(self._atom(end)) for (w, _), end in pairs)

    def _atom(self, end: float) -> float:
        """Return the probability of one end of the support: 0 unless it is discrete."""
        return float(self._law.pdf(end)) if isinstance(self._law, Discrete) else 0.0


def warn_of_underflow(
    distribution: Distribution, thresholds: float | Floats, moments: float | Floats
) -> None:
    """Warn, once, of partial moments that are zero only because floats cannot hold them."""
    low, high = distribution.support()
    lost = np.extract((moments < SMALLEST) & (low < thresholds) & (thresholds < high), thresholds)
    if len(lost):
        others = f", like {len(lost) - 1} more," if len(lost) > 1 else ""
        warn(
            f"the threshold {lost[0]:g}{others} is so far into the tail of {distribution!r} "
            "that a partial moment underflows and a ratio may read 0, inf or NaN; check the "
            f"threshold's units",
            DistributionWarning,
        )


def _norm(
    moment: Callable[[float], Score], expect: Callable[[Transform], Score], order: float
) -> Score:
    value = moment(order)
    if value < SMALLEST and order > 1 and (first := moment(1)) > SMALLEST:
        unit = first / moment(0) * math.sqrt(order)
        return unit * expect(lambda size: (size / unit) ** order) ** (1 / order)
    return value ** (1 / order)


def _climb(height: Callable[[float], float], start: float, reach: float) -> tuple[float, float]:
    """Return the top of a concave function that rises from 0 at 0, and where it lies."""
    from scipy.optimize import minimize_scalar

    low, middle, high, best = 0.0, 0.0, min(start, reach / 2), 0.0
    for _ in range(_DOUBLINGS):
        if not (value := height(high)) > best:
            break
        low, middle, high, best = middle, high, min(2 * high, (high + reach) / 2), value
    found = minimize_scalar(
        lambda rate: -height(rate), bounds=(low, high), options={"xatol": 1e-10 * high}
    )
    top, rate = max((-found.fun, found.x), (best, middle))
    # A top is flat, so values fix only half the digits of its place; a parabola does better.
    step = 1e-4 * min(rate, reach - rate)
    if step > 1e-8 * rate:
        before, after = height(rate - step), height(rate + step)
        if top > max(before, after):
            rate += step * (after - before) / (2 * (2 * top - before - after))
    return top, rate


def _warn_of_heavy_tail(side: str) -> None:
    warn(
        f"the distribution's {side} tail is heavier than exponential, so E[exp(-rate X)] is "
        "infinite on that side and the index is 0; compare such distributions by omega or sortino",
        DistributionWarning,
    )
