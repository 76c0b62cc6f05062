"""The fast engine under curved rules: solve without them, and bring in only what is broken.

Each problem on the way allows more than the true one, so its bound holds, and an answer that
breaks no rule is the true optimum. A limit that is slack costs one check.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, TypeVar

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal, QuasiconcaveGoal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.risk import Floor
from omegaopt.formulations.base.rule import Rule
from omegaopt.solvers.engine import Engine
from omegaopt.solvers.fast.curved import CurvedEngine
from omegaopt.solvers.fast.engine import FastEngine
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY

_Answer = TypeVar("_Answer", Floats, Solution, Solution | None)
_MOST_ROUNDS = 200
_IDLE_ROUNDS = 2
#: The share of the average answer that each round keeps.
_MEMORY = 0.6
_HALVINGS = 45
#: At the least possible risk, a limit's tolerance lets weights move by about its square root.
_NO_ROOM = 1e-3


class RefiningEngine(Engine):
    """Solves problems whose curved rules can all be refined."""

    name: ClassVar[str] = "fast"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._relaxed = problem.without_curved_rules()
        #: For the `id` of each cut, the rounds since it last bound.
        self._idle: dict[int, int] = {}

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        return self._refining(lambda: self._inner().highest(by_scenario, radius))

    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""
        return self._refining(lambda: self._inner().furthest(direction, radius))

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        return self._refining(lambda: self._inner().highest_above(by_scenario, floor, radius))

    def any_allowed(self, radius: float) -> Floats:
        """Return some weights that keep the rules."""
        return self._refining(lambda: self._inner().any_allowed(radius))

    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal, or raise `SolverError` if the answer cannot be proved optimal."""
        if solution := self.best_if_convex(goal, start):
            return solution
        raise SolverError("The fast engine lost the portfolio that beats the threshold.")

    def best_if_convex(self, goal: ConvexGoal, start: Floats | None) -> Solution | None:
        """Solve a goal; None if it is a ratio and no allowed mean beats the threshold."""
        steps: list[Solution] = []

        def solve() -> Solution | None:
            engine, near = self._inner(whole=goal.has_edge), steps[-1].weights if steps else start
            try:
                solution = engine.best_if_convex(goal, near)
            except SolverError:  # Nearly parallel cuts trouble an interior point method less.
                if not (steps and isinstance(engine, FastEngine)):
                    raise
                solution = CurvedEngine(self._relaxed).best_if_convex(goal, near)
            if solution:
                steps.append(solution)
            return solution

        best = self._refining(solve)
        return best and self._towards(goal, best, steps[0])

    def ascend(self, goal: QuasiconcaveGoal, weights: Floats) -> Solution:
        """Run Dinkelbach's iteration from weights that beat the threshold, allowed or not."""
        problem = self.problem

        def solve() -> Solution:
            engine, best, allowed = CurvedEngine(self._relaxed), weights, False
            for _ in range(_MOST_ROUNDS):
                value = float(goal.value(problem.sample(best)))
                if not (goal.par if allowed else -np.inf) < value < np.inf:
                    break
                found, floor = engine.least_of_largest(goal.deficits(problem, best), best)
                is_valid = value > goal.par and (allowed or self._relaxed.allows(best))
                if is_valid and -floor <= OPTIMALITY / 2 * value:
                    return Solution(best, value + max(-floor, 0.0))
                if allowed and goal.value(problem.sample(found)) <= value:
                    break
                best, allowed = found, True
            raise SolverError("Dinkelbach's iteration did not settle on the fast engine.")

        return self._refining(solve)

    def only_portfolio(self, free: Floats) -> Floats | None:
        """Return the safest weights, if the limits leave no room to move towards `free` ones."""
        safest = self._refining(lambda: CurvedEngine(self._relaxed).allowed_near(free))
        step = self._furthest_allowed(safest, free) - safest
        return safest if np.abs(step).max() <= _NO_ROOM * np.abs(free - safest).max() else None

    def _inner(self, *, whole: bool = False) -> Engine:
        if self._relaxed.rules.is_linear and not whole:
            return FastEngine(self._relaxed)
        return CurvedEngine(self._relaxed)

    def _refining(self, solve: Callable[[], _Answer]) -> _Answer:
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
            broken = (r for r in problem.rules.curved if not r.holds(problem, weights, FEASIBILITY))
            simpler = [part for rule in broken for part in rule.refine(problem, weights)]
            if not simpler:
                return answer
            if any(map(self._has, simpler)):
                break
            if average is None:
                average = weights
            else:
                average = _MEMORY * average + (1 - _MEMORY) * weights
                simpler += self._steadier_cuts(average, weights, simpler)
            self._retire_cuts(weights)
            self._relaxed = self._relaxed.plus(*simpler)
        raise SolverError("The fast engine could not keep to the limits. Use engine='auto'.")

    def _steadier_cuts(self, average: Floats, weights: Floats, known: list[Rule]) -> list[Rule]:
        """Return new cuts at the average of the answers so far that forbid the latest one too.

        The answers zigzag about the optimum, so their average is nearer to it.
        """
        problem = self.problem
        lazy = (rule for rule in problem.rules.curved if rule.is_lazy)
        broken = (rule for rule in lazy if not rule.holds(problem, average, FEASIBILITY))
        cuts = (cut for rule in broken for cut in rule.refine(problem, average))
        readings = {rule.reading(problem, weights) for rule in known}
        fresh = (cut for cut in cuts if cut.reading(problem, weights) not in readings)
        return [cut for cut in fresh if not cut.holds(problem, weights, FEASIBILITY)]

    def _retire_cuts(self, weights: Floats) -> None:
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
        lacking = [rule for rule in self.problem.rules.curved if not self._has(rule)]
        if not lacking:
            return False
        if all(rule.is_lazy for rule in lacking):
            raise SolverError("The fast engine needs finite bounds here. Use engine='auto'.")
        self._relaxed = self._relaxed.plus(*(rule for rule in lacking if not rule.is_lazy))
        return True

    def _towards(self, goal: ConvexGoal, best: Solution, free: Solution) -> Solution:
        """Where the limits cost nothing, go as far as they allow towards the highest tied mean."""
        problem = self.problem
        if best is free or best.regime != "normal":
            return best
        value, most = (goal.value(problem.sample(one.weights)) for one in (best, free))
        if not abs(most - value) <= OPTIMALITY / 2 * abs(value):
            return best
        return replace(best, weights=self._furthest_allowed(best.weights, free.weights))

    def _furthest_allowed(self, near: Floats, far: Floats) -> Floats:
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            near, far = (middle, far) if self.problem.allows(middle) else (near, middle)
        return near
