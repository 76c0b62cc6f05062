"""Expected shortfall, as in Omega: a linear program on the few scenarios that matter.

Newton's method on a smoothed hinge settles which assets are held and the sign of nearly every
scenario. The scenarios of settled sign merge into two rows, one of losses and one of gains,
which can only understate the loss (Portnoy & Koenker 1997). The exact program on the rest
grows until no scenario changes sign and no asset wants in; its answer then solves the whole.
"""

import numpy as np

from omegaopt.arrays import Floats, Indices, Mask
from omegaopt.errors import SolverError
from omegaopt.solvers.fast.cone import Cone, Prices, entering, interior
from omegaopt.solvers.fast.newton import FEW_VARIABLES, Iterate, descend
from omegaopt.solvers.goals.base import Gauge
from omegaopt.solvers.highs import LinearProgram
from omegaopt.solvers.losses import PowerLoss, SmoothedHinge
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.problem import NoPortfolioError

_MOST_ROUNDS = 60
#: Up to this many scenarios x variables, the whole program is quicker than any preparation.
_SMALL = 6000


def least_shortfall(polytope: Polytope, gauge: Gauge, point: Floats) -> tuple[Floats, Floats]:
    """Minimise the expected shortfall from a feasible point.

    Returns the point and the duals: how much of each scenario's probability counts as a loss.
    """
    probabilities = polytope.problem.probabilities
    centre, working, near = _prepare(polytope, gauge, point)
    losing = centre.excess < 0
    for _ in range(_MOST_ROUNDS):
        cone = Cone(polytope, gauge, centre.point, centre.excess, np.flatnonzero(working))
        chosen = np.flatnonzero(near)
        vector, duals, prices = _solve_restricted(cone, chosen, losing & ~near, ~losing & ~near)
        excess = cone.excess_at(vector)
        rounding = 1e-13 * np.abs(excess).max()
        flipped = ~near & np.where(losing, excess > rounding, excess < -rounding)
        reduced = -polytope.pull(duals) - cone.offsets(prices)
        tolerance = 1e-10 * float(probabilities @ np.abs(centre.excess))
        eager = entering(polytope, centre.point, reduced, ~working, cone.width, tolerance)
        if not (len(eager) or flipped.any()):
            return cone.point_at(vector, prices.inequalities > 0), duals
        working[eager] = True
        if np.count_nonzero(flipped) > len(chosen) / 2:
            # The answer strayed far, so its sign changes say little about the true one's.
            near |= _nearest_zero(centre.excess, 2 * len(chosen))
        else:
            near |= flipped
    raise SolverError("The working set of the linear program did not settle.")


def _prepare(polytope: Polytope, gauge: Gauge, point: Floats) -> tuple[Iterate, Mask, Mask]:
    """Approach the optimum, and mark the variables and scenarios that are still in doubt."""
    probabilities = polytope.problem.probabilities
    rows, count = len(probabilities), polytope.movable.sum()
    excess = polytope.excess(point)
    if rows * count <= _SMALL:
        return Iterate(point, excess, point), polytope.movable.copy(), np.ones(rows, bool)
    squared = PowerLoss(probabilities, 1 / (np.abs(excess).max() or 1.0), 2)
    centre = descend(polytope, gauge, squared, point, 1e-1)
    band = rows
    while band > (needed := 5 * int(interior(polytope, centre.point).sum()) + 40):
        band = max(band // 8, needed)
        width = np.partition(np.abs(centre.excess), band)[band]
        if width <= 1e-6 * np.abs(centre.excess).max() or centre.excess.min() >= 0:
            break
        centre = descend(
            polytope, gauge, SmoothedHinge(probabilities, 1 / width), centre.point, 1e-4
        )
    working = interior(polytope, centre.point)
    spare = max(int(working.sum()) // 4, FEW_VARIABLES // 3)
    working[entering(polytope, centre.point, centre.reduced, ~working, spare, -np.inf)] = True
    return centre, working, _nearest_zero(centre.excess, needed)


def _nearest_zero(excess: Floats, count: int) -> Mask:
    distance = np.abs(excess)
    rank = min(count, len(excess) - 1)
    return distance <= np.partition(distance, rank)[rank]


def _solve_restricted(
    cone: Cone, chosen: Indices, losses: Mask, gains: Mask
) -> tuple[Floats, Floats, Prices]:
    """Solve with the `losses` merged into one scenario and the `gains` into another."""
    probabilities = cone.polytope.problem.probabilities
    rows = np.vstack(
        [
            cone.scenarios(chosen) * probabilities[chosen, np.newaxis],
            *(cone.pull(probabilities * group) for group in (losses, gains)),
        ]
    )
    vector, shares, prices = _dual_simplex(cone, rows)
    duals = np.where(losses, shares[-2], shares[-1])
    duals[chosen] = shares[:-2]
    return vector, duals * probabilities, prices


def _dual_simplex(cone: Cone, rows: Floats) -> tuple[Floats, Floats, Prices]:
    """Minimise sum(max(-rows @ z, 0)) over the cone through the dual, with a row per variable."""
    sizes = np.abs(rows[:-2]).mean(axis=0) + np.abs(rows[-2:]).sum(axis=0) / 1e3
    scales = 1 / (sizes + sizes[-1] if sizes[-1] else sizes + (sizes.max() or 1.0))
    limits = np.vstack([cone.inequalities, cone.equations]) * scales
    lengths = np.abs(limits).max(axis=1)
    lengths[lengths == 0] = 1
    counts = len(rows), len(cone.inequalities), len(cone.equations)
    program = LinearProgram(
        np.repeat([0, 0, -np.inf], counts), np.repeat([1, np.inf, np.inf], counts)
    )
    zeros = np.zeros(cone.width)
    program.add_rows(np.vstack([rows * scales, limits / lengths[:, np.newaxis]]).T, zeros, zeros)
    gains = np.append(np.zeros(counts[0] + counts[1]), cone.targets / lengths[counts[1] :])
    try:
        optimum = program.maximize(gains)
    except NoPortfolioError as error:  # Zero is feasible, so this is rounding.
        raise SolverError("HiGHS lost its accuracy on the dual program.") from error
    multipliers = optimum.point[counts[0] :] / lengths
    prices = Prices(multipliers[: counts[1]], multipliers[counts[1] :])
    return optimum.prices * scales, np.clip(optimum.point[: counts[0]], 0, 1), prices
