"""The cvxpy engine: each formulation's own statement, handed to HiGHS or Clarabel."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
import scipy

from omegaopt.data.checks import check_fits
from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal, Goal, Regime, RiskGoal
from omegaopt.formulations.base.problem import Problem, Solution, TimeIsUpError
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import Rule
from omegaopt.numerics.fractional import dinkelbach
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.numerics.modelling import attempts, cp, run
from omegaopt.risks.base import Floor
from omegaopt.solvers.engine import Engine, polish_to_floor, runaway_error
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.regimes import best_riskless
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY, SNAP

#: Values within this share of each other are the same to a conic solver.
_MATCH = 2e-9
_DUST_LEVELS = (1e-5, 1e-6, 1e-7, 1e-8)

#: How close the solvers' tolerances bring the value to the optimum, as a share of it.
ACCURACY = 2e-8
#: A first answer this many times larger or smaller than the guess is solved again in its own units.
_RESCALE = 8
#: An excess under this share of the unit is a solver's version of zero.
_VANISHED = 1e-7
#: Dinkelbach's iteration stops at a step that gains less than this share.
_SETTLED = 1e-10
#: How closely the risk aversion is found, as a share. The value is flat there.
_AVERSION = 1e-4
_MOST_STEPS = 100
_BYTES_PER_RETURN = 300


def _run(program: Program, statement: Any, deadline: float, *, rough: bool = False) -> Floats:
    """Solve and return the weights. Only with `rough` is reduced accuracy a last resort."""
    statuses = []
    for options in attempts(statement, sum(program.market.returns.shape)):
        statuses.append(attempt(statement, options, deadline))
        if statuses[-1] == cp.OPTIMAL:
            program.keep_subgradients()
            return _weights(program)
        if statuses[-1] == cp.INFEASIBLE:
            raise NoSolutionError
        if statuses[-1] == cp.UNBOUNDED:
            raise runaway_error()
        if time.monotonic() > deadline:
            raise TimeIsUpError("The time limit was reached.")
    if rough and statuses[-1] == cp.OPTIMAL_INACCURATE:
        return _weights(program)
    # Clarabel calls a problem almost infeasible at 5e-5, so one attempt is not proof.
    if statuses.count(cp.INFEASIBLE_INACCURATE) > (0 if rough else 1):
        raise NoSolutionError
    raise SolverError(
        f"cvxpy's solvers stopped with '{statuses[-1]}'",
        "look for columns that are nearly "
        "identical or of very different size, and for constraints that leave almost no room.",
    )


def _weights(program: Program) -> Floats:
    """Undo the change of variables: w = y / k."""
    positions = program.positions.value
    size = program.size if isinstance(program.size, float) else float(program.size.value)
    if size <= FEASIBILITY * np.abs(positions).max():
        raise runaway_error()
    return positions / size


def attempt(statement: Any, options: dict[str, Any], deadline: float) -> str:
    """Run one solver until the deadline at most, and return its status."""
    if (seconds := deadline - time.monotonic()) <= 0:
        return cp.USER_LIMIT
    if seconds < np.inf:
        options = {**options, "time_limit": seconds}
    return run(statement, **options)


@dataclass(frozen=True)
class Polisher:
    """Compares and cleans weights for one goal."""

    polytope: Polytope
    goal: Goal

    def rank(self, weights: Floats) -> float:
        """Score weights so that higher is better."""
        return float(self.goal.rank(self.polytope.problem.sample(weights)))

    def is_as_good(self, weights: Floats, other: Floats) -> bool:
        """Tell whether allowed weights match `other` to within a solver's accuracy."""
        problem, rank = self.polytope.problem, self.rank(other)
        matches = self.rank(weights) >= min(rank * (1 - _MATCH), rank * (1 + _MATCH))
        return problem.allows(weights) and (matches or not problem.allows(other))

    def clean(self, weights: Floats) -> Floats:
        """Snap to the coarsest level of dust whose removal costs nothing."""
        finest = self.polytope.snap(weights, SNAP)
        for tolerance in _DUST_LEVELS:
            if self.is_as_good(snapped := self.polytope.snap(weights, tolerance), finest):
                return snapped
        return finest


