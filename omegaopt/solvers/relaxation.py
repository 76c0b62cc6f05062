"""Constraint generation: solve without the nonlinear rules, and add only what is violated.

A violated cone or sum of hinges is added whole, and any other rule as linear cuts (Kelley 1960).
Each problem on the way is a relaxation, so its bound holds, and an answer that violates nothing
is the true optimum. A limit that is slack costs one check.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, TypeVar

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal, QuasiconcaveGoal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.rule import Rule
from omegaopt.numerics.fractional import dinkelbach
from omegaopt.risks.base import Floor
from omegaopt.solvers.engine import Engine, furthest_where
from omegaopt.solvers.fast import FastEngine
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY

_Answer = TypeVar("_Answer", Floats, Solution, Solution | None)
_MOST_ROUNDS = 200
_IDLE_ROUNDS = 2
#: The share of the average answer that each round keeps.
_SMOOTHING = 0.6
#: At the least possible risk, a limit's tolerance lets weights move by about its square root.
_NO_ROOM = 1e-3


class RelaxationEngine(Engine):
    """Solves problems whose nonlinear rules can all be refined."""

    name: ClassVar[str] = "fast"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._relaxed = problem.without_nonlinear_rules()
        #: For the `id` of each cut, the rounds since it last bound.
        self._idle: dict[int, int] = {}

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        return self._generate_constraints(lambda: self._inner().highest(by_scenario, radius))

    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""
        return self._generate_constraints(lambda: self._inner().furthest(direction, radius))

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        return self._generate_constraints(
            lambda: self._inner().highest_above(by_scenario, floor, radius)
        )

    def any_allowed(self, radius: float) -> Floats:
        """Return some weights that keep the rules."""
        return self._generate_constraints(lambda: self._inner().any_allowed(radius))

    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal, or raise `SolverError` if the answer cannot be proved optimal."""
        if solution := self.best_if_convex(goal, start):
            return solution
        raise SolverError("The fast engine lost the portfolio that beats the threshold.")

    def best_if_convex(self, goal: ConvexGoal, start: Floats | None) -> Solution | None:
        """Solve a goal; None if it is a ratio and no allowed mean beats the threshold."""
        steps: list[Solution] = []

        def solve() -> Solution | None:
            solution = self._inner().best_if_convex(goal, steps[-1].weights if steps else start)
            if solution:
                steps.append(solution)
            return solution

        best = self._generate_constraints(solve)
        return best and self._break_tie(goal, best, steps[0])

    def ascend(self, goal: QuasiconcaveGoal, weights: Floats) -> Solution:
        """Run Dinkelbach's iteration from weights that beat the threshold, allowed or not."""
        problem = self.problem

        def solve() -> Solution:
            engine, proved = self._inner(), list[Solution]()

            def ratio(found: Floats) -> float:
                is_allowed = found is not weights or self._relaxed.allows(found)
                return float(goal.value(problem.sample(found))) if is_allowed else -np.inf

            def step(best: Floats, value: float) -> Floats | None:
                if value == np.inf or (best is not weights and not value > goal.par):
                    return None
                found, floor = engine.least_of_largest(goal.deficits(problem, best), best)
                if value > goal.par and -floor <= OPTIMALITY / 2 * value:
                    proved.append(Solution(best, value + max(-floor, 0.0)))
                return None if proved else found

            dinkelbach(step, ratio, weights)
            if not proved:
                raise SolverError("Dinkelbach's method did not converge on the fast engine.")
            return proved[0]

        return self._generate_constraints(solve)

    def only_portfolio(self, free: Floats) -> Floats | None:
        """Return the safest weights, if the limits leave no room to move towards `free` ones."""
        safest = self._generate_constraints(lambda: self._inner().allowed_near(free))
        step = furthest_where(self.problem.allows, safest, free) - safest
        return safest if np.abs(step).max() <= _NO_ROOM * np.abs(free - safest).max() else None

    def _inner(self) -> FastEngine:
        return FastEngine(self._relaxed)

    def _generate_constraints(self, solve: Callable[[], _Answer]) -> _Answer:
        problem, average = self.problem, None
        for _ in range(_MOST_ROUNDS):
            try:
                answer = solve()
            except UnboundedError:
                if not self._add_whole_limits():
                    raise
                continue
            if answer is None:
                return answer
            weights = answer.weights if isinstance(answer, Solution) else answer
            broken = (
                r for r in problem.rules.nonlinear if not r.holds(problem, weights, FEASIBILITY)
            )
            simpler = [part for rule in broken for part in rule.refine(problem, weights)]
            if not simpler:
                return answer
            if any(map(self._has, simpler)):
                break
            if average is None:
                average = weights
            else:
                average = _SMOOTHING * average + (1 - _SMOOTHING) * weights
                simpler += self._stabilising_cuts(average, weights, simpler)
            self._drop_slack_cuts(weights)
            self._relaxed = self._relaxed.plus(*simpler)
        raise SolverError("The fast engine could not keep to the limits. Use engine='auto'.")

    def _stabilising_cuts(self, average: Floats, weights: Floats, known: list[Rule]) -> list[Rule]:
        """Return new cuts at the average of the answers so far that forbid the latest one too.

        The answers oscillate about the optimum, so their average is nearer (in-out separation).
        """
        problem = self.problem
        lazy = (rule for rule in problem.rules.nonlinear if rule.has_cuts)
        broken = (rule for rule in lazy if not rule.holds(problem, average, FEASIBILITY))
        cuts = (cut for rule in broken for cut in rule.refine(problem, average))
        readings = {rule.reading(problem, weights) for rule in known}
        fresh = (cut for cut in cuts if cut.reading(problem, weights) not in readings)
        return [cut for cut in fresh if not cut.holds(problem, weights, FEASIBILITY)]

    def _drop_slack_cuts(self, weights: Floats) -> None:
        """Drop the cuts that have long been slack, which leaves the last answer optimal."""
        problem, idle = self.problem, {}
        for cut in self._relaxed.rules.piecewise[len(problem.rules.piecewise) :]:
            is_slack = cut.limit - cut.level(problem, weights) > FEASIBILITY
            idle[id(cut)] = is_slack * (self._idle.get(id(cut), 0) + 1)
        self._relaxed = self._relaxed.without(lambda rule: idle.get(id(rule), 0) > _IDLE_ROUNDS)
        self._idle = {cut: rounds for cut, rounds in idle.items() if rounds <= _IDLE_ROUNDS}

    def _has(self, rule: Rule) -> bool:
        return any(rule is other for other in self._relaxed.rules.others)

    def _add_whole_limits(self) -> bool:
        """Bring in the limits that need no weights to refine; tell whether any was lacking."""
        lacking = [rule for rule in self.problem.rules.nonlinear if not self._has(rule)]
        if not lacking:
            return False
        if all(rule.has_cuts for rule in lacking):
            raise SolverError("The fast engine needs finite bounds here. Use engine='auto'.")
        self._relaxed = self._relaxed.plus(*(rule for rule in lacking if not rule.has_cuts))
        return True

    def _break_tie(self, goal: ConvexGoal, best: Solution, free: Solution) -> Solution:
        """Where the limits cost nothing, go as far as they allow towards the highest tied mean."""
        problem = self.problem
        if best is free or best.regime != "normal":
            return best
        value, most = (goal.value(problem.sample(one.weights)) for one in (best, free))
        if not abs(most - value) <= OPTIMALITY / 2 * abs(value):
            return best
        return replace(best, weights=furthest_where(problem.allows, best.weights, free.weights))


def fast_engine(problem: Problem) -> Engine:
    """Return the fast engine, with constraint generation if any rule is nonlinear."""
    return FastEngine(problem) if problem.rules.is_linear else RelaxationEngine(problem)
