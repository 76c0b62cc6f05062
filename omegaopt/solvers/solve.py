"""Choose a method, an engine and a regime, and check the answer."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import InputError, SolverError
from omegaopt.solvers.below import least_bad
from omegaopt.solvers.engine import Engine
from omegaopt.solvers.fast import FastEngine
from omegaopt.solvers.goals import ConvexGoal, Goal
from omegaopt.solvers.goals.base import HighestMean
from omegaopt.solvers.goals.risks import Volatility
from omegaopt.solvers.goals.upside import UpsideGoal
from omegaopt.solvers.goals.worst_case import WorstCaseGoal
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.problem import NoPortfolioError, Problem, Solution
from omegaopt.solvers.search.integer import IntegerSearch

EngineName = Literal["auto", "fast", "cvxpy"]
HIGHEST_MEAN = HighestMean(Volatility())


@dataclass(frozen=True)
class Solver:
    """The user's choice of engine and time limit, applied to any problem."""

    engine: EngineName
    #: Seconds for a search. Convex solves ignore it.
    time_limit: float
    #: When even a convex solve must stop, because it is one step of a search.
    deadline: float = np.inf

    def solve(self, problem: Problem, goal: Goal, start: Floats | None = None) -> Solution:
        """Return the best portfolio, checked against every rule."""
        if self.engine == "fast" and (problem.rules.is_integer or not _suits_fast(problem, goal)):
            raise InputError(
                "engine='fast' does not cover MaxAssets, MinPosition, MaxVolatility, "
                "TrackingError, Custom, WorstCaseOmega or FarinelliTibiletti; use engine='auto'."
            )
        if problem.rules.is_integer:
            return self._choose_assets(problem, goal, start)
        if isinstance(goal, WorstCaseGoal | UpsideGoal):
            return _checked(problem, self._search(problem, goal), "cvxpy")
        if self.engine != "cvxpy" and _suits_fast(problem, goal):
            try:
                return self._solve_on(FastEngine(problem), goal, start)
            except SolverError:
                if self.engine == "fast":
                    raise
        return self._solve_on(self._cvxpy(problem), goal, start)

    def is_feasible(self, problem: Problem) -> bool | None:
        """Tell whether any portfolio satisfies the rules; None if that cannot be settled."""
        try:
            if problem.rules.is_integer:
                search = IntegerSearch(replace(self, engine="auto"), _boxed(problem), HIGHEST_MEAN)
                search.run(enough=problem.allows)
            else:
                engine = FastEngine(problem) if problem.rules.is_linear else self._cvxpy(problem)
                next(engine.widening(partial(engine.highest, None)))
        except NoPortfolioError:
            return False
        except SolverError:
            return None
        return True

    def _cvxpy(self, problem: Problem) -> Engine:
        from omegaopt.solvers.reference import CvxpyEngine

        return CvxpyEngine(problem, self.deadline)

    def _choose_assets(self, problem: Problem, goal: Goal, start: Floats | None) -> Solution:
        began, seeds = time.monotonic(), []
        if isinstance(goal, UpsideGoal):
            from omegaopt.solvers.search.ratios import neighbours

            seeds = list(neighbours(self, problem, goal).values())
        remaining = max(self.time_limit - (time.monotonic() - began), 1e-3)
        search = IntegerSearch(replace(self, time_limit=remaining), problem, goal)
        for seed in seeds:
            search.offer(replace(seed, bound=-np.inf))
        return search.run(start)

    def _search(self, problem: Problem, goal: WorstCaseGoal | UpsideGoal) -> Solution:
        from omegaopt.solvers.search.ratios import solve_upside, solve_worst_case

        if isinstance(goal, WorstCaseGoal):
            return solve_worst_case(self, problem, goal)
        return solve_upside(self, problem, goal)

    def _solve_on(self, engine: Engine, goal: Goal, start: Floats | None) -> Solution:
        problem = engine.problem
        if not isinstance(goal, ConvexGoal):
            top = engine.highest_mean()
            return _checked(
                problem, Solution(top, float(goal.value(problem.sample(top)))), engine.name
            )
        # Without regimes, the highest mean would only serve as a portfolio that is allowed.
        usable = start is not None and not goal.is_ratio and problem.allows(start, 1e-13)
        top = start if start is not None and usable else engine.promising_start()
        try:
            if goal.is_ratio and not problem.beats_threshold(top):
                return _checked(problem, least_bad(engine, goal, top, self.time_limit), engine.name)
            return _checked(problem, engine.optimum(goal, top, start), engine.name)
        except NoPortfolioError:  # `top` is feasible, so the solver is wrong.
            raise _cramped(engine.name) from None


def _suits_fast(problem: Problem, goal: Goal) -> bool:
    convex = isinstance(goal, ConvexGoal | HighestMean)
    return convex and goal.risk.separable and problem.rules.is_linear


def _boxed(problem: Problem) -> Problem:
    """Limit position sizes, which taking rules away to find a conflict can leave open."""
    polytope = Polytope.of(problem)
    if polytope.is_bounded:
        return problem
    box = polytope.within(1e3)
    return problem.with_rules(lower=box.weights(box.lower), upper=box.weights(box.upper))


def _checked(problem: Problem, solution: Solution, engine: str) -> Solution:
    """Clear the last dust from an answer, and check it against every rule."""
    sizes = np.abs(solution.weights)
    weights = np.where((sizes < 1e-14) | (sizes.max() < 1e-9), 0.0, solution.weights)
    weights = np.clip(weights, problem.rules.lower, problem.rules.upper)
    if not problem.allows(weights):
        raise _cramped(engine)
    return replace(solution, weights=weights, engine=engine)


def _cramped(engine: str) -> SolverError:
    return SolverError(
        f"The {engine} engine could not keep to the constraints; "
        "loosen any that leave almost no room."
    )
