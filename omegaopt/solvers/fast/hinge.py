"""Expected shortfall, as in Omega: a linear program on the few scenarios that matter.

Newton's method on a smoothed hinge settles which assets are held and the sign of nearly every
scenario. The scenarios of settled sign merge into two rows, one of losses and one of gains,
which can only understate the loss (Portnoy & Koenker 1997). The exact program on the rest
grows until no scenario changes sign and no asset wants in; its answer then solves the whole.
"""

import math

import numpy as np

from omegaopt.arrays import Floats, Indices, Mask
from omegaopt.errors import SolverError
from omegaopt.solvers.fast.barrier import HingeProgram, solve_by_barrier
from omegaopt.solvers.fast.cone import Cone, Prices, entering, interior
from omegaopt.solvers.fast.newton import Iterate, descend, first_offsets
from omegaopt.solvers.goals.base import Gauge
from omegaopt.solvers.highs import LinearProgram
from omegaopt.solvers.losses import PowerLoss, SmoothedHinge
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.problem import NoPortfolioError

_MOST_ROUNDS = 60
#: Up to this many scenarios x variables, the whole program is quicker than any preparation.
_SMALL = 6000
#: Beyond this many variables, the interior point method is quicker than the simplex method.
_DENSE = 70


def least_shortfall(
    polytope: Polytope, gauge: Gauge, point: Floats, *, warm: bool
) -> tuple[Floats, Floats]:
    """Minimise the expected shortfall from a feasible point, which is `warm` if near the optimum.

    Returns the point and the duals: how much of each scenario's probability counts as a loss.
    """
    probabilities = polytope.problem.probabilities
    point, centre, working, near = _prepare(polytope, gauge, point, warm=warm)
    losing = centre < 0
    for _ in range(_MOST_ROUNDS):
        cone = Cone(polytope, gauge, point, centre, np.flatnonzero(working))
        chosen = np.flatnonzero(near)
        vector, duals, prices = _solve_restricted(cone, chosen, losing & ~near, ~losing & ~near)
        excess = cone.excess_at(vector)
        rounding = 1e-13 * np.abs(excess).max()
        flipped = ~near & np.where(losing, excess > rounding, excess < -rounding)
        reduced = -polytope.pull(duals) - cone.offsets(prices)
        tolerance = 1e-10 * float(probabilities @ np.abs(centre))
        eager = entering(polytope, point, reduced, ~working, cone.width, tolerance)
        if not (len(eager) or flipped.any()):
            return cone.point_at(vector, prices.inequalities > 0), duals
        working[eager] = True
        if np.count_nonzero(flipped) > len(chosen) / 2:
            # The answer strayed far, so its sign changes say little about the true one's.
            near |= _nearest_zero(centre, 2 * len(chosen))
        else:
            near |= flipped
    raise SolverError("The working set of the linear program did not settle.")


def _prepare(
    polytope: Polytope, gauge: Gauge, point: Floats, *, warm: bool
) -> tuple[Floats, Floats, Mask, Mask]:
    """Approach the optimum; return a point, its excess, and the variables and rows in doubt."""
    probabilities = polytope.problem.probabilities
    rows, count = len(probabilities), polytope.movable.sum()
    excess = polytope.excess(point)
    # Where most variables are in play, as with shorts, there is little for a working set to save.
    dense = np.count_nonzero(point) > max(_DENSE, count / 2) and rows < 40 * count
    if dense or rows * count <= _SMALL:
        return point, excess, polytope.movable.copy(), np.ones(rows, bool)

    def needed(point: Floats) -> int:
        return 7 * int(interior(polytope, point).sum()) + 40 + math.isqrt(rows) // 2

    if warm:
        slope = -probabilities * (excess < 0)
        gradient = polytope.pull(slope)
        centre = Iterate(
            point, excess, gradient - first_offsets(polytope, gauge, point, gradient, slope, excess)
        )
    else:
        squared = PowerLoss(probabilities, 1 / (np.abs(excess).max() or 1.0), 2)
        centre = descend(polytope, gauge, squared, point, 1e-1)
    # Each stage narrows the rounded corner until it holds an eighth as many scenarios.
    band = rows // 16 if warm else rows
    while band > 2 * needed(centre.point):
        band = max(band // 8, needed(centre.point))
        width = np.partition(np.abs(centre.excess), band)[band]
        if width <= 1e-6 * np.abs(centre.excess).max() or centre.excess.min() >= 0:
            break
        smoothed = SmoothedHinge(probabilities, 1 / width)
        centre = descend(polytope, gauge, smoothed, centre.point, 2e-3 * min(10 * band / rows, 1))
    working = interior(polytope, centre.point)
    spare = max(int(working.sum()) // 4, 4)
    working[entering(polytope, centre.point, centre.reduced, ~working, spare, -np.inf)] = True
    return centre.point, centre.excess, working, _nearest_zero(centre.excess, needed(centre.point))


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
    vector, shares, prices = _solve_scaled(cone, rows)
    duals = np.where(losses, shares[-2], shares[-1])
    duals[chosen] = shares[:-2]
    return vector, duals * probabilities, prices


def _solve_scaled(cone: Cone, rows: Floats) -> tuple[Floats, Floats, Prices]:
    """Minimise sum(max(-rows @ z, 0)) over the cone, with every row and column of unit size."""
    sizes = np.abs(rows[:-2]).mean(axis=0) + np.abs(rows[-2:]).sum(axis=0) / 1e3
    scales = 1 / (sizes + (sizes[-1] or sizes.max() or 1.0))
    matrix = np.vstack([rows, cone.inequalities, cone.equations])
    matrix *= scales
    first, last = len(rows), len(rows) + len(cone.inequalities)
    lengths = np.abs(matrix[first:]).max(axis=1)
    lengths[lengths == 0] = 1
    matrix[first:] /= lengths[:, np.newaxis]
    targets = cone.targets / lengths[last - first :]
    program = HingeProgram(matrix[:last], first, cone.bounded, matrix[last:], targets)
    method = solve_by_barrier if cone.width > _DENSE else _solve_by_simplex
    vector, multipliers, balance = method(program)
    prices = Prices(
        multipliers[first:] / lengths[: last - first], balance / lengths[last - first :]
    )
    return vector * scales, multipliers[:first].clip(0, 1), prices


def _solve_by_simplex(program: HingeProgram) -> tuple[Floats, Floats, Floats]:
    """Solve the dual on HiGHS: it has a row for each variable, and multipliers for columns."""
    size = len(program.matrix)
    counts = program.scenarios, size - program.scenarios, len(program.equations)
    dual = LinearProgram(
        np.repeat([0, 0, -np.inf], counts), np.repeat([1, np.inf, np.inf], counts), scaled=True
    )
    zeros = np.zeros(program.matrix.shape[1])
    dual.add_rows(np.vstack([program.matrix, program.equations]).T, zeros, zeros)
    try:
        optimum = dual.maximize(np.append(np.zeros(size), program.targets))
    except NoPortfolioError as error:  # Zero is feasible, so this is rounding.
        raise SolverError("HiGHS lost its accuracy on the dual program.") from error
    return optimum.prices, optimum.point[:size], optimum.point[size:]
