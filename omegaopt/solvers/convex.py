"""Choose an engine and a regime for a convex goal, and check the answer."""

import time
from dataclasses import replace

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal, Goal
from omegaopt.formulations.base.problem import (
    NoPortfolioError,
    Problem,
    Solution,
)
from omegaopt.solvers.conic.engine import CvxpyEngine
from omegaopt.solvers.engine import Engine
from omegaopt.solvers.fast.engine import FastEngine
from omegaopt.solvers.regimes.below_threshold import best_below_threshold
from omegaopt.solvers.settings import SolverSettings
from omegaopt.tolerances import FEASIBILITY, ROUNDING


def suits_fast_engine(problem: Problem, goal: Goal) -> bool:
    """Tell whether the fast engine covers the goal and every rule."""
    return goal.suits_fast_engine and problem.rules.is_linear and not problem.rules.is_integer


def solve_convex(
    problem: Problem, goal: Goal, settings: SolverSettings, start: Floats | None = None
) -> Solution:
    """Solve a `ConvexGoal`, or find the highest mean, on the fast engine if it can."""
    if settings.engine != "cvxpy" and suits_fast_engine(problem, goal):
        try:
            return _solve_on(FastEngine(problem), goal, settings.time_limit, start)
        except SolverError:
            if settings.engine == "fast":
                raise
    return _solve_on(CvxpyEngine(problem, settings.deadline), goal, settings.time_limit, start)


def checked(problem: Problem, solution: Solution, engine: str) -> Solution:
    """Clear the last dust from an answer, and check it against every rule."""
    sizes, box = np.abs(solution.weights), problem.rules.box
    weights = np.where((sizes < ROUNDING) | (sizes.max() < FEASIBILITY), 0.0, solution.weights)
    weights = np.clip(weights, box.lower, box.upper)
    if not problem.allows(weights):
        raise _breach_error(engine)
    return replace(solution, weights=weights, engine=engine)


def _solve_on(engine: Engine, goal: Goal, time_limit: float, start: Floats | None) -> Solution:
    problem = engine.problem
    if not isinstance(goal, ConvexGoal):
        top = engine.highest_mean()
        return checked(problem, Solution(top, float(goal.value(problem.sample(top)))), engine.name)
    # Without regimes, the highest mean would only serve as a portfolio that is allowed.
    usable = start is not None and not goal.is_ratio and problem.allows(start, 10 * ROUNDING)
    top = start if start is not None and usable else engine.promising_start()
    try:
        if goal.is_ratio and not problem.beats_threshold(top):
            return checked(problem, _below_threshold(engine, goal, top, time_limit), engine.name)
        return checked(problem, engine.optimum(goal, top, start), engine.name)
    except NoPortfolioError:  # `top` is feasible, so the solver is wrong.
        raise _breach_error(engine.name) from None
    except UnboundedError:
        if engine.polytope.is_bounded:
            raise _breach_error(engine.name) from None
        raise


def _below_threshold(engine: Engine, goal: ConvexGoal, top: Floats, seconds: float) -> Solution:
    """Try the linear rules alone first, which gives a bound and sometimes the answer."""
    problem, deadline, bound = engine.problem, time.monotonic() + seconds, goal.par
    if not problem.rules.is_linear:
        linear = FastEngine(problem.without_curved_rules())
        highest = linear.promising_start()
        if linear.polytope.is_bounded and not problem.beats_threshold(highest):
            outer = best_below_threshold(linear, goal, highest, bound, deadline - seconds / 2)
            if outer.proved and problem.allows(outer.weights):
                return outer
            bound = outer.bound
    return best_below_threshold(engine, goal, top, bound, deadline)


def _breach_error(engine: str) -> SolverError:
    return SolverError(
        f"The {engine} engine could not keep to the constraints; "
        "loosen any that leave almost no room."
    )
