"""The fast engine: a problem as a standard program for `numerics`, and its result as a portfolio.

| In the problem | In the standard program |
|---|---|
| Weights, split where a cost or a rule bends | The variables x, in a `Polytope` |
| The excess return in each scenario | The residuals y |
| The goal's structure, and for a ratio a fixed mean | The objective and its normalisation |
| A cap on CVaR, volatility or downside deviation | A hinge, norm or shortfall limit |

It takes no other nonlinear rule. `relaxation` replaces those by cuts, and brings in these
kinds only once they are violated.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import ClassVar

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal
from omegaopt.formulations.base.market import PortfolioExcess
from omegaopt.formulations.base.problem import Solution
from omegaopt.formulations.base.risk_budget import BudgetGoal
from omegaopt.formulations.base.risk_limits import DownsideCap
from omegaopt.formulations.base.rule import ConeCap, HingeCap
from omegaopt.numerics import driver
from omegaopt.numerics.certificate import least
from omegaopt.numerics.driver import Method, Result, methods_for, run
from omegaopt.numerics.functions import Hinge, HingeSum
from omegaopt.numerics.linear import LinearProgram, NoSolutionError, maximize_lazily
from omegaopt.numerics.program import (
    FIXED_MEAN,
    FIXED_SIZE,
    GeometricMean,
    Minimand,
    Minorant,
    Normalization,
    NormLimit,
    ShortfallLimit,
    StandardProgram,
)
from omegaopt.numerics.restricted import DENSE
from omegaopt.numerics.starts import feasible_start
from omegaopt.numerics.ties import highest_mean_among_ties
from omegaopt.risks.base import Floor
from omegaopt.solvers.engine import Engine, breach_error, polish_to_floor, runaway_error
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.regimes import best_riskless
from omegaopt.support.arrays import Floats, Indices, largest_size
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import DUST, FEASIBILITY, OPTIMALITY, ROUNDING, SNAP

#: Losses under these shares, of the largest excess or of the largest return, may be heading for 0.
_SMALL_LOSS, _SMALLEST_LOSS = 1e-4, 1e-7


_NO_CAP = 1e9


class FastEngine(Engine):
    """Solves problems whose nonlinear rules, if any, are all cones or sums of hinges."""

    name: ClassVar[str] = "fast"

    def program(
        self, objective: Minimand, normalization: Normalization = FIXED_SIZE, radius: float = np.inf
    ) -> StandardProgram:
        """State the problem with this objective, and any open bounds closed at `radius`."""
        region = self.polytope if radius == np.inf else self.polytope.within(radius)
        return StandardProgram(
            region, self.polytope.excess, objective, normalization, *self._limits
        )

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        excess = self.polytope.excess
        return self._maximize(
            excess.mean if by_scenario is None else excess.gradient(by_scenario), radius
        )

    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""
        return self._maximize(direction[self.polytope.asset], radius)

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        problem, polytope = self.problem, self.polytope
        weights = polytope.weights(_highest_above(polytope.within(radius), by_scenario, floor))
        if problem.rules.is_linear or problem.allows(weights):
            return weights
        if floor.exact:
            raise SolverError("The riskless portfolio of highest mean breaks a limit.")
        level = floor.lower if np.isfinite(floor.lower) else 0.0
        deepest = HingeSum((Hinge(np.ones(len(problem.returns)), level, mass=1.0),))
        if by_scenario is None:
            return self._least(deepest, weights, radius, OPTIMALITY / 10 * problem.magnitude)
        floored = FastEngine(problem.plus(HingeCap(deepest.shifted(-problem.threshold))))
        weights = floored._least(-polytope.excess.gradient(by_scenario), weights, radius)
        return polytope.weights(
            polish_to_floor(polytope, floor, polytope.lift(weights), FEASIBILITY)
        )

    def any_allowed(self, radius: float) -> Floats:
        """Return some weights that keep the rules. One program finds the least violation."""
        if self.problem.allows(weights := self._linear.highest(None, radius)):
            return weights
        with suppress(SolverError):
            return self.allowed_near(weights, radius)
        return self.highest(None, radius)

    def allowed_near(self, weights: Floats, radius: float = np.inf) -> Floats:
        """Return weights that keep to the limits, given some that keep to the linear rules."""
        return self._least(None, weights, radius)

    def best_if_convex(self, goal: ConvexGoal, start: Floats | None) -> Solution | None:
        """Under limits, try for the optimum first: the highest mean would cost as much again."""
        problem = self.problem
        if problem.rules.is_linear:
            if start is not None and self._is_good_start(goal, start):
                program = self._program_for(goal)
                methods = methods_for(program, warm=True)
                with suppress(SolverError, NoSolutionError):
                    return self._optimum(goal, program, self.polytope.lift(start), methods)
            return super().best_if_convex(goal, start)
        top = self._linear.promising_start()
        if goal.is_ratio and not problem.beats_threshold(top):
            return None
        if start is not None and self._linear.problem.allows(start, DUST):
            lead, most = (problem.probabilities @ problem.excess(one) for one in (start, top))
            top = start if not goal.is_ratio or lead > most / 100 else top
        program = self._program_for(goal)
        with suppress(SolverError, UnboundedError):
            return self._optimum(goal, program, self.polytope.lift(top), methods_for(program)[:1])
        return super().best_if_convex(goal, None)

    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal, or raise `SolverError` if the answer cannot be proved optimal."""
        program = self._program_for(goal)
        point, warm = self.polytope.lift(top), False
        if program.has_limits:
            if riskless := best_riskless(self, goal):
                return riskless
        elif start is not None and not program.denominator:
            point, warm = feasible_start(program, self.polytope.lift(start), point)
        return self._optimum(goal, program, point, methods_for(program, warm=warm))

    def least_of_largest(self, sums: Sequence[HingeSum], near: Floats) -> tuple[Floats, float]:
        """Minimise the largest sum per unit of mean. Return weights, and a floor under that sum."""
        problem, polytope = self.problem, self.polytope
        if not self._linear.problem.allows(near, DUST):
            near = self._linear.promising_start()
        if not problem.beats_threshold(near):
            raise SolverError("No allowed mean beats the threshold.")
        program = self.program(tuple(one.shifted(problem.threshold) for one in sums), FIXED_MEAN)
        for result in run(program, polytope.lift(near), methods_for(program)[:1], self._allows):
            if result.certificate:
                lagrangian = reduce(Minorant.__add__, filter(None, result.duals))
                return polytope.weights(result.point), least(program, result.point, lagrangian)
        raise breach_error(self.name)

    def _is_good_start(self, goal: ConvexGoal, start: Floats) -> bool:
        """Tell, without finding the highest mean, whether few weights can start a solve."""
        problem = self.problem
        if isinstance(goal, BudgetGoal) or np.count_nonzero(start) > DENSE:
            return False
        threshold = float((problem.probabilities * problem.threshold).sum())
        lead, most = problem.net_mean(start) - threshold, largest_size(problem.means - threshold)
        is_ahead = not goal.is_ratio or lead > max(most / 10, problem.noise(start))
        return is_ahead and self.polytope.is_bounded and problem.allows(start, 10 * ROUNDING)

    def _program_for(self, goal: ConvexGoal) -> StandardProgram:
        program = self.program(goal.structure(self.problem.probabilities), goal.normalization)
        if not isinstance(goal, BudgetGoal):
            return program
        held = goal.budgets.nonzero()[0]
        pieces = 1.0 * (held[:, np.newaxis] == self.polytope.asset)
        mean = GeometricMean(pieces, self.polytope.anchor[held], goal.budgets[held])
        return replace(program, denominator=mean)

    def _optimum(
        self, goal: ConvexGoal, program: StandardProgram, start: Floats, methods: list[Method]
    ) -> Solution:
        """Take the first result that is proved, unless a portfolio without risk beats it."""
        cause, known = "", list[Solution | None]()

        def riskless() -> Solution | None:
            known[:] = known or [best_riskless(self, goal)]
            return known[0]

        for result in run(program, start, methods, self._allows if program.has_limits else None):
            if result.status == "unbounded":
                raise runaway_error()
            excess = result.residuals
            tiny = max(_SMALL_LOSS * largest_size(excess), _SMALLEST_LOSS * self.problem.magnitude)
            if (
                result.has_point
                and goal.nears_riskless(excess, result.loss, tiny)
                and (found := riskless())
            ):
                return found
            try:
                return self._conclude(goal, program, result)
            except (SolverError, np.linalg.LinAlgError) as error:
                cause = cause or str(error)
            # Converging to a risk of zero is the usual way for a method to break down.
            if not program.has_limits and (found := riskless()):
                return found
        raise SolverError(f"The fast engine failed: {cause} Use engine='auto'.")

    def _conclude(self, goal: ConvexGoal, program: StandardProgram, result: Result) -> Solution:
        """Turn the duality gap into a bound on the goal's value, then break any tie."""
        problem, polytope, proof = self.problem, self.polytope, result.certificate
        if proof is None:
            raise SolverError(result.message)
        weights = polytope.weights(result.point)
        sample = PortfolioExcess(result.residuals, problem.probabilities).held_as(weights)
        self.check_size(weights)
        if goal.is_ratio and not sample.mean() > program.has_limits * problem.noise(weights):
            raise SolverError("Its answer fell below the threshold.")
        if (value := float(goal.value(sample))) == np.inf:
            if goal.riskless is None:
                return Solution(weights, value, "no_downside")
            raise SolverError("Its answer has no risk, but may not have the highest such mean.")
        per_loss = goal.per_loss(sample, result.loss)
        rounding = per_loss * np.abs(proof.lagrangian.by_row).sum() * problem.noise(weights)
        gap, allowed = per_loss * proof.gap, OPTIMALITY * abs(value) + rounding
        if not gap <= allowed:
            # Newton's steps shrink as positions grow, so a runaway stalls before the limit.
            if result.loss and not program.has_limits:
                self.check_size(10 * weights)
            raise SolverError(f"Its answer, {value:.9g}, could be {gap:.1e} short of the best.")
        bound = value + goal.sense * max(gap, 0.0)
        if (
            goal.can_tie
            and not program.has_limits
            and (tied := highest_mean_among_ties(program, result)) is not None
        ):
            self.check_size(tied)
            weights = polytope.weights(polytope.polish(tied, FEASIBILITY))
            if not abs(goal.value(problem.sample(weights)) - bound) <= allowed:
                raise SolverError("Breaking a tie between optimal portfolios lost value.")
        return Solution(weights, bound)

    def _maximize(self, gains: Floats, radius: float) -> Floats:
        polytope = self.polytope.within(radius)
        weights = polytope.weights(polytope.polish(polytope.maximize(gains).point, DUST))
        if self.problem.rules.is_linear or self.problem.allows(weights):
            return weights
        return self._least(-gains, weights, radius)

    def _least(
        self, objective: Minimand, near: Floats, radius: float, tolerance: float = 0.0
    ) -> Floats:
        """Minimise under the limits, from weights that keep to the linear rules."""
        program, start = self.program(objective, radius=radius), self.polytope.lift(near)
        result = driver.solve(program, start, allows=self._allows, tolerance=tolerance)
        if result.status == "infeasible":
            raise NoSolutionError
        if result.status != "optimal":
            raise breach_error(self.name)
        return self.polytope.weights(result.point)

    def _allows(self, point: Floats) -> bool:
        return self.problem.allows(self.polytope.weights(point))

    @cached_property
    def _linear(self) -> "FastEngine":
        return FastEngine(self.problem.without_nonlinear_rules())

    @cached_property
    def _limits(
        self,
    ) -> tuple[tuple[HingeSum, ...], tuple[NormLimit, ...], tuple[ShortfallLimit, ...]]:
        polytope, threshold = self.polytope, self.problem.threshold
        hinges, norms, shortfalls = [], [], []
        for rule in self.problem.rules.nonlinear:
            match rule:
                case HingeCap(total=total):
                    hinges.append(total.shifted(threshold))
                case ConeCap(limit=limit, factor=factor):
                    offset = factor @ np.append(polytope.anchor, -1)
                    norms.append(NormLimit(factor[:, polytope.asset] / limit, offset / limit))
                case DownsideCap(least=(_, level, limit), probabilities=probabilities):
                    shortfalls.append(
                        ShortfallLimit(np.sqrt(probabilities) / limit, level - threshold)
                    )
        return tuple(hinges), tuple(norms), tuple(shortfalls)


