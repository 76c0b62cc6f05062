"""Bound what a linear function can gain over all the rules, whatever method found the point."""

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.problem import NoPortfolioError
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.tolerances import FEASIBILITY


def most_gain(
    polytope: Polytope, point: Floats, gains: Floats, negligible: float
) -> tuple[float, Floats]:
    """Return a limit on gains @ (x - point), and the duals of the polytope's rows."""
    # An optimum within any neighbourhood of the point is an optimum everywhere.
    polytope = polytope.within(2 * largest_size(point) + 1)
    if not polytope.is_knapsack:
        limit, duals = _by_guessed_duals(polytope.closed(), point, gains)
        if limit <= negligible:
            return limit, duals
    try:
        best = polytope.maximize(gains)
    except NoPortfolioError as error:
        raise SolverError("The rules leave too little room to check its answer.") from error
    return float(gains @ (best.point - point)), best.duals


def _by_guessed_duals(polytope: Polytope, point: Floats, gains: Floats) -> tuple[float, Floats]:
    """Any duals of the right sign give a limit; try those that balance the free variables."""
    levels = polytope.rows @ point
    floored = levels - polytope.row_lower < FEASIBILITY
    capped = polytope.row_upper - levels < FEASIBILITY
    tight, free, duals = floored | capped, polytope.interior(point), np.zeros(len(levels))
    duals[tight] = np.linalg.lstsq(polytope.rows[tight][:, free].T, gains[free])[0]
    duals *= np.where(duals > 0, capped, floored)
    in_box = polytope.most_in_box(gains - duals @ polytope.rows, point)
    ends = np.where(duals > 0, polytope.row_upper, np.where(duals < 0, polytope.row_lower, levels))
    return in_box + float(duals @ (ends - levels)), duals
