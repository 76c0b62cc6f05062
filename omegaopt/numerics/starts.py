"""Warm starts: from a guess, such as the solution of a similar program, to a feasible point.

The guess moves towards a feasible point `top` until it is inside, or is first projected onto the
polyhedron.
"""

from dataclasses import replace

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.numerics.newton import newton_step
from omegaopt.numerics.program import FIXED_SIZE, StandardProgram
from omegaopt.numerics.restricted import DENSE
from omegaopt.numerics.working_set import WorkingSet
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.tolerances import DUST

#: A guess stays near the optimum if it goes less than this share of the way to the top,
_WARM = 0.5
#: or if a projection moves less than this share of it.
_SLIGHT = 0.1


def feasible_start(program: StandardProgram, guess: Floats, top: Floats) -> tuple[Floats, bool]:
    """Return a feasible point, at worst `top`, and whether it is still near the guess."""
    share = _share_to_feasible(program, guess, top)
    # That way is long where `top` lies on the very rows that the guess breaks.
    if share >= _WARM and (closest := _project(program, guess, top)) is not None:
        guess, share = closest, _share_to_feasible(program, closest, top)
    start = guess + share * (top - guess)
    if share < 1 and not _is_diffuse(program, start, top):
        return start, share < _WARM
    return top, False


def _share_to_feasible(program: StandardProgram, point: Floats, top: Floats) -> float:
    """Return how far towards the feasible `top` a point must go to be a usable start."""
    residuals, (rows, limits, fixed) = program.residuals, program.region.one_sided
    here, there = rows @ point - limits, np.maximum(rows @ top - limits, 0)
    if largest_size(here[fixed]) > DUST:
        return 1.0
    if not program.normalization.fixes_size:  # The start's mean must be a tenth of the top's.
        lead = 0.9 * residuals.weights @ residuals.at(top)
        here = np.append(here, residuals.mean @ (point - top) + lead)
        there = np.append(there, lead)
    short = here < -DUST
    return float((here[short] / (here[short] - there[short])).max(initial=0))


def _project(program: StandardProgram, point: Floats, top: Floats) -> Floats | None:
    """Return the closest feasible point, if it is quick to find and not far."""
    working = (program.region.interior(point) | (point != top)).nonzero()[0]
    if not 0 < len(working) <= DENSE:
        return None
    subspace = WorkingSet(
        replace(program, normalization=FIXED_SIZE), top, program.residuals.at(top), working
    )
    gradient = np.append((top - point)[working], 0)
    try:
        step, duals = newton_step(subspace, np.eye(subspace.width), gradient, 0.0)
    except SolverError:
        return None
    closest = subspace.point_at(subspace.origin + step, duals.inequalities > 0)
    return closest if np.abs(closest - point).sum() < _SLIGHT * np.abs(point).sum() else None


def _is_diffuse(program: StandardProgram, start: Floats, top: Floats) -> bool:
    """Tell whether a start leaves more variables off their bounds than an optimum needs.

    Steps cost the cube of that number, so `top` is then the quicker start, however far off.
    """
    free, free_at_top = (int(program.region.interior(one).sum()) for one in (start, top))
    return free > max(
        len(program.residuals.weights) + len(program.region.rows), 2 * free_at_top, DENSE
    )
