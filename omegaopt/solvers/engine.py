"""What an engine must be able to solve, and the steps that both engines share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal, Goal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.numerics.driver import RADII
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.risks.base import Floor
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.messages import SIZE_LIMITS
from omegaopt.support.tolerances import ROUNDING, RUNAWAY

#: A wider box that gains less than this share has gained nothing.
_SETTLED = 1e-9
#: Weights beyond this share of a box's size may have been held back by it.
_ON_BOX = 0.9
_HALVINGS = 60

EngineName: TypeAlias = Literal["auto", "fast", "cvxpy"]

#: A search that has run out of time still gets this long, to return what it starts from.
_LEAST_SECONDS = 1e-3


def runaway_error() -> UnboundedError:
    """Describe an optimum that needs positions of unlimited size."""
    return UnboundedError(
        "Nothing limits the best portfolio's size: positions of thousands of times the capital do "
        "as well or better",
        "limit them with " + SIZE_LIMITS + ".",
    )


def breach_error(engine: str) -> SolverError:
    """Describe an answer that breaks a rule."""
    return SolverError(
        f"The {engine} engine could not keep to the constraints",
        "loosen any that leave almost no room.",
    )


def polish_to_floor(polytope: Polytope, floor: Floor, point: Floats, tolerance: float) -> Floats:
    """Put the scenarios that a solver left near the floor's level exactly on it."""
    excess = polytope.excess.at(point)
    if floor.lower < floor.upper and not floor.exact:
        return polytope.polish(point, tolerance)
    unit = polytope.problem.magnitude or 1.0
    near = np.flatnonzero(floor.exact | (excess <= floor.lower + tolerance * unit))
    rows = polytope.excess.block(near, np.arange(len(point)))
    misses = floor.lower - excess[near]
    if floor.exact:
        rows, misses = rows - rows.mean(axis=0), excess.mean() - excess
    return polytope.polish(point, tolerance, (rows / unit, (rows @ point + misses) / unit))


def furthest_where(holds: Callable[[Floats], bool], near: Floats, far: Floats) -> Floats:
    """Go from weights at which a convex condition holds as far towards others as it does."""
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        near, far = (middle, far) if holds(middle) else (near, middle)
    return near


class Engine(ABC):
    """Solves the convex problems that one set of rules gives rise to."""

    name: ClassVar[str]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.polytope = Polytope.of(problem)

    @abstractmethod
    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""

    @abstractmethod
    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""

    @abstractmethod
    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""

    @abstractmethod
    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal, given feasible weights `top` that beat the threshold if it is a ratio."""

    def any_allowed(self, radius: float) -> Floats:
        """Return some weights that keep the rules."""
        return self.highest(None, radius)

    def best_if_convex(self, goal: ConvexGoal, start: Floats | None) -> Solution | None:
        """Solve a goal; None if it is a ratio and no allowed mean beats the threshold."""
        problem = self.problem
        # Without regimes, the highest mean would only serve as a portfolio that is allowed.
        usable = start is not None and not goal.is_ratio and problem.allows(start, 10 * ROUNDING)
        top = start if start is not None and usable else self.promising_start()
        if goal.is_ratio and not problem.beats_threshold(top):
            return None
        try:
            return self.optimum(goal, top, start)
        except NoSolutionError:  # `top` is feasible, so the solver is wrong.
            raise breach_error(self.name) from None

    def check_size(self, weights: Floats) -> None:
        """Refuse an optimum that has run away through an open side of the rules."""
        if not self.polytope.is_bounded and largest_size(weights) > RUNAWAY:
            raise runaway_error()

    def widening(self, solve: Callable[[float], Floats]) -> Iterator[Floats]:
        """Solve within ever larger boxes, or just once if the rules limit the weights."""
        radii = RADII[-1:] if self.polytope.is_bounded else RADII
        for radius in radii:
            try:
                yield solve(radius)
            except NoSolutionError:
                if radius == radii[-1]:
                    raise

    def settle(
        self,
        solve: Callable[[float], Floats],
        score: Callable[[Floats], float],
        *,
        one_peak: bool = True,
    ) -> Floats:
        """Widen the box until the score stops rising, or to the widest if it may rise again."""
        radii: list[float] = []

        def within(radius: float) -> Floats:
            radii.append(radius)
            return solve(radius)

        answers = self.widening(within)
        best = next(answers)
        if self.polytope.is_bounded:
            return best
        rising = True
        for wider in answers:
            margin = _SETTLED * abs(score(best)) + self.problem.noise(wider)
            is_better = not score(wider) <= score(best) + margin
            # If it would have fitted in the last box, then a nonlinear rule holds it, not the box.
            size = max(largest_size(wider), largest_size(wider - self.polytope.anchor))
            rising = is_better and size > _ON_BOX * radii[-2]
            if one_peak and not rising:
                break
            best = wider if is_better else best
        if rising:
            raise runaway_error()
        return best

    def some_portfolio(self) -> Floats:
        """Return weights that keep the rules, in the smallest box that has any."""
        return next(self.widening(self.any_allowed))

    def highest_mean(self) -> Floats:
        """Return the weights with the highest mean."""
        return self.settle(lambda radius: self.highest(None, radius), self.problem.net_mean)

    def promising_start(self) -> Floats:
        """Return weights whose mean beats the threshold if any does, or else the highest mean."""
        if self.polytope.is_bounded:
            return self.highest(None, RADII[-1])
        tried = []
        for weights in self.widening(lambda radius: self.highest(None, radius)):
            if self.problem.beats_threshold(weights):
                return weights
            tried.append(weights)
        means = np.array([self.problem.net_mean(weights) for weights in tried])
        return tried[int(np.argmax(means >= means[-1] - self.problem.noise(tried[-1])))]


@dataclass(frozen=True)
class SolverSettings:
    """An engine and a time limit, for any problem."""

    engine: EngineName
    #: Seconds for a search. Convex solves ignore it.
    time_limit: float
    #: When even a convex solve must stop, because it is one step of a search.
    deadline: float = np.inf

    def within(self, seconds: float) -> Self:
        """Give a search this long."""
        return replace(self, time_limit=max(seconds, _LEAST_SECONDS))


#: Solves a problem for a goal, from any start. A search is given one for its subproblems.
Solver: TypeAlias = Callable[[Problem, Goal, SolverSettings, Floats | None], Solution]
