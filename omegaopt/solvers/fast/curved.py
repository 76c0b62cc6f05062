"""The fast engine for limits that the interior point method takes whole, and for CVaR.

Its proof is the linear engine's. The duals add up the limits into one linear rule that every
allowed portfolio keeps, and the objective's tangent less that rule is maximised over the polytope.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal
from omegaopt.formulations.base.hinges import Hinge, HingeSum
from omegaopt.formulations.base.limits import HingeCap
from omegaopt.formulations.base.problem import NoPortfolioError, Problem, Solution
from omegaopt.formulations.base.program import FIXED_MEAN, FIXED_SIZE, Normalization
from omegaopt.formulations.base.risk import Floor
from omegaopt.formulations.base.rule import Rule
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.engine import Engine, breach_error, polish_to_floor
from omegaopt.solvers.fast.assembly import Aim, Answer, Assembly, Leeway, Minorant
from omegaopt.solvers.fast.barrier import GAP
from omegaopt.solvers.fast.certificate import most_gain
from omegaopt.solvers.fast.cone import Cone, entering
from omegaopt.solvers.fast.engine import FastEngine, may_be_riskless
from omegaopt.solvers.fast.newton import approach
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.regimes.no_downside import best_riskless
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.tolerances import CURVED_FEASIBILITY, DUST, FEASIBILITY, OPTIMALITY

#: Tried in turn.
_LEEWAYS = (Leeway(1e5), *(Leeway(price, CURVED_FEASIBILITY / 2) for price in (1e5, 1e6, 1e7)))
#: Up to so many variables, and scenarios x variables, leaving some out saves nothing.
_FEW_VARIABLES, _FEW_ENTRIES = 220, 1_500_000
#: On a taller program the steps grow short, as so many rows lie near each hinge.
_FEW_ROWS, _ROWS_PER_VARIABLE = 3000, 100
#: The gap to which a program is solved while it still leaves something out.
_LOOSE = 1e-5
_MOST_ROUNDS = 60


class _Found(NamedTuple):
    """The points that an answer may stand for, the cleanest first."""

    points: list[Floats]
    answer: Answer


class CurvedEngine(Engine):
    """Solves problems whose curved rules are all cones or sums of hinges."""

    name: ClassVar[str] = "fast"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._linear = FastEngine(problem.without_curved_rules())

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        gains = self.polytope.gains if by_scenario is None else self.polytope.gradient(by_scenario)
        return self._least(Aim(gains=gains), self._linear.highest(by_scenario, radius), radius)

    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""
        aim = Aim(gains=direction[self.polytope.asset])
        return self._least(aim, self._linear.furthest(direction, radius), radius)

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        problem, polytope = self.problem, self.polytope
        weights = self._linear.highest_above(by_scenario, floor, radius)
        if problem.allows(weights):
            return weights
        if floor.exact:
            raise SolverError("The riskless portfolio of highest mean breaks a limit.")
        worst = Hinge(np.ones(len(problem.returns)), problem.threshold + floor.lower, mass=1.0)
        if by_scenario is None:
            return self._least(Aim([HingeSum((worst,))]), weights, radius)
        floored = CurvedEngine(problem.plus(HingeCap(HingeSum((worst,)))))
        weights = floored._least(Aim(gains=polytope.gradient(by_scenario)), weights, radius)
        return polytope.weights(
            polish_to_floor(polytope, floor, polytope.lift(weights), FEASIBILITY)
        )

    def best_if_convex(self, goal: ConvexGoal, start: Floats | None) -> Solution | None:
        """Try for the optimum first: the highest mean would cost as much again."""
        top = self._linear.promising_start()
        if goal.is_ratio and not self.problem.beats_threshold(top):
            return None
        with suppress(SolverError, UnboundedError):
            return self._optimum(goal, self._centre(goal, top, start), _LEEWAYS[0])
        return super().best_if_convex(goal, None)

    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal, or raise `SolverError` if the answer cannot be proved optimal."""
        if riskless := best_riskless(self, goal):
            return riskless
        for leeway in _LEEWAYS[:-1]:
            with suppress(SolverError):
                return self._optimum(goal, top, leeway)
        return self._optimum(goal, top, _LEEWAYS[-1])

    def least_of_largest(self, sums: Sequence[HingeSum], centre: Floats) -> tuple[Floats, float]:
        """Minimise the largest sum per unit of mean. Return weights, and a floor under that sum."""
        problem, polytope = self.problem, self.polytope
        if not self._linear.problem.allows(centre, DUST):
            centre = self._linear.promising_start()
        if not problem.beats_threshold(centre):
            raise SolverError("No allowed mean beats the threshold.")
        found = self._minimise(polytope, FIXED_MEAN, centre, Aim(sums), _LEEWAYS[0])
        for point in self._allowed(found):
            weights = polytope.weights(point)
            both = found.answer.aim + found.answer.limits
            fall = self._fall(polytope, point, both)
            return weights, both.at(problem.net(weights), weights) - fall
        raise SolverError("The interior point method could not keep to the limits.")

    def any_allowed(self, radius: float) -> Floats:
        """Return some weights that keep the rules. The least breach takes one program to settle."""
        if self.problem.allows(centre := self._linear.highest(None, radius)):
            return centre
        weights = self._safest(self.polytope.within(radius), centre)
        return self.highest(None, radius) if weights is None else weights

    def allowed_near(self, centre: Floats) -> Floats:
        """Return weights that keep to the limits, given some that keep to the linear rules."""
        if (weights := self._safest(self.polytope, centre)) is None:
            raise breach_error(self.name)
        return weights

    def _centre(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Floats:
        """Prefer the start, if it keeps the linear rules: it has the size of the answer."""
        problem, polytope = self.problem, self.polytope
        if start is None and goal.has_edge:
            with suppress(SolverError, UnboundedError, np.linalg.LinAlgError):
                start = polytope.weights(approach(polytope, FIXED_SIZE, polytope.lift(top)).point)
        if start is None or not self._linear.problem.allows(start, DUST):
            return top
        lead, most = (problem.probabilities @ problem.excess(one) for one in (start, top))
        return start if not goal.is_ratio or lead > most / 100 else top

    def _optimum(self, goal: ConvexGoal, centre: Floats, leeway: Leeway) -> Solution:
        problem, polytope = self.problem, self.polytope
        loss = goal.loss(problem.excess(centre), problem.probabilities)
        aim = (
            Aim([HingeSum((goal.hinge(problem),))]) if goal.is_piecewise_linear else Aim(loss=loss)
        )
        found, gap = self._minimise(polytope, goal.normalization, centre, aim, leeway), np.inf
        answer = found.answer
        for point in self._allowed(found):
            weights, excess = polytope.weights(point), polytope.excess(point)
            self.check_size(weights)
            if goal.is_piecewise_linear:
                own = goal.loss(excess, problem.probabilities)
                slope, scale = -own.scale * answer.aim.by_scenario, own.scale
            else:
                own, scale = replace(loss, scale=loss.scale * answer.vector[-1]), answer.vector[-1]
                slope = own.derivatives(excess)[0]
            if may_be_riskless(problem, goal, excess, own) and (
                riskless := best_riskless(self, goal)
            ):
                return riskless
            if not slope.any() or (goal.is_ratio and not problem.beats_threshold(weights)):
                break
            sample = SampleExcess(excess, problem.probabilities)
            direction, offset, per_loss = goal.tangent(sample, own, slope)
            limits = answer.limits * (per_loss * scale)
            value = float(goal.value(sample))
            allowed = OPTIMALITY * abs(value) + np.abs(direction).sum() * problem.noise(weights)
            tangent = replace(limits, by_scenario=limits.by_scenario + direction)
            fall = self._fall(polytope, point, tangent, allowed / 10)
            gap = fall + float(direction @ excess) - offset
            gap -= limits.at(excess + problem.threshold, weights)
            if gap <= allowed:
                return Solution(weights, value + goal.sense * max(gap, 0.0))
        raise SolverError(f"The fast engine's answer could be {gap:.1e} short of the best.")

    def _least(self, aim: Aim, centre: Floats, radius: float) -> Floats:
        """Minimise a piecewise linear aim, given its optimum under the linear rules alone."""
        problem, polytope = self.problem, self.polytope.within(radius)
        if aim.gains is not None and problem.allows(centre):
            return centre
        for leeway in _LEEWAYS:
            found = self._minimise(polytope, FIXED_SIZE, centre, aim, leeway)
            for point in self._allowed(found):
                weights = polytope.weights(point)
                net = problem.net(weights)
                both = found.answer.aim + found.answer.limits
                gap = self._fall(polytope, point, both, gains=aim.gains) - both.at(net, weights)
                reach = max(np.abs(point).max(), 1)
                size = 0.0 if aim.gains is None else np.abs(aim.gains).max() * reach
                for total in aim.sums:
                    by_scenario, constant = total.tangent(net)
                    gap, size = gap + constant - float(by_scenario @ net), problem.magnitude
                if gap <= OPTIMALITY / 10 * size:
                    return weights
            self._safest(polytope, centre)
        raise SolverError("The interior point method could not settle a linear objective.")

    def _safest(self, polytope: Polytope, centre: Floats) -> Floats | None:
        """Minimise the breach of the limits. Raise `NoPortfolioError` if it is provably above 0."""
        found = self._minimise(polytope, FIXED_SIZE, centre, Aim(), Leeway(1.0))
        for point in self._allowed(found):
            return polytope.weights(point)
        point, limits = found.points[-1], found.answer.limits
        weights = polytope.weights(point)
        if limits.at(self.problem.net(weights), weights) > self._fall(polytope, point, limits):
            raise NoPortfolioError
        return None

    def _allowed(self, found: _Found) -> Iterator[Floats]:
        return (one for one in found.points if self.problem.allows(self.polytope.weights(one)))

    def _fall(
        self,
        polytope: Polytope,
        point: Floats,
        minorant: Minorant,
        negligible: float = 0.0,
        gains: Floats | None = None,
    ) -> float:
        """Limit how far the minorant, less any gains, can fall from this point."""
        slopes = polytope.gradient(minorant.by_scenario) + minorant.by_asset[polytope.asset]
        slopes = slopes if gains is None else slopes + gains
        return most_gain(polytope, point, slopes, negligible)[0]

    def _minimise(
        self,
        polytope: Polytope,
        normalization: Normalization,
        centre: Floats,
        aim: Aim,
        leeway: Leeway,
    ) -> _Found:
        """Solve on working sets of variables and scenarios, until what they leave out is idle."""
        limits, point = self.problem.rules.curved, polytope.lift(centre)
        excess, working = polytope.excess(point), polytope.movable.copy()
        if working.sum() > _FEW_VARIABLES:
            working = polytope.interior(point) | (polytope.movable & (point != 0))
            gains = polytope.gains if aim.gains is None else aim.gains
            eager = entering(polytope, point, -gains, ~working, _FEW_VARIABLES // 4, -np.inf)
            working[eager] = True
        rows, width = _count_rows(aim, limits), min(int(polytope.movable.sum()), _FEW_VARIABLES)
        whole = rows * width <= _FEW_ENTRIES and rows <= max(_FEW_ROWS, _ROWS_PER_VARIABLE * width)
        cone = Cone(polytope, normalization, point, excess, np.flatnonzero(working))
        assembly = Assembly(cone, aim, limits, leeway=leeway, whole=whole)
        gap = GAP if whole and working[polytope.movable].all() else _LOOSE
        for _ in range(_MOST_ROUNDS):
            answer = assembly.solve(cone, gap)
            eager = self._eager(cone, aim, answer, ~working)
            if len(eager):
                working[eager] = True
                cone = Cone(polytope, normalization, point, excess, np.flatnonzero(working))
            elif gap == GAP and answer.understated <= 10 * GAP:
                points = (cone.point_at(answer.vector, tight) for tight in (answer.tight, None))
                return _Found([polytope.polish(polytope.honest(x), DUST) for x in points], answer)
            elif answer.understated < _LOOSE:
                gap = GAP
        raise SolverError("The working sets of the interior point method did not settle.")

    def _eager(self, cone: Cone, aim: Aim, answer: Answer, outside: Mask) -> Indices:
        """Pick the variables outside the working set that would lower the aim."""
        polytope = cone.polytope
        if not (outside & polytope.movable).any():
            return np.empty(0, np.intp)
        by_scenario = answer.aim.by_scenario + answer.limits.by_scenario
        if aim.loss is not None:
            by_scenario = by_scenario - aim.loss.derivatives(cone.excess_at(answer.vector))[0]
        gains = polytope.gradient(by_scenario) + answer.limits.by_asset[polytope.asset]
        gains += 0 if aim.gains is None else aim.gains
        reduced = -gains - cone.offsets(answer.duals)
        return entering(
            polytope, cone.point, reduced, outside, cone.width, DUST * np.abs(gains).max()
        )


def _count_rows(aim: Aim, limits: Sequence[Rule]) -> int:
    sums = [*aim.sums, *(rule.total for rule in limits if isinstance(rule, HingeCap))]
    return sum(int(np.count_nonzero(hinge.weights)) for total in sums for hinge in total.hinges)
