"""The least risk at one mean after another, by methods that start from the last point."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.numerics.active_set import least_quadratic
from omegaopt.numerics.factorization import covariance_factor
from omegaopt.numerics.functions import HingeSum
from omegaopt.numerics.program import StandardProgram
from omegaopt.numerics.simplex import MOST_ROWS, MeanShortfall
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import ROUNDING

#: From a mean and nearby weights to the proved optimum, or to None for a whole solve to take over.
Parametric: TypeAlias = Callable[[float, Floats], Solution | None]

#: With less of its variance to itself than this, an asset could tie with a mix of the others.
_OWN_VARIANCE = 1e-6
#: A point that moving onto its bounds took further than this off a rule needs a whole solve.
_EXACT = 10 * ROUNDING


def by_active_set(problem: Problem) -> Parametric | None:
    """Use the covariance matrix alone, under only bounds and a fixed budget, with rows to spare."""
    rules, (rows, assets) = problem.rules, problem.returns.shape
    if rules.others or not rules.budget or problem.trading.is_costly or np.ndim(problem.threshold):
        return None
    if rows <= assets + 1 or not (polytope := Polytope.of(problem)).is_knapsack:
        return None
    factor = covariance_factor(problem.returns, problem.threshold, problem.probabilities)
    covariance = (factor.T @ factor)[:-1, :-1]
    if not (np.diagonal(factor)[:assets] ** 2 > _OWN_VARIANCE * covariance.diagonal().max()).all():
        return None

    def at(mean: float, near: Floats) -> Solution | None:
        found = least_quadratic(covariance, polytope, problem.means, mean, near)
        return found and Solution(found[0], np.sqrt(found[1]))

    return at


def by_simplex(problem: Problem, risk: HingeSum) -> Parametric | None:
    """Use the simplex method, for the average loss on a bounded polytope without too many rows."""
    if problem.rules.is_integer or not problem.rules.is_linear or len(problem.returns) > MOST_ROWS:
        return None
    polytope = Polytope.of(problem)
    program = StandardProgram(polytope, polytope.excess, risk)
    if not (polytope.is_bounded and program.is_mean_shortfall):
        return None
    method, threshold = (
        MeanShortfall(program),
        float(np.sum(problem.probabilities * problem.threshold)),
    )

    def at(mean: float, near: Floats) -> Solution | None:
        if (found := method.at_mean(mean - threshold, polytope.lift(near))) is None:
            return None
        weights = polytope.weights(found[0])
        is_high = problem.net_mean(weights) >= mean - problem.noise(weights)
        return Solution(weights, found[1]) if is_high and problem.allows(weights, _EXACT) else None

    return at
