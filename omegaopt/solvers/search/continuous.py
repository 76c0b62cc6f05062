"""Problems without integer rules: the method for each class of goal."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import Goal, NonconvexGoal, QuasiconcaveGoal, Regime
from omegaopt.formulations.base.problem import NoPortfolioError, Problem, Solution
from omegaopt.formulations.base.spread import rank_of
from omegaopt.solvers.conic.engine import CvxpyEngine
from omegaopt.solvers.convex import checked, solve_convex, suits_fast_engine
from omegaopt.solvers.faint import rescale_faint_columns, solve_with_rescaled
from omegaopt.solvers.fast.refining import RefiningEngine
from omegaopt.solvers.regimes.no_downside import best_riskless
from omegaopt.solvers.search.multistart import best_of_many
from omegaopt.solvers.settings import SolverSettings
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY, RUNAWAY, SNAP

#: A margin must be this many times rounding error to start Dinkelbach's iteration from.
_CLEAR_MARGIN = 1e4
#: Shares of the value by which to look beyond it, in turn, until a solver gives a clear answer.
_STEPS_BEYOND = (OPTIMALITY / 2, 1e-5, 1e-3)


def solve_continuous(
    problem: Problem, goal: Goal, settings: SolverSettings, start: Floats | None = None
) -> Solution:
    """Return the best portfolio, checked against every rule."""
    if goal.is_ratio and (rescaled := rescale_faint_columns(problem)):
        return solve_with_rescaled(
            problem, rescaled, goal, partial(_solve_by_class, goal=goal, settings=settings)
        )
    return _solve_by_class(problem, goal, settings, start)


def _solve_by_class(
    problem: Problem, goal: Goal, settings: SolverSettings, start: Floats | None = None
) -> Solution:
    match goal:
        case QuasiconcaveGoal():
            if settings.engine != "cvxpy" and suits_fast_engine(problem, goal):
                with suppress(SolverError, UnboundedError):
                    return checked(
                        problem, _ascend_fast(problem, goal, settings), RefiningEngine.name
                    )
            return checked(problem, _solve_quasiconcave(problem, goal, settings), CvxpyEngine.name)
        case NonconvexGoal():
            return checked(problem, _solve_nonconvex(problem, goal, settings), CvxpyEngine.name)
    return solve_convex(problem, goal, settings, start)


def _ascend_fast(problem: Problem, goal: QuasiconcaveGoal, settings: SolverSettings) -> Solution:
    """Solve the usual case: above the threshold, with some risk, and with no stall or tie."""
    engine = RefiningEngine(problem)  # It keeps the limits that the start runs into.
    start = engine.best_if_convex(goal.relatives()[0], None)
    if start is None or start.regime != "normal" or goal.can_stall(problem):
        raise SolverError("This regime is for the cvxpy engine.")
    best = engine.ascend(goal, start.weights)
    columns = problem.returns - np.reshape(problem.threshold, (-1, 1)) / (problem.rules.budget or 1)
    if not problem.rules.budget or rank_of(columns) < len(columns.T):
        tied = CvxpyEngine(problem, settings.deadline).best_among_ties(goal, best.weights)
        return replace(best, weights=tied)
    return best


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
    tops, best, can_stall = [], None, goal.can_stall(problem)
    for top in engine.widening(highest_margin):
        if goal.margin(problem.sample(top)) > _CLEAR_MARGIN * problem.noise(top):
            best = _climb(engine, goal, top)
            break
        tops.append(top)
    ceiling = goal.par
    if can_stall:
        best, ceiling = _climb_past_stalls(engine, goal, best)
    if best is not None:
        solution = engine.conclude(goal, best)
        return _judged(problem, goal, solution.weights, max(solution.bound, ceiling), "normal")
    weights = best_of_many(problem, goal, tops[:1], deadline)
    if not can_stall:
        remaining = settings.within(deadline - time.monotonic())
        ceiling = _bound_by_majorant(problem, goal, weights, remaining)
    return _judged(problem, goal, weights, ceiling, "below_threshold")


def _climb(engine: CvxpyEngine, goal: QuasiconcaveGoal, start: Floats) -> Floats:
    return engine.settle(partial(engine.ascend, goal, start), engine.polisher(goal).rank)


def _climb_past_stalls(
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
        except NoPortfolioError:
            return best, level
        except SolverError:
            continue
        if problem.allows(found) and polisher.rank(found) > value * (1 + step / 2):
            return _climb_past_stalls(engine, goal, _climb(engine, goal, found))
        if gain.value <= FEASIBILITY:
            return best, level
    return best, np.inf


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
    deadline = time.monotonic() + settings.time_limit
    brief = settings.within(settings.time_limit / 5)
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
    return Solution(weights, bound, regime, proved=bound - value <= OPTIMALITY * value < np.inf)
