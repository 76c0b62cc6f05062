"""Choose an engine and a regime, and check the answer."""

from dataclasses import dataclass, replace
from typing import Literal

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError
from omegaopt.solvers.below import least_bad
from omegaopt.solvers.engine import Engine
from omegaopt.solvers.fast import FastEngine
from omegaopt.solvers.goals import Goal
from omegaopt.solvers.problem import NoPortfolioError, Problem, Solution

EngineName = Literal["auto", "fast", "cvxpy"]


@dataclass(frozen=True)
class Solver:
    """The user's choice of engine and time limit, applied to any problem."""

    engine: EngineName
    time_limit: float

    def solve(self, problem: Problem, goal: Goal, start: Floats | None = None) -> Solution:
        """Return the best portfolio, checked against every rule."""
        engine = _engine(problem, self.engine)
        try:
            return self._solve_on(engine, goal, start)
        except SolverError:
            if self.engine != "auto" or engine.name == "cvxpy":
                raise
        return self._solve_on(_engine(problem, "cvxpy"), goal, start)

    def highest_mean(self, problem: Problem) -> Floats:
        """Return the weights with the highest mean."""
        return _engine(problem, self.engine).highest_mean()

    def is_feasible(self, problem: Problem) -> bool:
        """Tell whether any portfolio satisfies the rules."""
        try:
            _engine(problem, "auto").promising_start()
        except NoPortfolioError:
            return False
        return True

    def _solve_on(self, engine: Engine, goal: Goal, start: Floats | None) -> Solution:
        top = engine.promising_start()
        try:
            if goal.is_ratio and not engine.problem.beats_threshold(top):
                solution = least_bad(engine, goal, top, self.time_limit)
            else:
                solution = engine.optimum(goal, top, start)
        except NoPortfolioError:
            solution = None  # `top` is feasible, so the solver is wrong.
        if solution is None or not engine.problem.allows(solution.weights):
            raise SolverError(
                f"The {engine.name} engine could not keep to the constraints; try the other "
                "engine, or loosen constraints that leave almost no room."
            )
        return replace(solution, engine=engine.name)


def _engine(problem: Problem, name: EngineName) -> Engine:
    if name == "cvxpy":
        from omegaopt.solvers.reference import CvxpyEngine

        return CvxpyEngine(problem)
    return FastEngine(problem)
