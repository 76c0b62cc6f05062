"""The feasible region of a box and linear rows, and linear programs over it.

With one row, on the sum of the variables, the program is a continuous knapsack problem, which a
sort solves (Dantzig 1957). Any other goes to HiGHS.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from omegaopt.numerics.linear import LinearProgram, NoSolutionError, Optimum
from omegaopt.support.arrays import Floats, Mask, all_of, largest_size
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import FEASIBILITY, ROUNDING

#: A row that is this close to a sum of the others counts as one, or as nearly one.
_DEPENDENT, _PARALLEL = 1e-10, 1e-3

#: Filling a knapsack from lower bounds beyond this would lose digits.
_FARTHEST_FILL = 1e3


@dataclass(frozen=True)
class Polyhedron:
    """The points x with lower <= x <= upper and row_lower <= rows @ x <= row_upper.

    Tolerances are absolute, so each row's largest entry should be about 1.
    """

    lower: Floats
    upper: Floats
    rows: Floats
    row_lower: Floats
    row_upper: Floats

    @cached_property
    def movable(self) -> Mask:
        """The variables that their bounds do not fix."""
        return self.lower < self.upper

    @cached_property
    def cap_can_bind(self) -> Mask:
        """The variables whose upper bound says more than the sum and the lower bounds do."""
        spare = self.row_upper[0] - self._least_sum if self.is_knapsack else np.inf
        return (self.upper < np.inf) & ((self.upper - self.lower < spare) | (spare == np.inf))

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the box, or the box with a row on the sum, plainly limits every variable."""
        floored, capped = all_of(np.isfinite(self.lower)), all_of(np.isfinite(self.upper))
        if floored and capped:
            return True
        sums = (self.rows == 1).all(axis=1)
        return bool(
            (floored and np.isfinite(self.row_upper[sums]).any())
            or (capped and np.isfinite(self.row_lower[sums]).any())
        )

    @cached_property
    def is_knapsack(self) -> bool:
        """Whether the only row is on the sum of the variables."""
        return (
            len(self.rows) == 1 and all_of(self.rows == 1) and all_of(self.lower > -_FARTHEST_FILL)
        )

    @cached_property
    def one_sided(self) -> tuple[Floats, Floats, Mask]:
        """The rows as rows @ x >= limits, and a mask of those that are equations."""
        fixed = self.row_lower == self.row_upper
        if all_of(fixed):
            return self.rows, self.row_lower, fixed
        floored, capped = np.isfinite(self.row_lower), np.isfinite(self.row_upper) & ~fixed
        return (
            np.concatenate([self.rows[floored], -self.rows[capped]]),
            np.concatenate([self.row_lower[floored], -self.row_upper[capped]]),
            np.concatenate([fixed[floored], fixed[capped]]),
        )

    def within(self, radius: float) -> Self:
        """Close any open sides at plus or minus `radius`."""
        if self.is_bounded:
            return self
        lower = np.where(np.isinf(self.lower), np.minimum(-radius, self.upper), self.lower)
        upper = np.where(np.isinf(self.upper), np.maximum(radius, self.lower), self.upper)
        return replace(self, lower=lower, upper=upper)

    def closed(self) -> Self:
        """Give a bounded polyhedron finite bounds, from those that its row on the sum implies."""
        if np.isfinite(self.upper - self.lower).all():
            return self
        sums = (self.rows == 1).all(axis=1)
        if np.isinf(self.upper).any():
            spare = self.row_upper[sums].min() - self._least_sum
            return replace(self, upper=np.minimum(self.upper, self.lower + spare))
        spare = self.upper.sum() - self.row_lower[sums].max()
        return replace(self, lower=np.maximum(self.lower, self.upper - spare))

    def contains(self, point: Floats) -> bool:
        """Tell whether a point within the box keeps to the rows."""
        levels = self.rows @ point
        return all_of(np.maximum(self.row_lower - levels, levels - self.row_upper) <= FEASIBILITY)

    def canonical(self, point: Floats) -> Floats:
        """Return the preferred one of several points that a subclass regards as the same."""
        return point

    def maximize(self, gains: Floats) -> Optimum:
        """Find the vertex of a bounded polyhedron with the highest gains @ x."""
        if self.is_knapsack:
            return self._fill_greedily(gains)
        return self._program.maximize(gains)

    def most_in_box(self, gains: Floats, point: Floats) -> float:
        """Return the highest gains @ (x - point) within finite bounds, whatever the rows say."""
        return float(gains @ (np.where(gains > 0, self.upper, self.lower) - point))

    def interior(self, point: Floats) -> Mask:
        """Mark the variables that are at neither bound."""
        return (point > self.lower) & (point < self.upper)

    def onto_bounds(self, point: Floats, tolerance: float) -> Floats:
        """Put a point exactly on the bounds that it is within `tolerance` of."""
        point = np.where(point - self.lower <= tolerance, self.lower, point)
        return np.where(self.upper - point <= tolerance, self.upper, point)

    def polish(
        self, point: Floats, tolerance: float, tight: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """Put a point exactly on the bounds and rows that it is within `tolerance` of.

        `tight` gives further equations, as rows and their targets.
        """
        point = self.onto_bounds(point, tolerance)
        levels = self.rows @ point
        to_floor, to_cap = self.row_lower - levels, self.row_upper - levels
        at_floor = to_floor >= -tolerance
        active = at_floor | (to_cap <= tolerance)
        misses = np.where(at_floor, to_floor, to_cap)[active]
        if tight is not None:
            misses = np.append(misses, tight[1] - tight[0] @ point)
        # Further equations may have tiny terms, so no miss is negligible.
        worst, negligible = largest_size(misses), ROUNDING / 100 * (tight is None)
        if not (worst > negligible and (free := self.interior(point)).any()):
            return point
        rows = self.rows[active] if tight is None else np.vstack([self.rows[active], tight[0]])
        move = np.linalg.lstsq(rows[:, free], misses, rcond=_DEPENDENT)[0]
        if tight is None and largest_size(move) > worst / _PARALLEL:
            # Rows that are all but parallel, as cuts often are, meet far from the point.
            move = np.linalg.lstsq(rows[:, free], misses, rcond=_PARALLEL)[0]
        point[free] += move
        return point.clip(self.lower, self.upper)

    @cached_property
    def _least_sum(self) -> float:
        return float(self.lower.sum())

    @cached_property
    def _program(self) -> LinearProgram:
        program = LinearProgram(self.lower, self.upper)
        program.add_rows(self.rows, self.row_lower, self.row_upper)
        return program

    def _fill_greedily(self, gains: Floats) -> Optimum:
        """Fill the knapsack in order of gain."""
        order = (-gains).argsort(kind="stable")
        room = (self.upper - self.lower)[order]
        filled = np.add.accumulate(room)
        least, most = self.row_lower[0] - self._least_sum, self.row_upper[0] - self._least_sum
        if most < -FEASIBILITY / 2 or least > filled[-1] + FEASIBILITY / 2:
            raise NoSolutionError
        wanted = filled[gaining - 1] if (gaining := np.count_nonzero(gains > 0)) else 0.0
        total = min(max(wanted, least), most)
        last = min(int(filled.searchsorted(total - ROUNDING)), len(order) - 1)
        point, full, marginal = self.lower.copy(), order[:last], order[last]
        point[full] = self.upper[full]
        point[marginal] += min(max(total - filled[last - 1] if last else total, 0), room[last])
        return Optimum(point, np.array([0.0 if total == wanted else gains[marginal]]))
