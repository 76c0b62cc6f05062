"""Newton's method for smooth losses, on a working set that follows the support."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from omegaopt.formulations.base.losses import Loss, PowerLoss
from omegaopt.formulations.base.program import Normalization
from omegaopt.solvers.fast.cone import Cone, entering
from omegaopt.solvers.fast.quadratic import newton_step
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.tolerances import DUST, ROUNDING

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
    """A point, its excess, and each variable's gradient net of what the rows account for."""

    point: Floats
    excess: Floats
    reduced: Floats


def descend(
    polytope: Polytope,
    normalization: Normalization,
    loss: Loss,
    point: Floats,
    tolerance: float = _CONVERGED,
) -> Iterate:
    """Minimise the loss from a feasible point, until a step gains less than `tolerance` of it.

    The result need not be optimal: the caller checks that.
    """
    excess = polytope.excess(point)
    few = polytope.movable.sum() <= _FEW_VARIABLES
    working = polytope.movable & few
    offsets, reduced, gained = None, np.zeros(len(point)), np.inf
    first_reference = 0.0
    for _ in range(_MOST_STEPS):
        slope, curvature = loss.derivatives(excess)
        gradient = polytope.gradient(slope)
        if not slope.any() or loss.falls_forever(excess):
            break
        if offsets is None:
            offsets = first_offsets(polytope, normalization, point, gradient, slope, excess)
        reduced = gradient - offsets
        inside = polytope.interior(point)
        # The working set may double, but not far beyond what the curved scenarios can pin down.
        held = int(inside.sum())
        most = max(_FEWEST_ENTERING, min(held, int(np.count_nonzero(curvature)) - held))
        level = STATIONARY * abs(float(slope @ excess))
        eager = entering(polytope, point, reduced, ~inside, most, level)
        stationary = np.abs(reduced[inside]).max(initial=0) <= level and not len(eager)
        if (gained <= tolerance and working[eager].all()) or (gained <= _STALLED and stationary):
            break
        # Dropping variables while stalled at a degenerate corner could cycle.
        if gained > _STALLED and not few:
            working = np.zeros(len(point), dtype=bool)
        working |= inside
        working[eager] = True
        if gained == np.inf:  # At a corner, something must be sold for anything to be bought.
            capped = point == polytope.upper
            working[entering(polytope, point, reduced, capped, most, -np.inf)] = True

        cone = Cone(polytope, normalization, point, excess, np.flatnonzero(working))
        hessian = cone.gram(curvature, loss)
        restricted = cone.gradient(slope, gradient)
        reference = hessian[-1, -1] + abs(restricted[-1]) or np.abs(restricted).max()
        first_reference = first_reference or reference
        if reference <= _VANISHED * first_reference:
            break
        step, duals = newton_step(cone, hessian, restricted, reference)
        offsets = cone.offsets(duals)
        gained = -(restricted @ step) / reference
        point, excess, loss = _line_search(cone, loss, step, duals.inequalities, gained, reference)
    return Iterate(point, excess, reduced)


def approach(polytope: Polytope, normalization: Normalization, point: Floats) -> Iterate:
    """Roughly minimise the squared loss, which lands near the least of other downside risks."""
    scale = 1 / (largest_size(polytope.excess(point)) or 1.0)
    squared = PowerLoss(polytope.problem.probabilities, scale, 2)
    return descend(polytope, normalization, squared, point, _ROUGH)


def first_offsets(
    polytope: Polytope,
    normalization: Normalization,
    point: Floats,
    gradient: Floats,
    slope: Floats,
    excess: Floats,
) -> Floats:
    """Guess the multipliers of the mean and the budget before any step has given them."""
    offsets = np.zeros(len(point))
    if normalization.fixes_mean:
        offsets = polytope.gains * (slope @ excess) / (polytope.problem.probabilities @ excess)
    held = np.abs(point)
    return offsets + (gradient - offsets) @ held / (held.sum() or 1.0)


def _line_search(
    cone: Cone, loss: Loss, step: Floats, multipliers: Floats, gained: float, reference: float
) -> tuple[Floats, Floats, Loss]:
    """Take the step, or as much of it as is best; the size k moves into the loss's scale."""
    size = 1 + step[-1]
    point = cone.point_at(cone.origin + step, multipliers > 0)
    excess = cone.polytope.excess(point)
    change = size * excess - cone.excess

    def slope_at(share: float) -> float:
        return float(loss.derivatives(cone.excess + share * change)[0] @ change)

    # Slopes, unlike the loss itself, keep their digits when the gain is tiny.
    if gained > ROUNDING and slope_at(1) > 0.3 * gained * reference and slope_at(0) < 0:
        closeness = min(max(gained, _FINEST_STEP), 0.1)
        share = brentq(slope_at, 0, 1, xtol=DUST, rtol=closeness, disp=False)
        size = 1 + share * step[-1]
        point = cone.point_at(cone.origin + share * step)
        excess = (cone.excess + share * change) / size
    return point, excess, replace(loss, scale=loss.scale * size)