class CvxpyEngine(Engine):
    """Solves problems with any convex rules. Within a search, it gives up at the `deadline`."""

    name: ClassVar[str] = "cvxpy"

    def __init__(self, problem: Problem, deadline: float = np.inf) -> None:
        remedy = "use fewer rows or assets, or only what the fast engine covers"
        check_fits(problem.returns.shape, _BYTES_PER_RETURN, remedy)
        super().__init__(problem)
        self.deadline = deadline
        #: What the lazy rules have been refined into so far.
        self._cuts: list[Rule] = []

    def program(self, like: Floats | None = None, radius: float | None = None) -> Program:
        """State the rules, in units that suit the portfolio `like`, and boxed if open-ended."""
        return self._boxed(self.problem.program(self._unit(like), lazily=True), radius)

    def minimize(self, program: Program, objective: Any, subject_to: Sequence[Any] = ()) -> Floats:
        """Return the weights that minimise a cvxpy expression."""
        return self._solve(program, program.minimize(objective, subject_to))

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        program = self.program(radius=radius)
        gain = program.mean if by_scenario is None else by_scenario @ program.excess
        return self._snap(self.minimize(program, -gain))

    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""
        program = self.program(radius=radius)
        return self._snap(self.minimize(program, -direction @ program.positions))

    def nearest(self, centre: Floats) -> Floats:
        """Minimise sum |weights - centre|."""
        program = self.program()
        return self._snap(self.minimize(program, cp.norm1(program.positions - centre)))

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        program = self.program(radius=radius)
        level = cp.Variable(bounds=[floor.lower / program.unit, floor.upper / program.unit])
        keeps = program.excess == level if floor.exact else program.excess >= level
        gain = level if by_scenario is None else by_scenario @ program.excess
        # Often all cash is the only such portfolio, which no conic solver pins down. The measures
        # core decides in any case whether the answer has risk.
        weights = self._solve(program, program.minimize(-gain, [keeps]), rough=True)
        point = polish_to_floor(self.polytope, floor, self.polytope.lift(weights), FEASIBILITY)
        return self.polytope.weights(point)

    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal. The bound is the solver's word, within its tolerances."""
        if riskless := best_riskless(self, goal):
            return riskless
        weights = self._first_answer(goal, top)
        # Tolerances are absolute, so a portfolio of quite another size than the first guess
        # (cash-like funds beside shares) needs a second solve in its own units.
        if not 1 / _RESCALE < self._unit(weights) / self._unit(top) < _RESCALE:
            again = self._minimise(goal, weights)
            weights = again if self.polisher(goal).is_as_good(again, weights) else weights
        return self.conclude(goal, weights)

    def conclude(self, goal: RiskGoal, weights: Floats) -> Solution:
        """Break any tie among optimal portfolios, and report the solver's accuracy as the bound."""
        if goal.can_tie and (goal.riskless or self.polisher(goal).rank(weights) < np.inf):
            weights = self.best_among_ties(goal, weights)
        self.check_size(weights)
        value = float(goal.value(self.problem.sample(weights)))
        # Gains too small for the linear program to see can leave the answer without risk.
        regime: Regime = "no_downside" if goal.is_ratio and value == np.inf else "normal"
        return Solution(weights, value + goal.sense * ACCURACY * abs(value), regime)

    def ascend(self, goal: RiskGoal, weights: Floats, radius: float) -> Floats:
        """Improve a ratio by Dinkelbach's iteration, in the original weights, until it stops."""
        problem, polisher = self.problem, self.polisher(goal)

        def step(best: Floats, rank: float) -> Floats | None:
            program = self.program(best, radius)
            gain, rules = goal.surrogate(program, problem.excess(best) / program.unit)
            found = polisher.clean(self.minimize(program, -gain, rules))
            # A portfolio that sits at the threshold ties in the surrogate, but is 0/0.
            if np.abs(problem.excess(found)).max() < _VANISHED * program.unit:
                return None
            return found if problem.allows(found) else self._unless_beaten(goal, best, found)

        return dinkelbach(step, polisher.rank, weights, relative=_SETTLED, most_steps=_MOST_STEPS)

    def best_among_ties(self, goal: RiskGoal, weights: Floats) -> Floats:
        """Return an equally good portfolio whose mean is further from the threshold, if any."""
        problem, polisher = self.problem, self.polisher(goal)
        below = goal.is_ratio and not problem.beats_threshold(weights)
        if below and np.abs(problem.excess(weights)).max() <= problem.noise(weights):
            return weights

        def furthest(radius: float) -> Floats:
            program = self.program(weights, radius)
            multiple: Any = cp.Variable(nonneg=True) if goal.is_ratio else 1.0
            rules = goal.no_worse(program, problem.excess(weights) / program.unit, multiple)
            return polisher.clean(
                self.minimize(program, -multiple if below else -program.mean, rules)
            )

        def distance(weights: Floats) -> float:
            return problem.net_mean(weights) * (-1 if below else 1)

        try:
            tied = self.settle(furthest, distance)
        except (NoSolutionError, SolverError):
            return weights  # The optimum is unique, and rounding left no room at all.
        further = distance(tied) - distance(weights) > FEASIBILITY * self._unit(weights)
        return tied if further and polisher.is_as_good(tied, weights) else weights

    def polisher(self, goal: RiskGoal) -> Polisher:
        """Return the means to compare and clean weights for a goal."""
        return Polisher(self.polytope, goal)

    def _first_answer(self, goal: ConvexGoal, top: Floats) -> Floats:
        if simpler := goal.approximation(self.problem.sample(top)):
            top = self._minimise(simpler, top)
            if goal.approximation(self.problem.sample(top)):
                return top
        return self._minimise(goal, top)

    def _minimise(self, goal: ConvexGoal, guess: Floats) -> Floats:
        """Solve the goal's own statement, in units that make `guess` a portfolio of size one."""
        problem, polisher = self.problem, self.polisher(goal)
        excess, probabilities = problem.excess(guess), problem.probabilities
        aversion = goal.aversion(excess, probabilities)
        scalable = not goal.normalization.fixes_size
        if scalable and not all(rule.is_scalable for rule in problem.rules):
            method: Callable[[Any, Floats, float], Floats]
            method = self._search_aversion if aversion else self.ascend
            return self.settle(lambda radius: method(goal, guess, radius), polisher.rank)
        unit = 1 / aversion if aversion else self._unit(guess)
        program = problem.program(unit, scalable=scalable, lazily=True)
        statement = goal.state(program, float(probabilities @ excess) / unit)
        program.wanted.append((goal.risk, goal._subgradients))
        return polisher.clean(self._solve(program, statement))

    def _search_aversion(self, goal: ConvexGoal, guess: Floats, radius: float) -> Floats:
        """Find the risk aversion that suits its own best weights; the value is concave in it."""
        problem, polisher, found = self.problem, self.polisher(goal), [guess]

        def aversion(weights: Floats) -> float:
            return goal.aversion(problem.excess(weights), problem.probabilities) or 0.0

        @cache
        def shortfall(log_aversion: float) -> float:
            program = self._boxed(problem.program(np.exp(-log_aversion), lazily=True), radius)
            found.append(polisher.clean(self._solve(program, goal.state(program, 0))))
            return float(aversion(found[-1]) / np.exp(log_aversion) - 1)

        near = float(np.log(aversion(guess)))
        step = float(np.sign(shortfall(near)))
        # With cash at the threshold every high aversion is as good, and the root is not sharp.
        while abs(shortfall(near)) > _AVERSION:
            if shortfall(near + step) * step < 0:
                scipy.optimize.brentq(shortfall, near, near + step, xtol=_AVERSION / 10)
                break
            near += step
            if len(found) > _MOST_STEPS:
                raise SolverError("The search for the risk aversion did not settle.")
        best = max(filter(self.problem.allows, found), key=polisher.rank, default=guess)
        return self._unless_beaten(goal, best, max(found, key=polisher.rank))

    def _unless_beaten(self, goal: RiskGoal, allowed: Floats, inexact: Floats) -> Floats:
        """Refuse to call weights optimal when others that just miss a rule are clearly better."""
        ours, theirs = map(self.polisher(goal).rank, (allowed, inexact))
        if theirs > ours + ACCURACY * abs(ours):
            raise SolverError(
                "cvxpy's solvers could not keep to the constraints closely enough",
                "rescale a Custom rule so that its terms are near 1.",
            )
        return allowed

    def _solve(self, program: Program, statement: Any, *, rough: bool = False) -> Floats:
        """Solve, and again with more of each lazy rule for as long as the answer breaks one."""

        def under(rules: Sequence[Rule]) -> Floats:
            stated = [part for rule in rules for part in rule.state(program)]
            whole = cp.Problem(statement.objective, [*statement.constraints, *stated])
            return _run(program, whole, self.deadline, rough=rough)

        if not program.pending:
            return _run(program, statement, self.deadline, rough=rough)
        with suppress(UnboundedError):  # The lazy rules may be all that limits the weights.
            for _ in range(_MOST_STEPS):
                weights = under(self._cuts)
                broken = [
                    r for r in program.pending if not r.holds(self.problem, weights, FEASIBILITY)
                ]
                if not broken:
                    return weights
                self._cuts += [cut for r in broken for cut in r.refine(self.problem, weights)]
        check_fits((len(self.problem.returns),) * 2, _BYTES_PER_RETURN, "give finite Bounds")
        return under(program.pending)

    def _boxed(self, program: Program, radius: float | None) -> Program:
        if radius is not None and not self.polytope.is_bounded:
            program.constraints.append(cp.abs(program.positions) <= radius)
        return program

    def _snap(self, weights: Floats) -> Floats:
        snapped = self.polytope.snap(weights, 100 * SNAP)
        return snapped if self.problem.allows(snapped) else self.polytope.snap(weights, SNAP)

    def _unit(self, weights: Floats | None = None) -> float:
        """Return the typical size of a portfolio's excess, or of a single return."""
        problem = self.problem
        if weights is not None:
            size = float(problem.probabilities @ np.abs(problem.excess(weights)))
            if size > 1e3 * problem.noise(weights):
                return size
        return float(np.abs(problem.returns).mean()) or 1.0
