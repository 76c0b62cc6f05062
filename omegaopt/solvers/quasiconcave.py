"""Dinkelbach's method for a quasiconcave ratio, such as the lowest Omega of several.

Each step is a convex program: maximise the lowest of gains - ratio x losses. From a portfolio
whose `margin` is above zero, the steps converge to the optimum. With none, a search takes over.
"""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import QuasiconcaveGoal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.numerics.factorization import rank_of
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.conic import CvxpyEngine
from omegaopt.solvers.convex import checked
from omegaopt.solvers.engine import Solver, SolverSettings
from omegaopt.solvers.regimes import best_riskless
from omegaopt.solvers.relaxation import RelaxationEngine
from omegaopt.solvers.search.multistart import best_of_many, judged
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY, RUNAWAY, SNAP

#: A margin must be this many times rounding error to start Dinkelbach's iteration from.
_CLEAR_MARGIN = 1e4
#: Shares of the value by which to look beyond it, in turn, until a solver gives a clear answer.
_STEPS_BEYOND = (OPTIMALITY / 2, 1e-5, 1e-3)


def ascend_fast(problem: Problem, goal: QuasiconcaveGoal, settings: SolverSettings) -> Solution:
    """Solve the usual case: above the threshold, with some risk, and with no stall or tie."""
    engine = RelaxationEngine(problem)  # It keeps the limits that the start runs into.
    try:
        start = engine.best_if_convex(goal.warm_start_goals()[0], None)
        if start is None or start.regime != "normal" or goal.can_stall(problem):
            raise SolverError("This regime is for the cvxpy engine.")
        best = engine.ascend(goal, start.weights)
    except UnboundedError as error:
        raise SolverError("Unlimited positions are for the cvxpy engine.") from error
    columns = problem.returns - np.reshape(problem.threshold, (-1, 1)) / (problem.rules.budget or 1)
    if not problem.rules.budget or rank_of(columns) < len(columns.T):
        tied = CvxpyEngine(problem, settings.deadline).best_among_ties(goal, best.weights)
        best = replace(best, weights=tied)
    return checked(problem, best, engine.name)


def ascend_conic(
    solve: Solver, problem: Problem, goal: QuasiconcaveGoal, settings: SolverSettings
) -> Solution:
    """Solve exactly if some portfolio has a margin above zero, and otherwise search."""
    deadline = time.monotonic() + settings.time_limit
    engine = CvxpyEngine(problem, settings.deadline)

    def highest_margin(radius: float) -> Floats:
        program = engine.program(radius=radius)
        weights = engine.minimize(program, -goal.state_margin(program.excess))
        return engine.polytope.snap(weights, SNAP)

    if riskless := best_riskless(engine, goal):
        return checked(problem, riskless, engine.name)
    tops, best, can_stall = [], None, goal.can_stall(problem)
    for top in engine.widening(highest_margin):
        if goal.margin(problem.sample(top)) > _CLEAR_MARGIN * problem.noise(top):
            best = _dinkelbach(engine, goal, top)
            break
        tops.append(top)
    bound = goal.par
    if can_stall:
        best, bound = _restart_after_stalls(engine, goal, best)
    if best is not None:
        solution = engine.conclude(goal, best)
        return judged(problem, goal, solution.weights, max(solution.bound, bound), "normal")
    weights = best_of_many(problem, goal, tops[:1], deadline)
    if not can_stall:
        remaining = settings.within(deadline - time.monotonic())
        bound = _bound_by_majorant(solve, problem, goal, weights, remaining)
    return judged(problem, goal, weights, bound, "below_threshold")


def _dinkelbach(engine: CvxpyEngine, goal: QuasiconcaveGoal, start: Floats) -> Floats:
    return engine.settle(partial(engine.ascend, goal, start), engine.polisher(goal).rank)


def _restart_after_stalls(
    engine: CvxpyEngine, goal: QuasiconcaveGoal, best: Floats | None
) -> tuple[Floats | None, float]:
    """Look just beyond the best value for a better start. Return the best, and a bound."""
    problem, polisher = engine.problem, engine.polisher(goal)
    value = goal.par if best is None else polisher.rank(best)
    for step in _STEPS_BEYOND:
        level = value * (1 + step)
        program = engine.program(best, RUNAWAY)
        gain, rules = goal.state_beyond(program.excess, level)
        try:
            found = polisher.clean(engine.minimize(program, -gain, rules))
        except NoSolutionError:
            return best, level
        except SolverError:
            continue
        if problem.allows(found) and polisher.rank(found) > value * (1 + step / 2):
            return _restart_after_stalls(engine, goal, _dinkelbach(engine, goal, found))
        if gain.value <= FEASIBILITY:
            return best, level
    return best, np.inf


def _bound_by_majorant(
    solve: Solver,
    problem: Problem,
    goal: QuasiconcaveGoal,
    weights: Floats,
    settings: SolverSettings,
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
        return min(solve(relaxed, majorant, settings, None).bound, goal.par)
    return goal.par
