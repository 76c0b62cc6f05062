"""Solve any problem, or tell whether it has a portfolio."""

import time
from contextlib import suppress
from dataclasses import replace

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import HIGHEST_MEAN, Goal
from omegaopt.formulations.base.problem import NoPortfolioError, Problem, Solution
from omegaopt.solvers.conic.engine import CvxpyEngine
from omegaopt.solvers.convex import fast_engine
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.search.continuous import solve_continuous
from omegaopt.solvers.search.integer import IntegerSearch
from omegaopt.solvers.settings import SolverSettings
from omegaopt.support.arrays import Floats

#: Taking rules away to find a conflict can leave positions open; a search then stops at this size.
_LARGEST_POSITION = 1e3


def solve(
    problem: Problem, goal: Goal, settings: SolverSettings, start: Floats | None = None
) -> Solution:
    """Return the best portfolio, checked against every rule."""
    if not problem.rules.is_integer:
        return solve_continuous(problem, goal, settings, start)
    deadline = time.monotonic() + settings.time_limit
    brief = settings.within(settings.time_limit / 5)
    seeds: list[Solution] = []
    with suppress(SolverError):  # The search proper has longer to find a portfolio.
        seeds.extend(solve(problem, relative, brief) for relative in goal.relatives())
    search = IntegerSearch(problem, goal, settings.within(deadline - time.monotonic()))
    for seed in seeds:
        search.borrow(seed)
    return search.run(start)


def is_feasible(problem: Problem, settings: SolverSettings) -> bool | None:
    """Tell whether any portfolio satisfies the rules; None if that cannot be settled."""
    try:
        if problem.rules.is_integer:
            settings = replace(settings, engine="auto")
            IntegerSearch(_boxed(problem), HIGHEST_MEAN, settings, enough=problem.allows).run()
        else:
            _find_any(problem)
    except NoPortfolioError:
        return False
    except (SolverError, UnboundedError):
        return None
    return True


def _find_any(problem: Problem) -> Floats:
    if problem.rules.are_refinable:
        with suppress(SolverError):
            engine = fast_engine(problem, HIGHEST_MEAN)
            return next(engine.widening(engine.any_allowed))
    engine = CvxpyEngine(problem)
    return next(engine.widening(engine.any_allowed))


def _boxed(problem: Problem) -> Problem:
    polytope = Polytope.of(problem)
    if polytope.is_bounded:
        return problem
    box = polytope.within(_LARGEST_POSITION)
    return problem.boxed(box.weights(box.lower), box.weights(box.upper))
