"""Portfolios of least risk for a given mean: the points of a frontier."""

from dataclasses import replace

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.solvers.goals import Goal
from omegaopt.solvers.goals.base import LeastRisk
from omegaopt.solvers.goals.risks import Volatility
from omegaopt.solvers.problem import Problem
from omegaopt.solvers.solve import Solver


def trace(solver: Solver, problem: Problem, goal: Goal, points: int) -> Floats:
    """Return weights for evenly spaced means, from the least risk to the highest mean."""
    highest = problem.net_mean(solver.highest_mean(problem))
    goal = goal.along_frontier()
    solver = replace(solver, time_limit=solver.time_limit / points)
    weights = [solver.solve(problem, goal).weights]
    # A hair below the highest mean, so that rounding cannot leave the last point infeasible.
    highest -= problem.noise(weights[0]) / 10
    for mean in np.linspace(problem.net_mean(weights[0]), highest, points)[1:]:
        floored = problem.with_mean_floor(min(mean, highest))
        weights.append(solver.solve(floored, goal, weights[-1]).weights)
    return np.array(weights)


def least_variance_at(solver: Solver, problem: Problem, mean: float) -> Floats:
    """Return the weights of least variance with this net mean.

    With costs an exact mean is not a convex rule, so the mean is a floor.
    """
    mean -= 1e-15 * problem.magnitude
    if problem.trading.rates.any():
        problem = problem.with_mean_floor(mean)
    elif np.ptp(problem.means) > 1e-13 * problem.magnitude or not problem.rules.budget:
        gross = mean + problem.trading.forced_cost
        problem = replace(problem, rules=problem.rules.with_row(problem.means, gross, gross))
    return solver.solve(problem, LeastRisk(Volatility())).weights
