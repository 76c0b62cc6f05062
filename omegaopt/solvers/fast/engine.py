"""Run the fast methods, and prove their answer optimal on the full problem."""

from typing import ClassVar

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import ConvexGoal
from omegaopt.formulations.base.losses import Loss
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.risk import Floor
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.engine import Engine
from omegaopt.solvers.fast.certificate import most_gain
from omegaopt.solvers.fast.cone import Cone
from omegaopt.solvers.fast.hinge import least_average_loss
from omegaopt.solvers.fast.least_loss import walk_to_best_ratio
from omegaopt.solvers.fast.newton import descend
from omegaopt.solvers.fast.row_generation import highest_above
from omegaopt.solvers.fast.starts import feasible_start
from omegaopt.solvers.fast.ties import highest_mean_among_ties, is_pinned
from omegaopt.solvers.regimes.no_downside import best_riskless
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.tolerances import DUST, FEASIBILITY, OPTIMALITY, SNAP

#: Losses under these shares, of the largest excess or of the largest return, may be heading for 0.
_FAINT_LOSS, _FAINTEST_LOSS = 1e-4, 1e-7
#: A variable whose reduced gain is under this share of the tangent's size may take part in a tie.
_LEVEL = 1e-6


class FastEngine(Engine):
    """Solves problems whose rules are all linear."""

    name: ClassVar[str] = "fast"

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        polytope = self.polytope
        return self._vertex(
            polytope.gains if by_scenario is None else polytope.gradient(by_scenario), radius
        )

    def furthest(self, direction: Floats, radius: float) -> Floats:
        """Maximise direction @ weights."""
        return self._vertex(direction[self.polytope.asset], radius)

    def _vertex(self, gains: Floats, radius: float) -> Floats:
        polytope = self.polytope.within(radius)
        return polytope.weights(polytope.polish(polytope.maximize(gains).point, DUST))

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        polytope = self.polytope.within(radius)
        return polytope.weights(highest_above(polytope, by_scenario, floor))

    def optimum(self, goal: ConvexGoal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal, or raise `SolverError` if the answer cannot be proved optimal."""
        try:
            point, duals, ratio_bound = self._minimise(goal, top, start)
            excess = self.polytope.excess(point)
            loss = goal.loss(excess, self.problem.probabilities)
            if not may_be_riskless(self.problem, goal, excess, loss):
                if ratio_bound is not None:
                    return Solution(self.polytope.weights(point), goal.par + ratio_bound)
                return self._conclude(goal, point, excess, loss, duals)
        except (SolverError, np.linalg.LinAlgError) as error:
            # Chasing a risk of zero is the usual way for these methods to break down.
            if riskless := best_riskless(self, goal):
                return riskless
            raise SolverError(f"The fast engine failed: {error} Use engine='auto'.") from error
        return best_riskless(self, goal) or self._conclude(goal, point, excess, loss, duals)

    def _minimise(
        self, goal: ConvexGoal, top: Floats, start: Floats | None
    ) -> tuple[Floats, Floats | None, float | None]:
        """Return a point, any duals, and a bound on mean / risk if nothing is left to prove."""
        polytope, duals = self.polytope, None
        point, warm = polytope.lift(top), False
        if start is not None:
            point, warm = feasible_start(polytope, goal, polytope.lift(start), point)
        if goal.is_linear_fractional and (walked := walk_to_best_ratio(polytope, point)):
            if walked.bound is not None:
                return walked
            point, duals = walked.point, walked.duals
        elif goal.is_piecewise_linear:
            point, duals = least_average_loss(polytope, goal.normalization, point, warm=warm)
        else:
            loss = goal.loss(polytope.excess(point), self.problem.probabilities)
            point = descend(polytope, goal.normalization, loss, point).point
        return polytope.polish(polytope.honest(point), SNAP), duals, None

    def _conclude(
        self, goal: ConvexGoal, point: Floats, excess: Floats, loss: Loss, duals: Floats | None
    ) -> Solution:
        """Prove the point optimal, then break any tie."""
        problem, polytope = self.problem, self.polytope
        self.check_size(point)
        if goal.is_ratio and not problem.probabilities @ excess > 0:
            raise SolverError("Its answer fell below the threshold.")
        slope = loss.derivatives(excess)[0] if duals is None else -loss.scale * duals
        sample = SampleExcess(excess, problem.probabilities)
        if (value := float(goal.value(sample))) == np.inf:
            raise SolverError("Its answer has no risk, but may not have the highest such mean.")
        direction, offset, _ = goal.tangent(sample, loss, slope)
        weights = polytope.weights(point)
        allowed = OPTIMALITY * abs(value) + np.abs(direction).sum() * problem.noise(weights)
        gains = polytope.gradient(direction)
        gap, prices = most_gain(polytope, point, gains, allowed / 10)
        gap += float(direction @ excess) - offset
        if not gap <= allowed:
            # Newton's steps shrink as positions grow, so a runaway stalls before the limit.
            # A linear program does not stall: there, large positions only blur the proof.
            if duals is None:
                self.check_size(10 * point)
            raise SolverError(f"Its answer, {value:.9g}, could be {gap:.1e} short of the best.")
        bound = value + goal.sense * max(gap, 0.0)
        if goal.can_tie:
            # Only variables that can move without lowering the tangent can take part in a tie.
            faint = _LEVEL * np.abs(direction) @ np.abs(excess)
            level, priced = np.abs(gains - prices @ polytope.rows) <= faint, np.abs(prices) > faint
            movable = polytope.interior(point) | (level & polytope.movable)
            sides = loss.flat_sides(excess) if duals is None else self._sides(excess, duals)
            if duals is not None and is_pinned(polytope, movable, sides == 0, priced, excess):
                return Solution(weights, bound)
            cone = Cone(polytope, goal.normalization, point, excess, np.flatnonzero(movable))
            tied = highest_mean_among_ties(cone, goal, loss, sides, slope)
            if tied is not None:
                self.check_size(tied)
                weights = polytope.weights(polytope.polish(tied, FEASIBILITY))
                if not abs(goal.value(problem.sample(weights)) - bound) <= allowed:
                    raise SolverError("Breaking a tie between optimal portfolios lost value.")
        return Solution(weights, bound)

    def _sides(self, excess: Floats, duals: Floats) -> Floats:
        """Say what keeps each scenario's hinge on its tangent: a sign, or 0 for no move at all."""
        shares = duals / self.problem.probabilities
        # An interior point leaves the shares a little off 0 and 1, but by less than the excess.
        sizes = np.abs(excess)
        near = (sizes * (len(sizes) / (sizes.sum() or 1.0))).clip(FEASIBILITY, 0.4)
        return (shares <= near) * 1.0 - (shares >= 1 - near)


def may_be_riskless(problem: Problem, goal: ConvexGoal, excess: Floats, loss: Loss) -> bool:
    """Tell whether a descent that ended at this excess may have been chasing zero risk."""
    tiny = max(_FAINT_LOSS * largest_size(excess), _FAINTEST_LOSS * problem.magnitude)
    return goal.nears_riskless(excess, loss, tiny)
