"""The average loss, as in Omega: a linear program on the few scenarios that matter.

Newton's method on a smoothed hinge settles which assets are held and the sign of nearly every
scenario. The scenarios of settled sign merge into two rows, one of losses and one of gains,
which can only understate the loss (Portnoy & Koenker 1997). The exact program on the rest
grows until no scenario changes sign and no asset wants in; its answer then solves the whole.
"""

import math

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.losses import SmoothedHinge
from omegaopt.formulations.base.program import Normalization
from omegaopt.solvers.fast.cone import Cone, entering
from omegaopt.solvers.fast.newton import STATIONARY, Iterate, approach, descend, first_offsets
from omegaopt.solvers.fast.restricted import DENSE, solve_restricted
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, Mask, all_of, any_of, largest_size
from omegaopt.support.tolerances import ROUNDING

_MOST_ROUNDS = 60
#: Up to this many scenarios x variables, the whole program is quicker than any preparation.
_SMALL = 6000
#: Newton's method on a smoothed hinge stops when a step gains this share of the loss.
_STAGE_GAIN = 2e-3
#: A rounded corner narrower than this share of the largest excess is too sharp for Newton.
_NARROWEST = 1e-6


def least_average_loss(
    polytope: Polytope, normalization: Normalization, point: Floats, *, warm: bool
) -> tuple[Floats, Floats]:
    """Minimise the average loss from a feasible point, which is `warm` if near the optimum.

    Returns the point and the duals: how much of each scenario's probability counts as a loss.
    """
    probabilities = polytope.problem.probabilities
    point, centre, working, near = _prepare(polytope, normalization, point, warm=warm)
    losing = centre < 0
    for _ in range(_MOST_ROUNDS):
        cone = Cone(polytope, normalization, point, centre, working.nonzero()[0])
        chosen = near.nonzero()[0]
        vector, duals, by_rule = solve_restricted(cone, chosen, losing & ~near, ~losing & ~near)
        if all_of(near) and all_of(working[polytope.movable]):
            return cone.point_at(vector, by_rule.inequalities > 0), duals
        excess = cone.excess_at(vector)
        rounding = 10 * ROUNDING * largest_size(excess)
        flipped = ~near & np.where(losing, excess > rounding, excess < -rounding)
        reduced = -polytope.gradient(duals) - cone.offsets(by_rule)
        tolerance = STATIONARY * float(probabilities @ np.abs(centre))
        eager = entering(polytope, point, reduced, ~working, cone.width, tolerance)
        if not (len(eager) or any_of(flipped)):
            return cone.point_at(vector, by_rule.inequalities > 0), duals
        working[eager] = True
        if np.count_nonzero(flipped) > len(chosen) / 2:
            # The answer strayed far, so its sign changes say little about the true one's.
            near |= _nearest_zero(centre, 2 * len(chosen))
        else:
            near |= flipped
    raise SolverError("The working set of the linear program did not settle.")


def _prepare(
    polytope: Polytope, normalization: Normalization, point: Floats, *, warm: bool
) -> tuple[Floats, Floats, Mask, Mask]:
    """Approach the optimum; return a point, its excess, and the variables and rows in doubt."""
    probabilities = polytope.problem.probabilities
    rows, count = len(probabilities), np.count_nonzero(polytope.movable)
    excess = polytope.excess(point)
    # Where most variables are in play, as with shorts, there is little for a working set to save.
    dense = np.count_nonzero(point) > max(DENSE, count / 2) and rows < 40 * count
    if dense or rows * count <= _SMALL:
        return point, excess, polytope.movable.copy(), np.ones(rows, bool)

    def needed(point: Floats) -> int:
        return 7 * int(polytope.interior(point).sum()) + 40 + math.isqrt(rows) // 2

    if warm:
        slope = -probabilities * (excess < 0)
        gradient = polytope.gradient(slope)
        offsets = first_offsets(polytope, normalization, point, gradient, slope, excess)
        centre = Iterate(point, excess, gradient - offsets)
    else:
        centre = approach(polytope, normalization, point)
    # Each stage narrows the rounded corner until it holds an eighth as many scenarios.
    band = rows // 16 if warm else rows
    while band > 2 * needed(centre.point):
        band = max(band // 8, needed(centre.point))
        width = np.partition(np.abs(centre.excess), band)[band]
        if width <= _NARROWEST * largest_size(centre.excess) or centre.excess.min() >= 0:
            break
        smoothed = SmoothedHinge(probabilities, 1 / width)
        centre = descend(
            polytope, normalization, smoothed, centre.point, _STAGE_GAIN * min(10 * band / rows, 1)
        )
    working = polytope.interior(centre.point)
    spare = max(int(working.sum()) // 4, 4)
    working[entering(polytope, centre.point, centre.reduced, ~working, spare, -np.inf)] = True
    return centre.point, centre.excess, working, _nearest_zero(centre.excess, needed(centre.point))


def _nearest_zero(excess: Floats, count: int) -> Mask:
    distance = np.abs(excess)
    rank = min(count, len(excess) - 1)
    return distance <= np.partition(distance, rank)[rank]
