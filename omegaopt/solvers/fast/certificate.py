"""Bound what a linear function can gain over all the rules, whatever method found the point."""

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError
from omegaopt.formulations.base.problem import NoPortfolioError
from omegaopt.solvers.fast.cone import interior
from omegaopt.solvers.polytope import Polytope
from omegaopt.tolerances import FEASIBILITY


def most_gain(
    polytope: Polytope, point: Floats, gains: Floats, negligible: float
) -> tuple[float, Floats]:
    """Return a limit on gains @ (x - point), and the gains net of the rows' duals."""
    # An optimum within any neighbourhood of the point is an optimum everywhere.
    polytope = polytope.within(2 * np.abs(point).max() + 1)
    if not polytope.is_knapsack:
        limit, reduced = _by_guessed_duals(polytope.closed(), point, gains)
        if limit <= negligible:
            return limit, reduced
    try:
        best = polytope.maximize(gains)
    except NoPortfolioError as error:
        raise SolverError("The rules leave too little room to check its answer.") from error
    return float(gains @ (best.point - point)), gains - best.duals @ polytope.rows


def _by_guessed_duals(polytope: Polytope, point: Floats, gains: Floats) -> tuple[float, Floats]:
    """Any duals of the right sign give a limit; try those that balance the free variables."""
    rows, limits, fixed = polytope.one_sided
    slack = rows @ point - limits
    tight = fixed | (slack < FEASIBILITY)
    rows, free = rows[tight], interior(polytope, point)
    duals = np.linalg.lstsq(rows[:, free].T, gains[free])[0]
    duals = np.where(fixed[tight], duals, np.minimum(duals, 0))
    reduced = gains - duals @ rows
    corner = np.where(reduced > 0, polytope.upper, polytope.lower)
    return float(reduced @ (corner - point) - duals @ slack[tight]), reduced
