"""Newton's method with an active set, for a smooth loss over a polyhedron.

Each step minimises the quadratic model g @ s + s @ H @ s / 2 within the polyhedron (sequential
quadratic programming), and a line search follows. Only a working set of variables moves: those off
their bounds, and those with the best reduced costs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from omegaopt.numerics.functions import Loss, PowerLoss
from omegaopt.numerics.least_distance import newton_step
from omegaopt.numerics.program import Candidate, StandardProgram
from omegaopt.numerics.working_set import WorkingSet, entering
from omegaopt.support.arrays import Floats, largest_size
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


@dataclass(frozen=True)
class Iterate:
    """A point, its residuals, and each variable's gradient net of what the rows account for."""

    point: Floats
    y: Floats
    reduced: Floats


def descend(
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
    end = descend(program, loss.rescaled(program.residuals.at(start)), start)
    yield Candidate(region.polish(region.canonical(end.point), SNAP))


def approach(program: StandardProgram, point: Floats) -> Iterate:
    """Roughly minimise the squared shortfall, whose optimum is near that of a sum of hinges."""
    scale = 1 / (largest_size(program.residuals.at(point)) or 1.0)
    return descend(program, PowerLoss(program.residuals.weights, scale, 2), point, _ROUGH)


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
