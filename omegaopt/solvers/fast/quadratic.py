"""The small quadratic program inside each Newton step, solved as a least-distance problem.

Eliminating the equations and factoring the Hessian turns it into finding the shortest vector
in a polyhedron, whose dual is non-negative least squares (Lawson & Hanson 1974, chapter 23).
"""

import numpy as np
from scipy.optimize import nnls

from omegaopt.arrays import Floats, Mask
from omegaopt.errors import SolverError
from omegaopt.solvers.fast.cone import Cone, Prices

#: Added to the unit-diagonal Hessian, so that duplicate and constant columns still factor.
_RIDGE = 1e-10
#: One step may shrink k, and so multiply the weights, by at most a factor of ten.
_LEAST_SIZE = 0.1


class Equations:
    """The solutions of matrix @ step = misses, for rows that may be redundant."""

    def __init__(self, matrix: Floats, tolerance: float = 1e-13) -> None:
        lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
        lengths[lengths == 0] = 1
        left, values, right = np.linalg.svd(matrix / lengths[:, np.newaxis])
        rank = np.count_nonzero(values > tolerance)
        self.null_space = right[rank:].T
        self.inverse = (right[:rank].T / values[:rank]) @ (left[:, :rank].T / lengths)


def unit_scales(hessian: Floats, reference: float) -> Floats:
    """Scale variables to unit curvature, counting the portfolio's own for those with none."""
    return 1 / np.sqrt(np.diagonal(hessian) + reference)


def newton_step(
    cone: Cone, hessian: Floats, gradient: Floats, reference: float
) -> tuple[Floats, Prices]:
    """Minimise gradient @ step + step @ hessian @ step / 2 with origin + step in the cone."""
    scales = unit_scales(hessian, reference)
    hessian = hessian * scales * scales[:, np.newaxis]
    hessian.flat[:: cone.width + 1] += _RIDGE
    gradient = gradient * scales
    inequalities = cone.inequalities * scales
    equations = Equations(cone.equations * scales)
    step = -equations.inverse @ cone.drift
    slack = np.maximum(cone.inequalities[:, -1] + inequalities @ step, 0)
    slack[-1] -= _LEAST_SIZE

    multipliers = np.zeros(len(slack))
    basis = equations.null_space
    if basis.size:
        # Rows that the equations already fix have nothing left to limit but rounding error.
        reach = np.abs(inequalities @ basis).max(axis=1)
        live = reach > 1e-12 * np.abs(inequalities).max(axis=1)
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ hessian @ basis)).T
        pull = (gradient + hessian @ step) @ basis
        move, multipliers[live] = _nearest(-pull, inequalities[live] @ basis, slack[live])
        step = step + basis @ move
    residual = gradient + hessian @ step - multipliers @ inequalities
    return step * scales, Prices(multipliers, residual @ equations.inverse)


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
    # A polyhedron with no interior can be empty after rounding; a margin then reopens it.
    for margin in (0.0, 1e-15, 1e-13):
        system[-1] -= margin
        try:
            weights = nnls(system, wanted, maxiter=10 * sum(system.shape))[0]
        except RuntimeError:
            continue
        # In exact arithmetic this is at least 1/2, since the projection is within `size`.
        if (remainder := 1 - system[-1] @ weights) > 0.25 and weights.max() < 1e11:
            multipliers = weights * (size / remainder) / lengths
            return _refine(target + multipliers @ rows, rows, slack, weights > 0), multipliers
    raise SolverError("A Newton step's quadratic program did not converge.")


def _refine(point: Floats, rows: Floats, slack: Floats, active: Mask) -> Floats:
    """Return to the active rows, which a distant target misses by its own rounding error."""
    misses = rows[active] @ point + slack[active]
    return point - np.linalg.lstsq(rows[active], misses, rcond=1e-12)[0]
