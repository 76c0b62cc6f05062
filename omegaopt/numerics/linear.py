"""Linear programming by HiGHS's dual simplex method, and row generation.

    maximise    c @ x
    subject to  lower <= x <= upper,  row_lower <= A x <= row_upper

Row generation solves with a few of very many rows, adds those that are violated, and repeats.

A `Polyhedron` whose one row is on the sum of the variables is a continuous knapsack problem, which
a sort solves (Dantzig 1957). Any other goes to HiGHS.
"""

import os
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import highspy
import numpy as np

from omegaopt.errors import SolverError
from omegaopt.support.arrays import Floats, Indices, Mask, all_of, largest_size
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import FEASIBILITY, ROUNDING

_STATUS = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    # Presolve finds nothing in dense rows, and costs more than the solve.
    "presolve": "off",
    # These three are the least that HiGHS accepts.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    # Far beyond any ordinary solve, so that a cycle ends and the interior point method takes over.
    "simplex_iteration_limit": 200_000,
}


# A forked child has none of HiGHS's worker threads, and would wait for them for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))

#: Creating a solver takes as long as a small solve, so finished ones are kept for reuse.
_idle: deque[Any] = deque(maxlen=4)
#: A row that is this close to a sum of the others counts as one, or as nearly one.
_DEPENDENT, _PARALLEL = 1e-10, 1e-3

#: Filling a knapsack from lower bounds beyond this would lose digits.
_FARTHEST_FILL = 1e3


class NoSolutionError(Exception):
    """The constraints cannot all hold."""


def _borrow() -> Any:
    with suppress(IndexError):
        return _idle.pop()
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


def _give_back(highs: Any) -> None:
    highs.clearModel()
    _idle.append(highs)


def _check(status: Any) -> None:
    """HiGHS does not raise: it drops what it rejects, and would then solve another problem."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS rejected a number as too large", "rescale the constraints.")


class Optimum(NamedTuple):
    """A maximiser, and each row's dual: the gain from moving its binding limit up by one."""

    point: Floats
    duals: Floats


class LinearProgram:
    """Maximise over a box and rows. Each solve starts from the basis of the one before.

    `scaled` says that the rows and columns are already of unit size.
    """

    def __init__(self, lower: Floats, upper: Floats, *, scaled: bool = False) -> None:
        self._highs = _borrow()
        self._highs.setOptionValue("simplex_scale_strategy", 0 if scaled else 2)
        weakref.finalize(self, _give_back, self._highs).atexit = False
        _check(self._highs.addVars(len(lower), lower, upper))
        self._columns = np.arange(len(lower), dtype=np.int32)

    def add_rows(self, rows: Floats, lower: Floats, upper: Floats) -> None:
        """Require lower <= rows @ x <= upper."""
        count, width = rows.shape
        starts = np.arange(count, dtype=np.int32) * width
        columns = self._columns[np.newaxis].repeat(count, axis=0).ravel()
        _check(self._highs.addRows(count, lower, upper, rows.size, starts, columns, rows.ravel()))

    def maximize(self, gains: Floats) -> Optimum:
        """Find the vertex with the highest gains @ x."""
        size = np.abs(gains).max() or 1.0
        _check(self._highs.changeColsCost(len(gains), self._columns, -gains / size))
        status = self._run("simplex")
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            # The simplex method can stall while proving that dense rows are infeasible.
            self._highs.clearSolver()
            status = self._run("ipm")
        if status == _STATUS.kInfeasible:
            raise NoSolutionError
        if status != _STATUS.kOptimal:
            raise SolverError(f"HiGHS stopped with '{self._highs.modelStatusToString(status)}'.")
        solution = self._highs.getSolution()
        return Optimum(np.array(solution.col_value), -size * np.array(solution.row_dual))

    def _run(self, method: str) -> Any:
        self._highs.setOptionValue("solver", method)
        self._highs.run()
        return self._highs.getModelStatus()


def unit_rows(rows: Floats) -> tuple[Floats, Floats]:
    """Divide each row by its largest entry, unless that is zero. Return the divisors too."""
    lengths = np.abs(rows).max(axis=1)
    lengths[lengths == 0] = 1
    return rows / lengths[:, np.newaxis], lengths


def maximize_lazily(
    program: LinearProgram,
    gains: Floats,
    breaches_at: Callable[[Floats], Floats],
    add: Callable[[Indices], None],
) -> Floats:
    """Maximise, adding the most violated rows to the program until none is violated."""
    added = np.empty(0, dtype=np.intp)
    while True:
        point = program.maximize(gains).point
        breaches = breaches_at(point)
        breaches[added] = 0
        worst = np.flatnonzero(breaches > 0)
        if not len(worst):
            return point
        worst = worst[np.argsort(-breaches[worst])[: max(30, len(added) // 2)]]
        add(worst)
        added = np.append(added, worst)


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
