"""Turn a guess, such as the answer to a similar problem, into a feasible place to start."""

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import ConvexGoal
from omegaopt.formulations.base.program import FIXED_SIZE
from omegaopt.solvers.fast.cone import Cone
from omegaopt.solvers.fast.quadratic import newton_step
from omegaopt.solvers.fast.restricted import DENSE
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.tolerances import DUST

#: A guess stays near the optimum if it goes less than this share of the way to the top,
_WARM = 0.5
#: or if a projection moves less than this share of it.
_SLIGHT = 0.1


def feasible_start(
    polytope: Polytope, goal: ConvexGoal, guess: Floats, top: Floats
) -> tuple[Floats, bool]:
    """Return a feasible point, at worst `top`, and whether it is still near the guess."""
    share = _share_to_feasible(polytope, goal, guess, top)
    # That way is long where `top` lies on the very rows that the guess breaks.
    if share >= _WARM and (closest := _project(polytope, guess, top)) is not None:
        guess, share = closest, _share_to_feasible(polytope, goal, closest, top)
    start = guess + share * (top - guess)
    if share < 1 and not _is_diffuse(polytope, start, top):
        return start, share < _WARM
    return top, False


def _share_to_feasible(polytope: Polytope, goal: ConvexGoal, point: Floats, top: Floats) -> float:
    """Return how far towards the feasible `top` a point must go to be a usable start."""
    rows, limits, fixed = polytope.one_sided
    here, there = rows @ point - limits, np.maximum(rows @ top - limits, 0)
    if largest_size(here[fixed]) > DUST:
        return 1.0
    if goal.is_ratio:  # The start's mean must beat the threshold by a tenth of the top's lead.
        lead = 0.9 * polytope.problem.probabilities @ polytope.excess(top)
        here = np.append(here, polytope.gains @ (point - top) + lead)
        there = np.append(there, lead)
    short = here < -DUST
    return float((here[short] / (here[short] - there[short])).max(initial=0))


def _project(polytope: Polytope, point: Floats, top: Floats) -> Floats | None:
    """Return the closest feasible point, if it is quick to find and not far."""
    working = (polytope.interior(point) | (point != top)).nonzero()[0]
    if not 0 < len(working) <= DENSE:
        return None
    cone = Cone(polytope, FIXED_SIZE, top, polytope.excess(top), working)
    gradient = np.append((top - point)[working], 0)
    try:
        step, duals = newton_step(cone, np.eye(cone.width), gradient, 0.0)
    except SolverError:
        return None
    closest = cone.point_at(cone.origin + step, duals.inequalities > 0)
    return closest if np.abs(closest - point).sum() < _SLIGHT * np.abs(point).sum() else None


def _is_diffuse(polytope: Polytope, start: Floats, top: Floats) -> bool:
    """Tell whether a start leaves more variables off their bounds than an optimum needs.

    Steps cost the cube of that number, so `top` is then the quicker start, however far off.
    """
    free, free_at_top = (int(polytope.interior(one).sum()) for one in (start, top))
    return free > max(len(polytope.problem.returns) + len(polytope.rows), 2 * free_at_top, DENSE)
