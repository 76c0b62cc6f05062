"""Newton's method with an active set, for a smooth loss over a polyhedron.

Each step minimises the quadratic model g @ s + s @ H @ s / 2 within the polyhedron (sequential
quadratic programming), and a line search follows. Only a working set of variables moves: those off
their bounds, and those with the best reduced costs.

A step is a least-distance program:

    minimise    g @ s + s @ H @ s / 2
    subject to  G s + h >= 0,  E s = 0

Eliminating the equations and factoring the Hessian turns it into finding the shortest vector
in a polyhedron, whose dual is non-negative least squares (Lawson & Hanson 1974, chapter 23).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from omegaopt.errors import SolverError
from omegaopt.numerics.functions import Loss, PowerLoss
from omegaopt.numerics.program import Candidate, StandardProgram
from omegaopt.numerics.working_set import Multipliers, WorkingSet, entering
from omegaopt.support.arrays import Floats, Mask, largest_size
from omegaopt.support.tolerances import DUST, ROUNDING, SNAP

_MOST_STEPS = 100
_FEWEST_ENTERING = 20
#: With no more variables than this, choosing among them costs more than it saves.
_FEW_VARIABLES = 24
#: A reduced gradient under this share of the loss counts as zero.
STATIONARY = 1e-10
#: Shares of the loss that a step gains: at the optimum, and once the working set has settled.
_CONVERGED, _STALLED = 1e-13, 1e-6
#: A loss that has fallen to this share of its start is on its way to zero.
_VANISHED = 1e-16
_FINEST_STEP = 1e-9
#: A start for another method is near enough once a step gains less than this share.
_ROUGH = 0.1
#: Added to the unit-diagonal Hessian, so that duplicate and constant columns still factor.
_RIDGE = 1e-10
#: One step may shrink k, and so multiply x, by at most a factor of ten.
_LEAST_SIZE = 0.1
#: A polyhedron with no interior can be empty after rounding; one of these then reopens it.
_MARGINS = (0.0, 1e-15, 1e-13)
_LARGEST_MULTIPLIER = 1e11


@dataclass(frozen=True)
class Iterate:
    """A point, its residuals, and each variable's gradient net of what the rows account for."""

    point: Floats
    y: Floats
    reduced: Floats


def minimise_loss(
    program: StandardProgram, loss: Loss, point: Floats, tolerance: float = _CONVERGED
) -> Iterate:
    """Minimise the loss from a feasible point, until a step gains less than `tolerance` of it.

    The result need not be optimal: the caller checks that.
    """
    region, y = program.region, program.residuals.at(point)
    few = region.movable.sum() <= _FEW_VARIABLES
    working = region.movable & few
    offsets, reduced, gained = None, np.zeros(len(point)), np.inf
    first_reference = 0.0
    for _ in range(_MOST_STEPS):
        slope, curvature = loss.derivatives(y)
        gradient = program.residuals.gradient(slope)
        if not slope.any() or loss.falls_forever(y):
            break
        if offsets is None:
            offsets = first_offsets(program, point, gradient, slope, y)
        reduced = gradient - offsets
        inside = region.interior(point)
        # The working set may double, but not far beyond the rank of the Hessian.
        free = int(inside.sum())
        most = max(_FEWEST_ENTERING, min(free, int(np.count_nonzero(curvature)) - free))
        level = STATIONARY * abs(float(slope @ y))
        incoming = entering(region, point, reduced, ~inside, most, level)
        stationary = np.abs(reduced[inside]).max(initial=0) <= level and not len(incoming)
        if (gained <= tolerance and working[incoming].all()) or (gained <= _STALLED and stationary):
            break
        # Dropping variables while stalled at a degenerate corner could cycle.
        if gained > _STALLED and not few:
            working = np.zeros(len(point), dtype=bool)
        working |= inside
        working[incoming] = True
        if gained == np.inf:  # At a vertex, one variable must fall for another to rise.
            capped = point == region.upper
            working[entering(region, point, reduced, capped, most, -np.inf)] = True

        subspace = WorkingSet(program, point, y, np.flatnonzero(working))
        hessian = subspace.gram(curvature, loss)
        restricted = subspace.gradient(slope, gradient)
        reference = hessian[-1, -1] + abs(restricted[-1]) or np.abs(restricted).max()
        first_reference = first_reference or reference
        if reference <= _VANISHED * first_reference:
            break
        step, duals = newton_step(subspace, hessian, restricted, reference)
        offsets = subspace.offsets(duals)
        gained = -(restricted @ step) / reference
        point, y, loss = _line_search(subspace, loss, step, duals.inequalities, gained, reference)
    return Iterate(point, y, reduced)


def newton(program: StandardProgram, start: Floats) -> Iterator[Candidate]:
    """Solve a program with a smooth objective and no limits."""
    region, loss = program.region, program.loss
    assert loss is not None
    end = minimise_loss(program, loss.rescaled(program.residuals.at(start)), start)
    yield Candidate(region.polish(region.canonical(end.point), SNAP))


def rough_start(program: StandardProgram, point: Floats) -> Iterate:
    """Roughly minimise the squared shortfall, whose optimum is near that of a sum of hinges."""
    scale = 1 / (largest_size(program.residuals.at(point)) or 1.0)
    return minimise_loss(program, PowerLoss(program.residuals.weights, scale, 2), point, _ROUGH)


def first_offsets(
    program: StandardProgram, point: Floats, gradient: Floats, slope: Floats, y: Floats
) -> Floats:
    """Estimate the multipliers of the mean and of the sum before any step has given them."""
    offsets = np.zeros(len(point))
    if program.normalization.fixes_mean:
        offsets = program.residuals.mean * (slope @ y) / (program.residuals.weights @ y)
    sizes = np.abs(point)
    return offsets + (gradient - offsets) @ sizes / (sizes.sum() or 1.0)


def _line_search(
    subspace: WorkingSet,
    loss: Loss,
    step: Floats,
    multipliers: Floats,
    gained: float,
    reference: float,
) -> tuple[Floats, Floats, Loss]:
    """Take the step, or as much of it as is best; the size k moves into the loss's scale."""
    size = 1 + step[-1]
    point = subspace.point_at(subspace.origin + step, multipliers > 0)
    y = subspace.program.residuals.at(point)
    change = size * y - subspace.y

    def slope_at(share: float) -> float:
        return float(loss.derivatives(subspace.y + share * change)[0] @ change)

    # Slopes, unlike the loss itself, keep their digits when the gain is tiny.
    if gained > ROUNDING and slope_at(1) > 0.3 * gained * reference and slope_at(0) < 0:
        closeness = min(max(gained, _FINEST_STEP), 0.1)
        share = scipy.optimize.brentq(slope_at, 0, 1, xtol=DUST, rtol=closeness, disp=False)
        size = 1 + share * step[-1]
        point = subspace.point_at(subspace.origin + share * step)
        y = (subspace.y + share * change) / size
    return point, y, replace(loss, scale=loss.scale * size)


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
