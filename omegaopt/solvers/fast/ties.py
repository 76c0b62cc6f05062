"""Among optimal portfolios, find the one with the highest mean.

Another optimum can differ only along directions that leave the loss exactly as it is. Usually
there are none; where there are (cash at the threshold, more assets than scenarios), a small
linear program picks the best of them.
"""

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import ConvexGoal
from omegaopt.formulations.base.losses import Loss
from omegaopt.formulations.base.problem import NoPortfolioError
from omegaopt.solvers.fast.cone import Cone
from omegaopt.solvers.fast.quadratic import Equations, unit_scales
from omegaopt.solvers.fast.row_generation import maximize_lazily
from omegaopt.solvers.highs import LinearProgram
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, Indices, Mask, largest_size
from omegaopt.support.tolerances import FEASIBILITY, ROUNDING, RUNAWAY, SNAP

#: A direction of unit size with less curvature than this has none.
_FLAT = 1e-14
#: A smaller rise in the mean, as a share, is not worth a move.
_LEAST_GAIN = 1e-9
#: Equations of unit size that every unit move misses by this much plainly fix a point.
_FIRM = 1e-4


def is_pinned(
    polytope: Polytope, movable: Mask, pinned: Mask, priced: Mask, excess: Floats
) -> bool:
    """Tell quickly whether the scenarios held at zero and the rows leave no way to move.

    Besides the equations, the rows with a price stay where they are, since to leave one costs.
    """
    rows = polytope.rows[priced | (polytope.row_lower == polytope.row_upper)]
    free, size = movable.nonzero()[0], largest_size(excess) or 1.0
    held = np.concatenate([polytope.block(pinned.nonzero()[0], free) / size, rows[:, free]])
    return bool(np.abs(excess) @ pinned <= SNAP * size) and leave_no_move(held)


def leave_no_move(equations: Floats) -> bool:
    """Tell whether equations of about unit size plainly fix all their variables."""
    if not 0 < (count := equations.shape[1]) <= len(equations):
        return False
    # It factors just if the least singular value is above _FIRM, and factoring is quicker.
    gram = equations.T @ equations
    gram.flat[:: count + 1] -= _FIRM**2
    return _factors(gram)


def _factors(gram: Floats) -> bool:
    # SciPy's factoring starts threads of its own, which fight NumPy's and slow the next solve too.
    try:
        np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return False
    return True


def highest_mean_among_ties(
    cone: Cone, goal: ConvexGoal, loss: Loss, sides: Floats, slope: Floats
) -> Floats | None:
    """Return an equally good point with a higher mean, or None if there is none.

    `sides` is 0 for scenarios whose excess must not move, and otherwise the sign it must keep.
    """
    directions = _flat_directions(cone, goal, loss, sides, slope)
    if not directions.size:
        return None
    # A ratio's mean in z is fixed, so its mean per unit of weight rises as the size k falls.
    wanted = -cone.origin if goal.is_ratio else cone.mean / (np.abs(cone.mean).max() or 1.0)
    gains = wanted @ directions
    if np.abs(gains).max() < _LEAST_GAIN:
        return None

    reach = np.full(len(gains), 10 * RUNAWAY)
    program = LinearProgram(-reach, reach)
    unit = np.abs(cone.excess).max() or 1.0

    def require(rows: Floats) -> None:
        moves = rows @ directions
        moves[np.abs(moves) < SNAP] = 0
        program.add_rows(moves, -np.maximum(rows[:, -1], 0), np.full(len(rows), np.inf))

    def breaches_at(amounts: Floats) -> Floats:
        return -sides * cone.excess_at(cone.origin + directions @ amounts) - 10 * ROUNDING * unit

    def add(chosen: Indices) -> None:
        require(cone.scenarios(chosen) * sides[chosen, np.newaxis] / unit)

    require(cone.inequalities)
    try:
        amounts = maximize_lazily(program, gains, breaches_at, add)
    except NoPortfolioError as error:  # Zero is feasible, so this is rounding.
        raise SolverError("HiGHS lost its accuracy among tied portfolios.") from error
    return (
        cone.point_at(cone.origin + directions @ amounts) if gains @ amounts > _LEAST_GAIN else None
    )


def _flat_directions(
    cone: Cone, goal: ConvexGoal, loss: Loss, sides: Floats, slope: Floats
) -> Floats:
    """Return, as columns, the directions in z that change no pinned scenario and no equation."""
    pinned = (sides == 0) / max(np.count_nonzero(sides == 0), 1)
    gram = cone.gram(pinned, loss)
    reference = float(cone.excess @ cone.excess) / len(sides) or 1.0
    scales = unit_scales(gram, reference)
    equations = cone.equations
    if goal.is_piecewise_linear:
        # Scenarios that stay losses may move, so long as their total does not.
        equations = np.vstack([equations, cone.gradient(slope)])
    gram *= scales * scales[:, np.newaxis]
    equations = equations * scales
    lengths = np.einsum("ij,ij->i", equations, equations)
    whole = gram + (equations.T / np.where(lengths > 0, lengths, 1)) @ equations
    whole.flat[:: cone.width + 1] -= 100 * _FLAT
    if _factors(whole):  # That is the quick way to see that there are none.
        return whole[:, :0]
    basis = Equations(equations, tolerance=FEASIBILITY).null_space
    values, vectors = np.linalg.eigh(basis.T @ gram @ basis)
    directions = basis @ vectors[:, values < _FLAT] * scales[:, np.newaxis]
    return directions / np.abs(directions).max(axis=0)
