"""Lexicographic optimisation: among the optimal points, find the one with the highest mean.

Another optimum can differ only along directions that leave the objective exactly as it is. Usually
there are none. Where there are, as with more variables than rows, a small linear program picks
the best of them.
"""

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.numerics.driver import Result
from omegaopt.numerics.functions import Loss
from omegaopt.numerics.linear import LinearProgram, NoSolutionError, maximize_lazily
from omegaopt.numerics.newton import Equations, unit_scales
from omegaopt.numerics.program import StandardProgram
from omegaopt.numerics.working_set import WorkingSet
from omegaopt.support.arrays import Floats, Indices, Mask, largest_size
from omegaopt.support.tolerances import FEASIBILITY, ROUNDING, RUNAWAY, SNAP

#: A reduced cost under this share of the objective's size counts as zero.
_LEVEL = 1e-6
#: A direction of unit size with less curvature than this has none.
_FLAT = 1e-14
#: A smaller rise in the mean, as a share, is not worth a move.
_LEAST_GAIN = 1e-9
#: Equations of unit size that every unit move misses by this much plainly fix a point.
_FIRM = 1e-4


def highest_mean_among_ties(program: StandardProgram, result: Result) -> Floats | None:
    """Return a point as good as a certified one, of higher mean, in a program without limits."""
    region, point, y, proof = program.region, result.point, result.residuals, result.certificate
    assert proof is not None
    if result.is_unique:
        return None
    # Only variables with a reduced cost of zero can take part in a tie.
    least = _LEVEL * np.abs(proof.lagrangian.by_row) @ np.abs(y)
    is_level = np.abs(proof.descent - proof.row_duals @ region.rows) <= least
    movable = (region.interior(point) | (is_level & region.movable)).nonzero()[0]
    sides, slope = np.zeros(len(y)), None
    if result.loss is not None:
        sides = result.loss.flat_sides(y)
    elif program.is_mean_shortfall and (own := result.duals.objective):
        sides, slope = _sides(y, own.by_row / program.residuals.weights), -own.by_row
        if _is_determined(program, movable, sides == 0, np.abs(proof.row_duals) > least, y):
            return None
    subspace = WorkingSet(program, point, y, movable)
    return _highest_mean(subspace, _flat_directions(subspace, result.loss, sides, slope), sides)


def _sides(y: Floats, shares: Floats) -> Floats:
    """Say what keeps each hinge on its tangent: a sign, or 0 for no move at all."""
    # An interior point leaves the shares a little off 0 and 1, but by less than the residual.
    sizes = np.abs(y)
    near = (sizes * (len(sizes) / (sizes.sum() or 1.0))).clip(FEASIBILITY, 0.4)
    return (shares <= near) * 1.0 - (shares >= 1 - near)


def _is_determined(
    program: StandardProgram, free: Indices, at_zero: Mask, priced: Mask, y: Floats
) -> bool:
    """Tell quickly whether the hinges at zero, the equations and the priced rows fix the point."""
    region, size = program.region, largest_size(y) or 1.0
    rows = region.rows[priced | (region.row_lower == region.row_upper)]
    equations = np.concatenate(
        [program.residuals.block(at_zero.nonzero()[0], free) / size, rows[:, free]]
    )
    if not (0 < len(free) <= len(equations) and np.abs(y) @ at_zero <= SNAP * size):
        return False
    # It factors just if the least singular value is above _FIRM, and factoring is quicker.
    gram = equations.T @ equations
    gram.flat[:: len(free) + 1] -= _FIRM**2
    return _factors(gram)


def _factors(gram: Floats) -> bool:
    # SciPy's factoring starts threads of its own, which fight NumPy's and slow the next solve too.
    try:
        np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return False
    return True


def _highest_mean(subspace: WorkingSet, directions: Floats, sides: Floats) -> Floats | None:
    """Move along the directions. `sides` is the sign that each residual must keep, or 0."""
    if not directions.size:
        return None
    # A ratio's mean in z is fixed, so its mean in x rises as the size k falls.
    is_ratio = not subspace.program.normalization.fixes_size
    wanted = -subspace.origin if is_ratio else subspace.mean / (np.abs(subspace.mean).max() or 1.0)
    gains = wanted @ directions
    if np.abs(gains).max() < _LEAST_GAIN:
        return None

    reach = np.full(len(gains), 10 * RUNAWAY)
    program = LinearProgram(-reach, reach)
    unit = np.abs(subspace.y).max() or 1.0

    def require(rows: Floats) -> None:
        moves = rows @ directions
        moves[np.abs(moves) < SNAP] = 0
        program.add_rows(moves, -np.maximum(rows[:, -1], 0), np.full(len(rows), np.inf))

    def breaches_at(amounts: Floats) -> Floats:
        return (
            -sides * subspace.residuals_at(subspace.origin + directions @ amounts)
            - 10 * ROUNDING * unit
        )

    def add(chosen: Indices) -> None:
        require(subspace.rows(chosen) * sides[chosen, np.newaxis] / unit)

    require(subspace.inequalities)
    try:
        amounts = maximize_lazily(program, gains, breaches_at, add)
    except NoSolutionError as error:  # Zero is feasible, so this is rounding.
        raise SolverError("HiGHS lost its accuracy among tied optima.") from error
    return (
        subspace.point_at(subspace.origin + directions @ amounts)
        if gains @ amounts > _LEAST_GAIN
        else None
    )


def _flat_directions(
    subspace: WorkingSet, loss: Loss | None, sides: Floats, slope: Floats | None
) -> Floats:
    """Return, as columns, the directions in z that change no fixed residual and no equation."""
    fixed = (sides == 0) / (np.count_nonzero(sides == 0) or 1)
    gram = subspace.gram(fixed, loss)
    reference = float(subspace.y @ subspace.y) / len(sides) or 1.0
    scales = unit_scales(gram, reference)
    equations = subspace.equations
    if slope is not None:
        # Residuals that stay below zero may move, so long as their total does not.
        equations = np.vstack([equations, subspace.gradient(slope)])
    gram *= scales * scales[:, np.newaxis]
    equations = equations * scales
    lengths = np.einsum("ij,ij->i", equations, equations)
    whole = gram + (equations.T / np.where(lengths > 0, lengths, 1)) @ equations
    whole.flat[:: subspace.width + 1] -= 100 * _FLAT
    if _factors(whole):  # That is the quick way to see that there are none.
        return whole[:, :0]
    basis = Equations(equations, tolerance=FEASIBILITY).null_space
    values, vectors = np.linalg.eigh(basis.T @ gram @ basis)
    directions = basis @ vectors[:, values < _FLAT] * scales[:, np.newaxis]
    return directions / np.abs(directions).max(axis=0)
