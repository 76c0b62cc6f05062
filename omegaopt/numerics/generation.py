"""Column generation and row aggregation, for a program with hinges or limits.

Solve the `restricted` program, on a working set of variables and with rows merged into groups.
Add the variables whose reduced costs are negative, split the groups whose rows differ in sign,
and repeat. When neither is needed, the restricted solution solves the whole.

For a hinge program, Newton's method on a smoothed hinge first finds nearly all the variables that
are off their bounds and the sign of nearly every row, so that one or two rounds are enough.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.numerics.functions import HingeSum, SmoothedHinge
from omegaopt.numerics.interior_point import GAP
from omegaopt.numerics.newton import STATIONARY, Iterate, first_offsets, minimise_loss, rough_start
from omegaopt.numerics.program import Candidate, DenseMap, Duals, Minorant, StandardProgram
from omegaopt.numerics.restricted import DENSE, ElasticPenalty, Restricted, Restriction
from omegaopt.numerics.working_set import WorkingSet, entering
from omegaopt.support.arrays import Floats, Indices, any_of, largest_size
from omegaopt.support.tolerances import DUST, SNAP

_MOST_ROUNDS = 60
#: Up to this many rows x variables, a whole hinge program is quicker than any preparation.
_SMALL = 6000
#: Newton's method on a smoothed hinge stops when a step gains this share of the loss.
_STAGE_GAIN = 2e-3
#: A rounded corner narrower than this share of the largest residual is too sharp for Newton.
_NARROWEST = 1e-6
#: Up to so many variables, and rows x variables, the interior point method takes them all.
_FEW_VARIABLES, _FEW_ENTRIES = 220, 1_500_000
#: On a taller program its steps grow short, as so many rows lie near each hinge.
_FEW_ROWS, _ROWS_PER_VARIABLE = 3000, 100
#: Rows seldom enter a tail from further off than this many times its size.
_TAIL_BAND = 7
#: With so many rows in a tail, it is first solved on one row in so many.
_TALL_TAIL, _SAMPLE = 400, 5
#: The rows whose side is then in doubt, over the root of those in the tail x the variables.
_SAMPLE_BAND = 3.5
#: The gap to which it solves a program that still leaves something out.
_LOOSE = 1e-5


def solve_hinge_program(
    program: StandardProgram, start: Floats, *, warm: bool
) -> Iterator[Candidate]:
    """Minimise one sum of hinges over the polyhedron. A `warm` start is near the optimum."""
    region, y = program.region, program.residuals.at(start)
    rows, count = len(y), np.count_nonzero(region.movable)
    # Where most variables are off their bounds, there is little for a working set to save.
    is_dense = np.count_nonzero(start) > max(DENSE, count / 2) and rows < 40 * count
    if is_dense or rows * count <= _SMALL:
        subspace = WorkingSet(program, start, y, region.movable.nonzero()[0])
        restriction = Restriction(subspace, None)
    else:
        sampled = _on_sample(program, start, warm=warm)
        near = sampled or _near_optimum(program, start, y, warm=warm)
        working = region.interior(near.point)
        spare = max(int(working.sum()) // 4, 4)
        working[entering(region, near.point, near.reduced, ~working, spare, -np.inf)] = True
        subspace = WorkingSet(program, near.point, near.y, working.nonzero()[0])
        restriction = Restriction(subspace, None)
        for groups in restriction.groups:
            if program.is_mean_shortfall:
                groups.outside_band(_band(program, near.point))
            elif sampled:
                groups.outside_band(int(_SAMPLE_BAND * math.sqrt(groups.tail * subspace.width)))
            else:
                groups.by_rank()
    subspace, end = _generate(subspace, restriction, GAP, exact=True)
    point = region.canonical(subspace.point_at(end.vector, end.tight))
    yield Candidate(region.polish(point, SNAP), end.duals)


def solve_elastic(
    program: StandardProgram, start: Floats, penalty: ElasticPenalty
) -> Iterator[Candidate]:
    """Solve by the interior point method, from a start that may violate the limits."""
    region, y = program.region, program.residuals.at(start)
    if program.loss is not None:
        program = replace(program, objective=program.loss.rescaled(y))
    working = region.movable.copy()
    if working.sum() > _FEW_VARIABLES and not program.denominator:
        working = region.interior(start) | (region.movable & (start != 0))
        cost = -program.residuals.mean if program.cost is None else program.cost
        working[entering(region, start, cost, ~working, _FEW_VARIABLES // 4, -np.inf)] = True
    subspace = WorkingSet(program, start, y, working.nonzero()[0])
    restriction = Restriction(subspace, penalty)
    rows = sum(len(groups.sizes) for groups in restriction.groups)
    width = min(int(region.movable.sum()), _FEW_VARIABLES)
    keeps_rows = rows * width <= _FEW_ENTRIES and rows <= max(_FEW_ROWS, _ROWS_PER_VARIABLE * width)
    for groups in restriction.groups:
        if not keeps_rows:
            groups.by_rank()
        elif (band := _TAIL_BAND * groups.tail + _FEW_VARIABLES) < len(groups.sizes) / 2:
            groups.outside_band(band)
    gap = GAP if keeps_rows and working[region.movable].all() else _LOOSE
    subspace, end = _generate(subspace, restriction, gap, exact=False)
    duals, loss, size = end.duals, program.loss, end.vector[-1]
    if loss is not None:  # The size k moves into the loss's scale.
        loss, duals = (
            replace(loss, scale=loss.scale * size),
            Duals(None, duals.limits and duals.limits * size),
        )
    # Putting variables exactly on their bounds is cleaner, but may violate a limit.
    for tight in (end.tight, None):
        point = region.canonical(subspace.point_at(end.vector, tight))
        yield Candidate(region.polish(point, DUST), duals, loss)


def _generate(
    subspace: WorkingSet, restriction: Restriction, gap: float, *, exact: bool
) -> tuple[WorkingSet, Restricted]:
    """Solve restricted programs until what they leave out makes no difference."""
    for _ in range(_MOST_ROUNDS):
        end = restriction.solve(subspace, gap)
        if len(incoming := _price(subspace, end, exact * STATIONARY / restriction.scale)):
            working = np.union1d(subspace.working, incoming)
            subspace = WorkingSet(subspace.program, subspace.point, subspace.y, working)
        elif gap == GAP and end.misstated <= (0 if exact else 10 * GAP):
            return subspace, end
        elif end.misstated < _LOOSE:
            gap = GAP
    raise SolverError(f"Column generation did not converge in {_MOST_ROUNDS} rounds.")


def _price(subspace: WorkingSet, end: Restricted, tolerance: float) -> Indices:
    """Pick the variables outside the working set that would lower the objective."""
    program, outside = subspace.program, subspace.program.region.movable.copy()
    outside[subspace.working] = False
    if not any_of(outside):
        return np.empty(0, np.intp)
    own = Minorant(0 * subspace.y, 0.0 if program.cost is None else -program.cost)
    if program.loss is not None:
        own = Minorant(-program.loss.derivatives(subspace.residuals_at(end.vector))[0])
    descent = sum(filter(None, end.duals), own).descent(program.residuals)
    reduced = -descent - subspace.offsets(end.multipliers)
    tolerance = tolerance or DUST * largest_size(descent)
    return entering(program.region, subspace.point, reduced, outside, subspace.width, tolerance)


def _on_sample(program: StandardProgram, start: Floats, *, warm: bool) -> Iterate | None:
    """Solve a tall program for a tail on some of its rows, which places nearly all the others."""
    if len((total := program.sums[0]).hinges) != 1 or (hinge := total.hinges[0]).mass is None:
        return None
    if len(live := hinge.weights.nonzero()[0]) * hinge.mass < _TALL_TAIL * hinge.weights.sum():
        return None
    whole, rows, origin = program.residuals, live[::_SAMPLE], np.zeros(len(start))
    matrix, offset = whole.block(rows, np.arange(len(start))), whole.at(origin)
    # The sample is moved to have the mean of all, so that a ratio's start stays above zero.
    matrix += whole.mean - matrix.mean(axis=0)
    sample = DenseMap(matrix, offset[rows] + whole.weights @ offset - offset[rows].mean())
    weights = hinge.weights[rows] * (hinge.weights.sum() / hinge.weights[rows].sum())
    level = np.broadcast_to(hinge.level, len(offset))[rows]
    objective = HingeSum((replace(hinge, weights=weights, level=level),))
    with suppress(SolverError, UnboundedError):
        smaller = replace(program, residuals=sample, objective=objective)
        point, duals = next(solve_hinge_program(smaller, start, warm=warm))[:2]
        assert duals.objective is not None
        gradient = sample.gradient(slope := -duals.objective.by_row)
        offsets = first_offsets(smaller, point, gradient, slope, sample.at(point))
        return Iterate(point, whole.at(point), gradient - offsets)
    return None


def _near_optimum(program: StandardProgram, point: Floats, y: Floats, *, warm: bool) -> Iterate:
    """Follow the optima of ever sharper smoothed hinges (continuation)."""
    weights, rows = program.residuals.weights, len(y)
    if warm:
        slope = -program.sums[0].tangent(y)[0]
        gradient = program.residuals.gradient(slope)
        near = Iterate(point, y, gradient - first_offsets(program, point, gradient, slope, y))
    else:
        near = rough_start(program, point)
    # Each stage narrows the rounded corner until it holds an eighth as many rows.
    band = rows // 16 if warm else rows
    while program.is_mean_shortfall and band > 2 * (needed := _band(program, near.point)):
        band = max(band // 8, needed)
        width = np.partition(np.abs(near.y), band)[band]
        if width <= _NARROWEST * largest_size(near.y) or near.y.min() >= 0:
            break
        gain = _STAGE_GAIN * min(10 * band / rows, 1)
        near = minimise_loss(program, SmoothedHinge(weights, 1 / width), near.point, gain)
    return near


def _band(program: StandardProgram, point: Floats) -> int:
    """Count the rows near zero whose sign at the optimum is still in doubt."""
    free = int(program.region.interior(point).sum())
    return 7 * free + 40 + math.isqrt(len(program.residuals.weights)) // 2