def _highest_above(polytope: Polytope, by_scenario: Floats | None, floor: Floor) -> Floats:
    """Solve `FastEngine.highest_above` under the linear rules, by row generation."""
    unit = polytope.problem.magnitude or 1.0
    pieces = np.arange(len(polytope.lower))
    base = polytope.excess.at(np.zeros(len(pieces)))
    # The last variable is the level. Its cap only matters before any scenario has been added.
    cap = min(floor.upper / unit, _NO_CAP)
    program = LinearProgram(
        np.append(polytope.lower, floor.lower / unit), np.append(polytope.upper, cap)
    )
    program.add_rows(
        np.pad(polytope.rows, ((0, 0), (0, 1))), polytope.row_lower, polytope.row_upper
    )

    def breaches_at(point: Floats) -> Floats:
        gaps = unit * point[-1] - polytope.excess.at(point[:-1])
        return np.abs(gaps) if floor.exact else gaps

    def add(chosen: Indices) -> None:
        rows = np.column_stack(
            [polytope.excess.block(chosen, pieces) / unit, -np.ones(len(chosen))]
        )
        limits = -base[chosen] / unit
        program.add_rows(rows, limits, limits if floor.exact else np.full(len(chosen), np.inf))

    gains = np.zeros(len(pieces)) if by_scenario is None else polytope.excess.gradient(by_scenario)
    point = maximize_lazily(program, np.append(gains, by_scenario is None), breaches_at, add)
    return polish_to_floor(polytope, floor, point[:-1], SNAP / 10)
