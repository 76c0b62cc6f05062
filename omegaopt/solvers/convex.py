"""Choose an engine and a regime for a convex goal, and check the answer."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal, Goal
from omegaopt.formulations.base.problem import Problem, Solution, TimeIsUpError
from omegaopt.solvers.conic.engine import CvxpyEngine
from omegaopt.solvers.engine import Engine, breach_error
from omegaopt.solvers.fast.engine import FastEngine
from omegaopt.solvers.fast.refining import RefiningEngine
from omegaopt.solvers.regimes.below_threshold import best_below_threshold
from omegaopt.solvers.regimes.no_downside import regime_at
from omegaopt.solvers.settings import SolverSettings
from omegaopt.support.arrays import Floats, all_of
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY, ROUNDING


def suits_fast_engine(problem: Problem, goal: Goal) -> bool:
    """Tell whether the fast engine covers the goal and every rule."""
    return goal.suits_fast_engine and problem.rules.are_refinable and not problem.rules.is_integer


def fast_engine(problem: Problem, goal: Goal) -> Engine:
    """Return the simplest fast engine that covers the goal and the rules."""
    has_edge = isinstance(goal, ConvexGoal) and goal.has_edge
    return (
        FastEngine(problem) if problem.rules.is_linear and not has_edge else RefiningEngine(problem)
    )


def solve_convex(
    problem: Problem, goal: Goal, settings: SolverSettings, start: Floats | None = None
) -> Solution:
    """Solve a `ConvexGoal`, or find the highest mean, on the fast engine if it can."""
    may_be_fast = settings.engine != "cvxpy" and suits_fast_engine(problem, goal)
    if may_be_fast:
        try:
            return _solve_on(fast_engine(problem, goal), goal, settings.time_limit, start)
        except SolverError:
            if settings.engine == "fast":
                raise
    try:
        return _solve_on(CvxpyEngine(problem, settings.deadline), goal, settings.time_limit, start)
    except SolverError as error:
        if may_be_fast and not (problem.rules.is_linear or isinstance(error, TimeIsUpError)):
            with suppress(SolverError, UnboundedError):
                if only := _without_room(problem, goal, settings):
                    return only
        raise


def _without_room(problem: Problem, goal: Goal, settings: SolverSettings) -> Solution | None:
    """Limits at the least possible risk have no multipliers, and so there may be no proof."""
    free = solve_convex(problem.without_curved_rules(), goal, settings.within(0))
    if (weights := RefiningEngine(problem).only_portfolio(free.weights)) is None:
        return None
    regime = regime_at(problem, goal, weights)
    return checked(problem, Solution(weights, free.bound, regime, proved=False), FastEngine.name)


def checked(problem: Problem, solution: Solution, engine: str) -> Solution:
    """Clear the last dust from an answer, and check it against every rule."""
    sizes, box = np.abs(solution.weights), problem.rules.exact_box
    weights = np.where((sizes < ROUNDING) | all_of(sizes < FEASIBILITY), 0.0, solution.weights)
    weights = weights.clip(box.lower, box.upper)
    if not problem.allows(weights):
        raise breach_error(engine)
    return replace(solution, weights=weights, engine=engine)


def _solve_on(engine: Engine, goal: Goal, time_limit: float, start: Floats | None) -> Solution:
    problem = engine.problem
    if not isinstance(goal, ConvexGoal):
        top = engine.highest_mean()
        mean = float(goal.value(problem.sample(top)))
        # A vertex is exact. Under a curved rule, the mean is known only to a solver's accuracy.
        bound = mean + (not problem.rules.is_linear) * OPTIMALITY * np.abs(problem.means).max()
        return checked(problem, Solution(top, bound), engine.name)
    try:
        best = engine.best_if_convex(goal, start)
        return checked(problem, best or _below_threshold(engine, goal, time_limit), engine.name)
    except UnboundedError:
        if engine.polytope.is_bounded:
            raise breach_error(engine.name) from None
        raise


def _below_threshold(engine: Engine, goal: ConvexGoal, seconds: float) -> Solution:
    """Try the linear rules alone first, which gives a bound and sometimes the answer."""
    problem, deadline, bound = engine.problem, time.monotonic() + seconds, goal.par
    top = engine.promising_start()
    if not problem.rules.is_linear:
        linear = FastEngine(problem.without_curved_rules())
        highest = linear.promising_start()
        if linear.polytope.is_bounded and not problem.beats_threshold(highest):
            outer = best_below_threshold(linear, goal, highest, bound, deadline - seconds / 2)
            if outer.proved and problem.allows(outer.weights):
                return outer
            bound = outer.bound
    return best_below_threshold(engine, goal, top, bound, deadline)
