"""One series or distribution, seen across all thresholds."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from omegaopt.data.threshold import Threshold
from omegaopt.distributions import Distribution
from omegaopt.distributions.wrapped import Discrete
from omegaopt.errors import InputError
from omegaopt.measures.core.distributions import SMALLEST, warn_of_underflow
from omegaopt.measures.core.excess import NEGLIGIBLE
from omegaopt.measures.core.scoring import checked_levels, read_distribution, read_sample
from omegaopt.support.arrays import Floats

_TAILS = np.geomspace(1e-12, 0.02, 22)
_QUANTILES = np.concatenate([_TAILS, np.linspace(0.04, 0.96, 47), 1 - _TAILS[::-1]])
_BEYOND = np.geomspace(0.02, 4, 16)  # past the outermost quantiles, in units of their distance


class Profile(Protocol):
    """What the Omega function is made of."""

    exact: bool
    """Whether partial moments are linear between `knots`, and right to rounding error."""

    def sides(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the average loss and the average gain against each level."""

    def probabilities(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the probability of not beating each level, and of beating it."""

    def density(self, levels: Floats) -> Floats:
        """Return the density; 0 for a sample or a discrete distribution."""

    def mean(self) -> float:
        """Return the mean."""

    def support(self) -> tuple[float, float]:
        """Return the lowest and highest possible outcomes."""

    def span(self) -> tuple[float, float]:
        """Return a finite range that holds all but a sliver of the probability."""

    def knots(self) -> Floats:
        """Return levels between which nothing sudden happens."""


class SampleProfile:
    """A sorted sample. With no usable value, every answer is NaN."""

    exact = True

    def __init__(self, column: Floats, weights: Floats | None) -> None:
        self._mass: Floats | None = None
        if weights is None:
            points = np.sort(column)
            points = points[: np.searchsorted(points, np.nan)]
        else:
            known = ~np.isnan(column) & (weights > 0)
            order = np.argsort(column[known])
            points = column[known][order]
            if len(points):
                self._mass = weights[known][order] / weights[known].sum()
        self._points = points if len(points) else np.array([np.nan])

    def sides(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the average loss and gain, each summed from its own tail."""
        points, mass, dust = self._points, self._mass, self._dust(levels)
        loss = _beyond(points, mass, levels, np.searchsorted(points, levels - dust))
        above = len(points) - np.searchsorted(points, levels + dust, "right")
        gain = _beyond(points[::-1], None if mass is None else mass[::-1], levels, above)
        return loss + 0 * dust, gain + 0 * dust  # dust is NaN for an empty sample

    def probabilities(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the shares at or below, and above, each level."""
        size = len(self._points)
        count = np.searchsorted(self._points, levels + self._dust(levels), "right")
        if self._mass is None:
            return count / size, (size - count) / size
        below, above = (np.append(0.0, np.cumsum(m)) for m in (self._mass, self._mass[::-1]))
        return below[count], above[size - count]

    def density(self, levels: Floats) -> Floats:
        """Return zeros."""
        return np.zeros(len(levels))

    def mean(self) -> float:
        """Return the mean."""
        return float(np.average(self._points, weights=self._mass))

    def support(self) -> tuple[float, float]:
        """Return the lowest and highest values."""
        return float(self._points[0]), float(self._points[-1])

    span = support

    def knots(self) -> Floats:
        """Return the values."""
        return self._points

    def _dust(self, levels: Floats) -> Floats:
        return NEGLIGIBLE * np.maximum(levels - self._points[0], self._points[-1] - levels)


class DistributionProfile:
    """A distribution."""

    exact = False

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution

    def sides(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the average loss and gain, with those that underflow as 0."""
        both = np.array(
            [self.distribution.lower_moment(levels, 1), self.distribution.upper_moment(levels, 1)]
        )
        loss, gain = np.where(np.abs(both) < SMALLEST, 0.0, both)
        return loss, gain

    def probabilities(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the distribution and survival functions."""
        return np.asarray(self.distribution.cdf(levels)), np.asarray(self.distribution.sf(levels))

    def density(self, levels: Floats) -> Floats:
        """Return the density."""
        return (
            np.zeros(len(levels))
            if isinstance(self.distribution, Discrete)
            else self.distribution.pdf(levels)
        )

    def mean(self) -> float:
        """Return the mean."""
        return float(self.distribution.moments()[0])

    def support(self) -> tuple[float, float]:
        """Return the ends of the support."""
        return self.distribution.support()

    def span(self) -> tuple[float, float]:
        """Return the 0.1% and 99.9% quantiles."""
        low, high = np.asarray(self.distribution.quantile(np.array([0.001, 0.999])))
        return float(low), float(high)

    def knots(self) -> Floats:
        """Return quantiles, even steps for the valleys between modes, and points far outside."""
        inner = np.asarray(self.distribution.quantile(_QUANTILES))
        inner = inner[np.isfinite(inner)]
        reach = (inner[-1] - inner[0]) * _BEYOND
        levels = np.r_[inner[0] - reach, inner, np.linspace(*self.span(), 40), inner[-1] + reach]
        return np.asarray(np.clip(levels, *self.support()))


def read_profiles(
    x: Any, probabilities: Any, benchmark: Threshold | None = None
) -> tuple[list[Profile], pd.Index | None]:
    """Return a profile of each column less any benchmark, and the columns if `x` is a table."""
    if (distribution := read_distribution(x, probabilities)) is not None:
        if benchmark is not None:
            raise InputError(
                "a distribution has no rows to pair with a benchmark",
                "give the distribution of the difference",
            )
        return [DistributionProfile(distribution)], None
    table, weights = read_sample(x, probabilities)
    values = table.values
    if benchmark is not None:
        values = values - checked_levels(benchmark, table, None)
    each: list[Profile] = [SampleProfile(column, weights) for column in values.T]
    return each, None if table.is_vector else table.columns


def checked_sides(profile: Profile, levels: Floats) -> tuple[Floats, Floats]:
    """Return the sides at levels that the caller will see, with a warning if any underflow."""
    loss, gain = profile.sides(levels)
    if isinstance(profile, DistributionProfile):
        warn_of_underflow(profile.distribution, levels, np.minimum(loss, gain))
    return loss, gain


def _beyond(points: Floats, mass: Floats | None, levels: Floats, counts: Any) -> Floats:
    """Average the distance from each level to its first `counts` points, sorted outermost first.

    Points between neighbouring levels are summed as one block, measured from the block's last
    point. All terms then have one sign, so nothing cancels.
    """
    ends = np.unique(counts[counts > 0])
    if not len(ends):
        return np.zeros(len(levels))
    starts, anchors = np.append(0, ends[:-1]), points[ends - 1]
    depths = np.repeat(anchors, ends - starts)
    depths -= points[: ends[-1]]
    if mass is None:
        held, steps = ends / len(points), np.add.reduceat(depths, starts) / len(points)
    else:
        mass = mass[: ends[-1]]
        held, steps = np.add.reduceat(mass, starts).cumsum(), np.add.reduceat(depths * mass, starts)
    steps[1:] += held[:-1] * np.diff(anchors)
    block = np.searchsorted(ends, counts)
    total = np.cumsum(steps)[block] + held[block] * (levels - anchors[block])
    return np.where(counts > 0, np.abs(total), 0.0)
