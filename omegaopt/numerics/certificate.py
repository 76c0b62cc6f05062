"""The duality gap of a point, whatever method found it.

Let m be an affine function that never exceeds the objective f, such as its tangent, and l one that
is at most zero wherever the limits hold. By weak duality,

    min f >= min over the polyhedron of m + l,

and the right side is a linear program. It is solved on all the variables and rows, so it checks
whatever a method left out. For a ratio, m also loses (the ratio) x (the change in the mean). Its
gap is then in the units of f at the point's own mean. A geometric mean is concave, so its tangent
takes its place.
"""

from typing import NamedTuple

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.numerics.functions import Sublinear
from omegaopt.numerics.linear import NoSolutionError, Polyhedron
from omegaopt.numerics.program import Candidate, Minorant, StandardProgram
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY, ROUNDING


class Certificate(NamedTuple):
    """How far a point can be from optimal, and why."""

    value: float
    gap: float
    #: The gap that counts as none.
    tolerance: float
    #: The function m + l, minus its gradient, and the duals of the polyhedron's rows.
    lagrangian: Minorant
    descent: Floats
    row_duals: Floats


def certify(program: StandardProgram, found: Candidate, y: Floats) -> Certificate:
    """Bound the objective. `y` holds the residuals at the candidate's point."""
    point, residuals = found.point, program.residuals
    value, size, lagrangian = _linearise(program, found, y)
    if program.normalization.fixes_mean:
        mean = float(residuals.weights @ y)
        price = value * (found.loss.degree if found.loss else 1) / mean
        lagrangian += Minorant(price * residuals.weights, 0.0, price * mean)
    if program.denominator is not None:
        matrix, offset, powers = program.denominator
        if not (factors := matrix @ point + offset).min() > 0:
            raise SolverError("A factor of the geometric mean is zero.")
        price = value * (found.loss.degree if found.loss else 1)
        slopes = price * powers / factors
        lagrangian += Minorant(0 * y, slopes @ matrix, price - float(slopes @ offset))
    if found.duals.limits is not None:
        lagrangian += found.duals.limits
    rounding = ROUNDING * residuals.magnitude * max(1.0, float(np.abs(point).sum()))
    tolerance = OPTIMALITY * size + float(np.abs(lagrangian.by_row).sum()) * rounding
    descent = lagrangian.descent(residuals)
    fall, row_duals = most_gain(program.region, point, descent, tolerance / 10)
    gap = value - lagrangian.at(point, y) + fall
    return Certificate(value, gap, tolerance, lagrangian, descent, row_duals)


def least(program: StandardProgram, point: Floats, minorant: Minorant) -> float:
    """Return the least of an affine function over the polyhedron."""
    fall = most_gain(program.region, point, minorant.descent(program.residuals), 0.0)[0]
    return minorant.at(point, program.residuals.at(point)) - fall


def _linearise(
    program: StandardProgram, found: Candidate, y: Floats
) -> tuple[float, float, Minorant]:
    """Return the objective, the size against which its gap is judged, and its minorant."""
    if found.loss is not None:
        value, slope = found.loss.total(y), found.loss.derivatives(y)[0]
        return value, found.loss.size(y), Minorant(-slope, 0.0, value - float(slope @ y))
    if (cost := program.cost) is not None:
        size = largest_size(cost) * max(largest_size(found.point), 1) / 10
        return float(cost @ found.point), size, Minorant(0 * y, -cost)
    assert found.duals.objective is not None
    parts = [program.objective] if isinstance(program.objective, Sublinear) else program.sums
    value = max(part.value(y) for part in parts)
    return value, abs(value), found.duals.objective


def most_gain(
    region: Polyhedron, point: Floats, gains: Floats, negligible: float
) -> tuple[float, Floats]:
    """Return a limit on gains @ (x - point), and the duals of the region's rows."""
    # An optimum within any neighbourhood of the point is an optimum everywhere.
    region = region.within(2 * largest_size(point) + 1)
    if not region.is_knapsack:
        limit, duals = _by_guessed_duals(region.closed(), point, gains)
        if limit <= negligible:
            return limit, duals
    try:
        best = region.maximize(gains)
    except NoSolutionError as error:
        raise SolverError("The constraints leave too little room to compute a bound.") from error
    return float(gains @ (best.point - point)), best.duals


def _by_guessed_duals(region: Polyhedron, point: Floats, gains: Floats) -> tuple[float, Floats]:
    """Any duals of the right sign give a limit; try those that balance the free variables."""
    levels = region.rows @ point
    floored = levels - region.row_lower < FEASIBILITY
    capped = region.row_upper - levels < FEASIBILITY
    tight, free, duals = floored | capped, region.interior(point), np.zeros(len(levels))
    duals[tight] = np.linalg.lstsq(region.rows[tight][:, free].T, gains[free])[0]
    duals *= np.where(duals > 0, capped, floored)
    in_box = region.most_in_box(gains - duals @ region.rows, point)
    ends = np.where(duals > 0, region.row_upper, np.where(duals < 0, region.row_lower, levels))
    return in_box + float(duals @ (ends - levels)), duals
