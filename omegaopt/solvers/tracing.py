"""Portfolios of least risk for a given mean: the points of a frontier."""

import time

import numpy as np

from omegaopt.errors import InfeasibleError, SearchWarning, SolverError, warn
from omegaopt.formulations.base.goal import HIGHEST_MEAN, Goal, RiskGoal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.risk_limits import risk_cap
from omegaopt.formulations.base.rule import ReturnFloor, Rows
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.engine import SolverSettings
from omegaopt.solvers.methods import frontier_method, solve
from omegaopt.support.arrays import Floats
from omegaopt.support.text import percent
from omegaopt.support.tolerances import ROUNDING


def trace(problem: Problem, goal: RiskGoal, settings: SolverSettings, points: int) -> Floats:
    """Return weights for evenly spaced means, from the least risk to the highest mean."""
    deadline = time.monotonic() + settings.time_limit

    def share_of_time(solves_left: int) -> SolverSettings:
        return settings.within((deadline - time.monotonic()) / solves_left)

    goal = goal.along_frontier()
    top = solve(problem, HIGHEST_MEAN, share_of_time(points + 1))
    found = [solve(problem, goal, share_of_time(points))]
    # A hair below the highest mean, so that rounding cannot leave the last point infeasible.
    highest = problem.net_mean(top.weights) - problem.noise(top.weights) / 10
    means = np.linspace(problem.net_mean(found[0].weights), highest, points).clip(max=highest)
    shortcut = frontier_method(problem, goal, settings)
    for mean in means[1:]:
        ahead = 2 * found[-1].weights - found[-min(len(found), 2)].weights
        if len(found) == points - 1 and not problem.rules.is_linear:
            found.append(top)  # A nonlinear rule meets the highest mean at a single point.
        elif shortcut and (solution := shortcut(mean, ahead)):
            found.append(solution)
        else:
            # An integer search needs a start that is allowed; a convex solve, one that is near.
            start = top.weights
            if not problem.rules.is_integer:
                start = _predict(problem, mean, found, top.weights)
            floored = problem.plus(ReturnFloor.on_mean(mean))
            found.append(solve(floored, goal, share_of_time(points - len(found)), start))
    _warn_unless_proved(found, "frontier's points")
    return np.array([solution.weights for solution in found])


def _predict(problem: Problem, mean: float, found: list[Solution], top: Floats) -> Floats:
    """Continue the frontier's last step as far as the bounds allow, then turn towards the top."""
    rules, weights = problem.rules, found[-1].weights
    step = weights - found[-min(len(found), 2)].weights
    room = np.where(step > 0, rules.box.upper, rules.box.lower) - weights
    # An asset that has just reached a bound stays there, and the others share out its step.
    stopped = (room == 0) & (step != 0)
    step = np.where(stopped, 0, step)
    step -= step.sum() * np.abs(step) / (np.abs(step).sum() or 1)
    moving = step != 0
    weights = weights + step * (room[moving] / step[moving]).min(initial=1).clip(0)
    here, there = problem.net_mean(weights), problem.net_mean(top)
    share = (mean - here) / (there - here) if here < mean else 0
    return weights + share * (top - weights)


def with_mean(problem: Problem, mean: float) -> Problem:
    """Fix the net mean. With costs that is not a convex rule, so it is a floor."""
    if problem.trading.is_costly:
        return problem.plus(ReturnFloor.on_mean(mean - ROUNDING / 10 * problem.magnitude))
    mean += problem.trading.forced_cost
    return problem.plus(Rows.single(problem.means, mean, mean))


def at_targets(
    problem: Problem, goal: RiskGoal, settings: SolverSettings, targets: Floats, *, is_risk: bool
) -> Floats:
    """Return weights of least risk at each mean, or of highest mean within each level of risk."""
    goal, found = goal.along_frontier(), list[Solution]()
    brief = settings.within(settings.time_limit / len(targets))
    for target in targets.tolist():
        market = problem.threshold, problem.returns, problem.probabilities
        start = found[-1].weights if found else None
        try:
            if is_risk:
                capped = problem.plus(risk_cap(goal.risk, target, *market))
                found.append(solve(capped, HIGHEST_MEAN, brief, start))
            else:
                found.append(solve(with_mean(problem, target), goal, brief, start))
        except NoSolutionError:
            raise _out_of_reach(problem, goal, brief, target, is_risk=is_risk) from None
    _warn_unless_proved(found, "frontier's points")
    return np.array([solution.weights for solution in found])


def _out_of_reach(
    problem: Problem, goal: RiskGoal, settings: SolverSettings, target: float, *, is_risk: bool
) -> InfeasibleError:
    safest = solve(problem, goal, settings).weights
    if is_risk:
        least = float(goal.frontier_risk(problem.sample(safest)))
        cause, remedy = (
            f"a risk as low as {percent(target, 4)}",
            f"the least is {percent(least, 4)}",
        )
    else:
        cause, remedy = f"a mean of {percent(target, 4)}", "the frontier "
        if target > (low := problem.net_mean(safest)):
            top = problem.net_mean(solve(problem, HIGHEST_MEAN, settings).weights)
            remedy += f"runs from {percent(low, 4)} to {percent(top, 4)}"
        else:
            remedy += f"starts at {percent(low, 4)}"
    return InfeasibleError(f"No allowed portfolio has {cause} a period", remedy=f"{remedy}.")


def least_risk_like(
    problem: Problem, goal: Goal, settings: SolverSettings, weights: Floats
) -> Floats:
    """Return the portfolio of least risk with the same net mean as these weights."""
    is_alike = np.ptp(problem.means) <= 10 * ROUNDING * problem.magnitude and problem.rules.budget
    if problem.trading.is_costly or not is_alike:
        problem = with_mean(problem, problem.net_mean(weights))
    try:
        solution = solve(problem, goal, settings, weights)
    except (NoSolutionError, SolverError):
        if problem.rules.is_linear:
            raise
        # A nonlinear rule can leave the given weights as the only ones with their mean.
        solution = Solution(weights, 0.0, proved=False)
    _warn_unless_proved([solution], "portfolios of least risk at the same mean")
    return solution.weights


def _warn_unless_proved(solutions: list[Solution], what: str) -> None:
    """Tables of weights have no `status`, so a warning stands in for it."""
    if doubtful := sum(not solution.proved for solution in solutions):
        warn(
            f"{doubtful} of {len(solutions)} {what} are the best found, not proved best; "
            "a higher time_limit may improve them.",
            SearchWarning,
        )
