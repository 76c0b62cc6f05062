"""A program about a point, restricted to a working set of variables.

This is the Charnes-Cooper transformation, centred on the point x. A vector z = (d, k) stands for
the point x + d / k at size k, so x itself is z = (0, ..., 0, 1). The residuals and the polyhedron
are linear in z, and the last column of each matrix holds their values at x. Variables outside the
working set keep their value, until `entering` prices them in (column generation).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from omegaopt.errors import UnboundedError
from omegaopt.numerics.functions import Loss
from omegaopt.numerics.linear import Polyhedron
from omegaopt.numerics.program import StandardProgram
from omegaopt.support.arrays import Floats, Indices, Mask, largest_size
from omegaopt.support.tolerances import ROUNDING, RUNAWAY

#: Rows are read in blocks of about this many numbers, which keeps them in cache.
_BLOCK_SIZE = 1 << 19


@dataclass(frozen=True)
class Multipliers:
    """Lagrange multipliers of a working set's inequalities and equations."""

    inequalities: Floats
    equations: Floats


class WorkingSet:
    """The vectors z with inequalities @ z >= 0 and equations @ z = targets."""

    def __init__(
        self, program: StandardProgram, point: Floats, y: Floats, working: Indices
    ) -> None:
        region, normalization = program.region, program.normalization
        self.program, self.point, self.y, self.working = program, point, y, working
        self._residuals, self.width = program.residuals, len(working) + 1
        self.origin = np.zeros(self.width)
        self.origin[-1] = 1
        self.mean = _with_size(self._residuals.mean[working], self._residuals.weights @ y)

        self._rows, limits, self._fixed = region.one_sided
        self._levels = self._rows @ point - limits
        slacks = self._levels * (~self._fixed & (self._levels >= ROUNDING))
        restricted = _with_size(self._rows[:, working], slacks)
        above, below = (point - region.lower)[working], (region.upper - point)[working]
        self._floored = (above < np.inf).nonzero()[0]
        self._capped = region.cap_can_bind[working].nonzero()[0]
        #: The first inequalities are bounds: sign x d[variable] + slack x k >= 0.
        self.bounded = np.concatenate([self._floored, self._capped])
        bounds = np.zeros((len(self.bounded), self.width))
        bounds[np.arange(len(bounds)), self.bounded] = 1
        bounds[len(self._floored) :] *= -1
        bounds[:, -1] = np.concatenate([above[self._floored], below[self._capped]])
        size, mean = self.origin[np.newaxis], self.mean[np.newaxis]
        self.inequalities = np.concatenate([bounds, restricted[~self._fixed], size])
        self.equations = np.concatenate([restricted[self._fixed], *normalization.fixed(mean, size)])
        self.targets = self.equations[:, -1]

    @property
    def equality_error(self) -> Floats:
        """What rounding has added to each equation at x, for a step to take back."""
        levels = self._levels[self._fixed]
        return np.concatenate([levels, np.zeros(len(self.equations) - len(levels))])

    def rows(self, chosen: Indices | slice) -> Floats:
        """Return a new array of the rows that give these entries of the residuals at z."""
        return _with_size(self._residuals.block(chosen, self.working), self.y[chosen])

    def residuals_at(self, vector: Floats) -> Floats:
        """Return all the residuals at z."""
        move = np.zeros(len(self.point))
        move[self.working] = vector[:-1]
        return self._residuals.shift(move) + vector[-1] * self.y

    def gradient(self, by_row: Floats, in_x: Floats | None = None) -> Floats:
        """Return the gradient of by_row @ y in z; `in_x` is that in x, if known."""
        in_x = self._residuals.gradient(by_row) if in_x is None else in_x
        return _with_size(in_x[self.working], by_row @ self.y)

    def gram(self, weights: Floats, loss: Loss | None) -> Floats:
        """Return the weighted sum of the outer products of the rows that the loss curves in."""
        gram = np.zeros((self.width, self.width))
        for chosen in self.blocks(weights):
            rows = self.rows(chosen)
            if loss is not None:
                loss.centre(rows, self.mean)
            rows *= np.sqrt(weights[chosen])[:, np.newaxis]
            gram += rows.T @ rows
        return gram

    def point_at(self, vector: Floats, tight: Mask | None = None) -> Floats:
        """Return the point that z stands for, exactly on the bounds that `tight` marks."""
        region, point = self.program.region, self.point.copy()
        if vector[-1] * RUNAWAY**2 <= largest_size(vector):
            raise UnboundedError("The objective still falls as the variables grow without limit.")
        point[self.working] += vector[:-1] / vector[-1]
        if tight is not None:
            floored = self.working[self._floored[tight[: len(self._floored)]]]
            capped = self.working[self._capped[tight[len(self._floored) : len(self.bounded)]]]
            point[floored], point[capped] = region.lower[floored], region.upper[capped]
        return point.clip(region.lower, region.upper)

    def offsets(self, duals: Multipliers) -> Floats:
        """Return the part of every variable's gradient that the rows account for."""
        by_row = np.empty(len(self._rows))
        by_row[~self._fixed] = duals.inequalities[len(self.bounded) : -1]
        by_row[self._fixed] = duals.equations[: np.count_nonzero(self._fixed)]
        offsets = by_row @ self._rows
        if self.program.normalization.fixes_mean:
            offsets += duals.equations[-1] * self._residuals.mean
        return offsets

    def blocks(self, weights: Floats) -> Iterator[Indices | slice]:
        """Yield the rows that have weight, and perhaps others, a few at a time."""
        step = max(_BLOCK_SIZE // self.width, 4 * self.width)
        if 6 * np.count_nonzero(weights) > len(weights):
            yield from (slice(first, first + step) for first in range(0, len(weights), step))
        else:
            chosen = np.flatnonzero(weights)
            yield from (chosen[first : first + step] for first in range(0, len(chosen), step))


def _with_size(by_variable: Floats, at_point: Floats) -> Floats:
    """Give one row, or each of several, its entry for the size k."""
    return np.concatenate([by_variable, at_point[..., np.newaxis]], axis=-1)


def entering(
    region: Polyhedron, point: Floats, reduced: Floats, outside: Mask, most: int, tolerance: float
) -> Indices:
    """Pick the variables `outside` with the best reduced costs."""
    improvement = np.where(point > region.lower, reduced, -reduced)
    chosen = (outside & (improvement > tolerance) & region.movable).nonzero()[0]
    if len(chosen) > most:
        chosen = chosen[(-improvement[chosen]).argpartition(most)[:most]]
    return chosen
