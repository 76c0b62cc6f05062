"""Portfolios of least risk for a given mean: the points of a frontier."""

import time
from dataclasses import replace

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SearchWarning, SolverError, warn
from omegaopt.solvers.goals import Goal
from omegaopt.solvers.goals.base import LeastRisk
from omegaopt.solvers.goals.risks import Volatility
from omegaopt.solvers.problem import NoPortfolioError, Problem, Solution
from omegaopt.solvers.solve import HIGHEST_MEAN, Solver


def trace(solver: Solver, problem: Problem, goal: Goal, points: int) -> Floats:
    """Return weights for evenly spaced means, from the least risk to the highest mean."""
    deadline = time.monotonic() + solver.time_limit

    def share_of_time(solves_left: int) -> Solver:
        return replace(solver, time_limit=max(deadline - time.monotonic(), 1e-3) / solves_left)

    goal = goal.along_frontier()
    top = share_of_time(points + 1).solve(problem, HIGHEST_MEAN)
    found = [share_of_time(points).solve(problem, goal)]
    # A hair below the highest mean, so that rounding cannot leave the last point infeasible.
    highest = problem.net_mean(top.weights) - problem.noise(top.weights) / 10
    for mean in np.linspace(problem.net_mean(found[0].weights), highest, points)[1:]:
        floored = problem.with_mean_floor(min(mean, highest))
        last = len(found) == points - 1
        # An integer search needs a start that is allowed; a convex solve, one that is near.
        start = top.weights if problem.rules.is_integer else _predict(floored, found, top.weights)
        if last and not problem.rules.is_linear:
            found.append(top)  # A curved rule meets the highest mean at a single point.
        else:
            found.append(share_of_time(points - len(found)).solve(floored, goal, start))
    _warn_unless_proved(found, "frontier's points")
    return np.array([solution.weights for solution in found])


def _predict(problem: Problem, found: list[Solution], top: Floats) -> Floats:
    """Continue the frontier's last step as far as the bounds allow, then turn towards the top."""
    rules, weights = problem.rules, found[-1].weights
    step = weights - found[-min(len(found), 2)].weights
    room = np.where(step > 0, rules.upper, rules.lower) - weights
    # An asset that has just reached a bound stays there, and the others share out its step.
    stopped = (room == 0) & (step != 0)
    step = np.where(stopped, 0, step)
    step -= step.sum() * np.abs(step) / (np.abs(step).sum() or 1)
    moving = step != 0
    weights = weights + step * (room[moving] / step[moving]).min(initial=1).clip(0)
    here, there = problem.net_mean(weights), problem.net_mean(top)
    share = (rules.min_mean - here) / (there - here) if here < rules.min_mean else 0
    return weights + share * (top - weights)


def least_variance_like(solver: Solver, problem: Problem, weights: Floats) -> Floats:
    """Return the portfolio of least variance with the same net mean as these weights.

    With costs an exact mean is not a convex rule, so the mean is a floor.
    """
    if problem.trading.rates.any():
        problem = problem.with_mean_floor(problem.net_mean(weights) - 1e-15 * problem.magnitude)
    elif np.ptp(problem.means) > 1e-13 * problem.magnitude or not problem.rules.budget:
        mean = float(problem.means @ weights)
        problem = replace(problem, rules=problem.rules.with_row(problem.means, mean, mean))
    try:
        solution = solver.solve(problem, LeastRisk(Volatility()), weights)
    except (NoPortfolioError, SolverError):
        if problem.rules.is_linear:
            raise
        # A curved rule can leave the given weights as the only ones with their mean.
        solution = Solution(weights, 0.0, proved=False)
    _warn_unless_proved([solution], "Markowitz portfolios of the same mean")
    return solution.weights


def _warn_unless_proved(solutions: list[Solution], what: str) -> None:
    """Tables of weights have no `status`, so a warning stands in for it."""
    if doubtful := sum(not solution.proved for solution in solutions):
        warn(
            f"{doubtful} of {len(solutions)} {what} are the best found, not proved best; "
            "a higher time_limit may improve them.",
            SearchWarning,
        )
