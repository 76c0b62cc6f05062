"""State each convex problem for cvxpy."""

from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from omegaopt.arrays import Floats
from omegaopt.data.memory import check_fits
from omegaopt.errors import SolverError
from omegaopt.solvers.engine import Engine, Floor
from omegaopt.solvers.goals import ConvexGoal, Goal
from omegaopt.solvers.goals.markowitz import SharpeGoal
from omegaopt.solvers.goals.risks import Volatility
from omegaopt.solvers.problem import NoPortfolioError, Problem, Solution
from omegaopt.solvers.reference.model import Model
from omegaopt.solvers.reference.polisher import Polisher
from omegaopt.solvers.reference.ties import no_worse
from omegaopt.solvers.riskless import best_riskless

#: How close the solvers' tolerances bring the value to the optimum, as a share of it.
ACCURACY = 2e-8
_FAINT_INDEX = 1e-6
_MOST_STEPS = 100
_BYTES_PER_RETURN = 300


class CvxpyEngine(Engine):
    """Solves problems with any convex rules. Within a search, it gives up at the `deadline`."""

    name: ClassVar[str] = "cvxpy"

    def __init__(self, problem: Problem, deadline: float = np.inf) -> None:
        remedy = "use fewer rows or assets, or only what the fast engine covers"
        check_fits(problem.returns.shape, _BYTES_PER_RETURN, remedy)
        super().__init__(problem)
        self.deadline = deadline

    def model(self, like: Floats | None = None, radius: float | None = None) -> Model:
        """Model the weights, in units that suit the portfolio `like`, and boxed if open-ended."""
        model = Model(self.problem, self._unit(like), self.deadline)
        if radius is not None and not self.polytope.is_bounded:
            model.constraints.append(cp.abs(model.positions) <= radius)
        return model

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        model = self.model(radius=radius)
        gain = model.mean if by_scenario is None else by_scenario @ model.excess
        return self._snap(model.minimize(-gain))

    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""
        model = self.model(radius=radius)
        return self._snap(model.minimize(-direction @ model.positions))

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        model = self.model(radius=radius)
        level = cp.Variable(bounds=[floor.lower / model.unit, floor.upper / model.unit])
        keeps = model.excess == level if floor.exact else model.excess >= level
        gain = level if by_scenario is None else by_scenario @ model.excess
        # Often all cash is the only such portfolio, which no conic solver pins down. The measures
        # core decides in any case whether the answer has risk.
        point = self.polytope.lift(model.minimize(-gain, [keeps], rough=True))
        return self.polytope.weights(floor.polish(self.polytope, point, 1e-9))

    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal. The bound is the solver's word, within its tolerances."""
        if riskless := best_riskless(self, goal):
            return riskless
        weights = self._first_answer(goal, top)
        # Tolerances are absolute, so a portfolio of quite another size than the first guess
        # (cash-like funds beside shares) needs a second solve in its own units.
        if not 1 / 8 < self._unit(weights) / self._unit(top) < 8:
            again = self._minimise(goal, weights)
            weights = again if self.polisher(goal).is_as_good(again, weights) else weights
        return self.conclude(goal, weights)

    def conclude(self, goal: Goal, weights: Floats) -> Solution:
        """Break any tie among optimal portfolios, and report the solver's accuracy as the bound."""
        if goal.prefers_riskless:
            weights = self.best_among_ties(goal, weights)
        self.check_size(weights)
        value = float(goal.value(self.problem.sample(weights)))
        return Solution(weights, value + goal.sense * ACCURACY * abs(value))

    def ascend(self, goal: Goal, weights: Floats, radius: float) -> Floats:
        """Improve a ratio by Dinkelbach's iteration, in the original weights, until it stops."""
        problem, polisher = self.problem, self.polisher(goal)
        for _ in range(_MOST_STEPS):
            model, rank = self.model(weights, radius), polisher.rank(weights)
            current = problem.excess(weights) / model.unit
            gain, rules = goal.surrogate(model.excess, current, problem.probabilities)
            better = polisher.clean(model.minimize(-gain, rules))
            # A portfolio that sits at the threshold ties in the surrogate, but is 0/0.
            vanished = np.abs(problem.excess(better)).max() < 1e-7 * model.unit
            if vanished or polisher.rank(better) <= rank:
                return weights
            if not problem.allows(better):
                return self._unless_beaten(goal, weights, better)
            if not rank + 1e-10 * abs(rank) < polisher.rank(better) < np.inf:
                return better
            weights = better
        raise SolverError(f"Dinkelbach's iteration did not settle in {_MOST_STEPS} steps.")

    def best_among_ties(self, goal: Goal, weights: Floats) -> Floats:
        """Return an equally good portfolio whose mean is further from the threshold, if any."""
        problem, polisher = self.problem, self.polisher(goal)
        below = goal.is_ratio and not problem.beats_threshold(weights)
        if below and np.abs(problem.excess(weights)).max() <= problem.noise(weights):
            return weights

        def solve(radius: float) -> Floats:
            model = self.model(weights, radius)
            multiple, rules = no_worse(model, goal, problem.excess(weights) / model.unit)
            return polisher.clean(model.minimize(-multiple if below else -model.mean, rules))

        def distance(weights: Floats) -> float:
            return problem.net_mean(weights) * (-1 if below else 1)

        try:
            tied = self.settle(solve, distance)
        except (NoPortfolioError, SolverError):
            return weights  # The optimum is unique, and rounding left no room at all.
        further = distance(tied) - distance(weights) > 1e-9 * self._unit(weights)
        return tied if further and polisher.is_as_good(tied, weights) else weights

    def polisher(self, goal: Goal) -> Polisher:
        """Return the means to compare and clean weights for a goal."""
        return Polisher(self.polytope, goal)

    def _first_answer(self, goal: ConvexGoal, top: Floats) -> Floats:
        if goal.gauge == "free" and goal.value(self.problem.sample(top)) < _FAINT_INDEX:
            # E[exp(.)] = 1 - index is too near 1 for a conic solver, but there the index is
            # half the squared Sharpe ratio to within skewness x Sharpe / 3.
            top = self._minimise(SharpeGoal(Volatility()), top)
            if goal.value(self.problem.sample(top)) < _FAINT_INDEX:
                return top
        return self._minimise(goal, top)

    def _minimise(self, goal: ConvexGoal, guess: Floats) -> Floats:
        """Solve the convex form, in units that make `guess` a portfolio of size one."""
        problem, polisher = self.problem, self.polisher(goal)
        if problem.rules.custom and goal.is_ratio:
            method: Callable[[Any, Floats, float], Floats]
            method = self._search_aversion if goal.gauge == "free" else self.ascend
            return self.settle(lambda radius: method(goal, guess, radius), polisher.rank)
        excess, probabilities = problem.excess(guess), problem.probabilities
        free = goal.gauge == "free"
        unit = 1 / goal.loss(excess, probabilities).scale if free else self._unit(guess)
        model = Model(problem, unit, self.deadline, scalable=goal.is_ratio)
        pinned = [model.mean * unit / (probabilities @ excess) == 1] if goal.gauge == "mean" else []
        return polisher.clean(
            model.minimize(goal.expression(model.excess, probabilities, unit), pinned)
        )

    def _search_aversion(self, goal: ConvexGoal, guess: Floats, radius: float) -> Floats:
        """Find the risk aversion that suits its own best weights; the index is concave in it."""
        probabilities, polisher = self.problem.probabilities, self.polisher(goal)
        model, found = self.model(guess, radius), [guess]

        def aversion(weights: Floats) -> float:
            return goal.loss(self.problem.excess(weights), probabilities).scale * model.unit

        @cache
        def shortfall(log_aversion: float) -> float:
            scaled = np.exp(log_aversion) * model.excess
            found.append(polisher.clean(model.minimize(goal.expression(scaled, probabilities, 1))))
            return float(aversion(found[-1]) / np.exp(log_aversion) - 1)

        near = float(np.log(aversion(guess)))
        step = float(np.sign(shortfall(near)))
        # With cash at the threshold every high aversion is as good, and the root is not sharp.
        while abs(shortfall(near)) > 1e-4:
            if shortfall(near + step) * step < 0:
                brentq(shortfall, near, near + step, xtol=1e-5)
                break
            near += step
            if len(found) > _MOST_STEPS:
                raise SolverError("The search for Stutzer's risk aversion did not settle.")
        best = max(filter(self.problem.allows, found), key=polisher.rank, default=guess)
        return self._unless_beaten(goal, best, max(found, key=polisher.rank))

    def _unless_beaten(self, goal: Goal, allowed: Floats, inexact: Floats) -> Floats:
        """Refuse to call weights optimal when others that just miss a rule are clearly better."""
        ours, theirs = map(self.polisher(goal).rank, (allowed, inexact))
        if theirs > ours + ACCURACY * abs(ours):
            raise SolverError(
                "cvxpy's solvers could not keep to the constraints closely enough; "
                "rescale a Custom rule so that its terms are near 1."
            )
        return allowed

    def _snap(self, weights: Floats) -> Floats:
        snapped = self.polytope.snap(weights, 1e-8)
        return snapped if self.problem.allows(snapped) else self.polytope.snap(weights, 1e-10)

    def _unit(self, weights: Floats | None = None) -> float:
        """Return the typical size of a portfolio's excess, or of a single return."""
        problem = self.problem
        if weights is not None:
            size = float(problem.probabilities @ np.abs(problem.excess(weights)))
            if size > 1e3 * problem.noise(weights):
                return size
        return float(np.abs(problem.returns).mean()) or 1.0
