"""Linear programming by HiGHS's dual simplex method, and row generation.

    maximise    c @ x
    subject to  lower <= x <= upper,  row_lower <= A x <= row_upper

Row generation solves with a few of very many rows, adds those that are violated, and repeats.
"""

import os
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import highspy
import numpy as np

from omegaopt.errors import SolverError
from omegaopt.support.arrays import Floats, Indices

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
