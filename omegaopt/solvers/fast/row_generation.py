"""Linear programs with a limit in every scenario, of which only a few bind."""

from collections.abc import Callable

import numpy as np

from omegaopt.formulations.base.risk import Floor
from omegaopt.solvers.engine import polish_to_floor
from omegaopt.solvers.highs import LinearProgram
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.tolerances import SNAP

_NO_CAP = 1e9


def maximize_lazily(
    program: LinearProgram,
    gains: Floats,
    breaches_at: Callable[[Floats], Floats],
    add: Callable[[Indices], None],
) -> Floats:
    """Maximise, adding the most breached scenarios to the program until none is breached."""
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


def highest_above(polytope: Polytope, by_scenario: Floats | None, floor: Floor) -> Floats:
    """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
    unit = polytope.problem.magnitude or 1.0
    pieces = np.arange(len(polytope.lower))
    base = polytope.excess(np.zeros(len(pieces)))
    # The last variable is the level. Its cap only matters before any scenario has been added.
    cap = min(floor.upper / unit, _NO_CAP)
    program = LinearProgram(
        np.append(polytope.lower, floor.lower / unit), np.append(polytope.upper, cap)
    )
    program.add_rows(
        np.pad(polytope.rows, ((0, 0), (0, 1))), polytope.row_lower, polytope.row_upper
    )

    def breaches_at(point: Floats) -> Floats:
        gaps = unit * point[-1] - polytope.excess(point[:-1])
        return np.abs(gaps) if floor.exact else gaps

    def add(chosen: Indices) -> None:
        rows = np.column_stack([polytope.block(chosen, pieces) / unit, -np.ones(len(chosen))])
        limits = -base[chosen] / unit
        program.add_rows(rows, limits, limits if floor.exact else np.full(len(chosen), np.inf))

    gains = np.zeros(len(pieces)) if by_scenario is None else polytope.gradient(by_scenario)
    point = maximize_lazily(program, np.append(gains, by_scenario is None), breaches_at, add)
    return polish_to_floor(polytope, floor, point[:-1], SNAP / 10)
