"""Least-distance programming, for the small quadratic program inside each Newton step.

    minimise    g @ s + s @ H @ s / 2
    subject to  G s + h >= 0,  E s = 0

Eliminating the equations and factoring the Hessian turns it into finding the shortest vector
in a polyhedron, whose dual is non-negative least squares (Lawson & Hanson 1974, chapter 23).
"""

import numpy as np
import scipy

from omegaopt.errors import SolverError
from omegaopt.numerics.working_set import Multipliers, WorkingSet
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.tolerances import DUST, ROUNDING

#: Added to the unit-diagonal Hessian, so that duplicate and constant columns still factor.
_RIDGE = 1e-10
#: One step may shrink k, and so multiply x, by at most a factor of ten.
_LEAST_SIZE = 0.1
#: A polyhedron with no interior can be empty after rounding; one of these then reopens it.
_MARGINS = (0.0, 1e-15, 1e-13)
_LARGEST_MULTIPLIER = 1e11


class Equations:
    """The solutions of matrix @ step = misses, for rows that may be redundant."""

    def __init__(self, matrix: Floats, tolerance: float = 10 * ROUNDING) -> None:
        lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
        lengths[lengths == 0] = 1
        left, values, right = np.linalg.svd(matrix / lengths[:, np.newaxis])
        rank = np.count_nonzero(values > tolerance)
        self.null_space = right[rank:].T
        self.inverse = (right[:rank].T / values[:rank]) @ (left[:, :rank].T / lengths)


def unit_scales(hessian: Floats, reference: float) -> Floats:
    """Scale variables to unit curvature, adding `reference` for those with none."""
    return 1 / np.sqrt(np.diagonal(hessian) + reference)


def newton_step(
    subspace: WorkingSet, hessian: Floats, gradient: Floats, reference: float
) -> tuple[Floats, Multipliers]:
    """Minimise gradient @ step + step @ hessian @ step / 2 with origin + step feasible."""
    scales = unit_scales(hessian, reference)
    hessian = hessian * scales * scales[:, np.newaxis]
    hessian.flat[:: subspace.width + 1] += _RIDGE
    gradient = gradient * scales
    inequalities = subspace.inequalities * scales
    equations = Equations(subspace.equations * scales)
    step = -equations.inverse @ subspace.equality_error
    slack = np.maximum(subspace.inequalities[:, -1] + inequalities @ step, 0)
    slack[-1] -= _LEAST_SIZE

    multipliers = np.zeros(len(slack))
    basis = equations.null_space
    if basis.size:
        # Rows that the equations already fix have nothing left to limit but rounding error.
        reach = np.abs(inequalities @ basis).max(axis=1)
        live = reach > DUST * np.abs(inequalities).max(axis=1)
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ hessian @ basis)).T
        slope = (gradient + hessian @ step) @ basis
        move, multipliers[live] = _nearest(-slope, inequalities[live] @ basis, slack[live])
        step = step + basis @ move
    residual = gradient + hessian @ step - multipliers @ inequalities
    return step * scales, Multipliers(multipliers, residual @ equations.inverse)


def _nearest(target: Floats, rows: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """Project `target` onto {u: rows @ u + slack >= 0}, which holds zero; also give multipliers."""
    breaches = -(rows @ target + slack)
    if not (breaches > 0).any():
        return target, np.zeros(len(slack))
    size = np.sqrt(target @ target)
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    system = np.vstack([rows.T, breaches / size]) / lengths
    wanted = np.zeros(len(system))
    wanted[-1] = 1
    for margin in _MARGINS:
        system[-1] -= margin
        try:
            weights = scipy.optimize.nnls(system, wanted, maxiter=10 * sum(system.shape))[0]
        except RuntimeError:
            continue
        # In exact arithmetic this is at least 1/2, since the projection is within `size`.
        if (remainder := 1 - system[-1] @ weights) > 0.25 and weights.max() < _LARGEST_MULTIPLIER:
            multipliers = weights * (size / remainder) / lengths
            return _refine(target + multipliers @ rows, rows, slack, weights > 0), multipliers
    raise SolverError("A Newton step's quadratic program did not converge.")


def _refine(point: Floats, rows: Floats, slack: Floats, active: Mask) -> Floats:
    """Return to the active rows, which a distant target misses by its own rounding error."""
    misses = rows[active] @ point + slack[active]
    return point - np.linalg.lstsq(rows[active], misses, rcond=DUST)[0]
