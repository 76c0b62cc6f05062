"""Problems without integer rules: the method for each class of goal."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import Goal, NonconvexGoal, QuasiconcaveGoal, Regime
from omegaopt.formulations.base.problem import (
    Problem,
    Solution,
)
from omegaopt.solvers.conic.engine import CvxpyEngine
from omegaopt.solvers.convex import checked, solve_convex
from omegaopt.solvers.regimes.no_downside import best_riskless
from omegaopt.solvers.search.multistart import best_of_many
from omegaopt.solvers.settings import SolverSettings
from omegaopt.tolerances import OPTIMALITY, SNAP

#: A margin must be this many times rounding error to start Dinkelbach's iteration from.
_CLEAR_MARGIN = 1e4


def solve_continuous(
    problem: Problem, goal: Goal, settings: SolverSettings, start: Floats | None = None
) -> Solution:
    """Return the best portfolio, checked against every rule."""
    match goal:
        case QuasiconcaveGoal():
            return checked(problem, _solve_quasiconcave(problem, goal, settings), CvxpyEngine.name)
        case NonconvexGoal():
            return checked(problem, _solve_nonconvex(problem, goal, settings), CvxpyEngine.name)
    return solve_convex(problem, goal, settings, start)


def _solve_quasiconcave(
    problem: Problem, goal: QuasiconcaveGoal, settings: SolverSettings
) -> Solution:
    """Solve exactly if some portfolio has a margin above zero, and otherwise search."""
    deadline = time.monotonic() + settings.time_limit
    engine = CvxpyEngine(problem, settings.deadline)

    def highest_margin(radius: float) -> Floats:
        program = engine.program(radius=radius)
        weights = engine.minimize(program, -goal.state_margin(program.excess))
        return engine.polytope.snap(weights, SNAP)

    if riskless := best_riskless(engine, goal):
        return riskless
    tops = []
    for top in engine.widening(highest_margin):
        if goal.margin(problem.sample(top)) > _CLEAR_MARGIN * problem.noise(top):
            weights = engine.settle(partial(engine.ascend, goal, top), engine.polisher(goal).rank)
            return engine.conclude(goal, weights)
        tops.append(top)
    weights = best_of_many(problem, goal, tops[:1], deadline)
    bound = _bound_by_majorant(problem, goal, weights, settings.within(deadline - time.monotonic()))
    return _judged(problem, goal, weights, bound, "below_threshold")


def _bound_by_majorant(
    problem: Problem, goal: QuasiconcaveGoal, weights: Floats, settings: SolverSettings
) -> float:
    majorant, probabilities = goal.majorant(problem.excess(weights))
    possible = probabilities > 0
    returns = problem.returns[possible]
    # Rules on the returns refer to the nominal probabilities, so they are let go.
    relaxed = replace(
        problem.without(lambda rule: rule.reads_returns),
        returns=returns,
        threshold=np.broadcast_to(problem.threshold, len(possible))[possible],
        probabilities=probabilities[possible],
        means=probabilities[possible] @ returns,
    )
    with suppress(SolverError, UnboundedError):
        return min(solve_convex(relaxed, majorant, settings).bound, goal.par)
    return goal.par


def _solve_nonconvex(problem: Problem, goal: NonconvexGoal, settings: SolverSettings) -> Solution:
    """Climb from the optima of the goal's relatives, and from many other starts."""
    deadline, brief = (
        time.monotonic() + settings.time_limit,
        settings.within(settings.time_limit / 5),
    )
    seeds = [solve_convex(problem, relative, brief) for relative in goal.relatives()]
    if seeds[0].regime == "no_downside":
        return seeds[0]
    weights = best_of_many(problem, goal, [seed.weights for seed in seeds], deadline)
    bound = goal.bound([seed.bound for seed in seeds], problem.probabilities)
    return _judged(problem, goal, weights, bound, seeds[0].regime)


def _judged(
    problem: Problem, goal: Goal, weights: Floats, bound: float, regime: Regime
) -> Solution:
    """Claim the optimum only if the bound meets it, or the rules allow nothing else."""
    rules, value = problem.rules, float(goal.value(problem.sample(weights)))
    if np.count_nonzero(rules.box.lower < rules.box.upper) <= (rules.budget is not None):
        bound = value
    return Solution(weights, bound, regime, proved=bound - value <= OPTIMALITY * value)
