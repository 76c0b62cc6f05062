"""Worst-case Omega: the lowest of many linear-fractional functions.

    W(w) = min over q in a set of probabilities of E_q[max(X, 0)] / E_q[max(-X, 0)]

For a level c >= 1, W >= c says that E_q[min(X, c X)] >= 0 for every q, which is a convex rule.
So from a portfolio whose worst mean is above zero, Dinkelbach's iteration finds the optimum.

A group of rows in which X is all zero is 0/0, and does not count. It holds the iteration's step at
zero, so where that can happen the rule above is also tried directly, just beyond the answer.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.goal import ConvexGoal, QuasiconcaveGoal
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.omega import OMEGA
from omegaopt.measures.core import formulas
from omegaopt.measures.core.ambiguity import Mixtures, ProbabilityBox
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.factorization import rank_of
from omegaopt.numerics.functions import Hinge, HingeSum
from omegaopt.numerics.modelling import cp
from omegaopt.risks.base import NO_LOSS, Risk
from omegaopt.support.arrays import Floats

#: Keeps a step from ignoring losses, or a group, altogether.
_LEAST_SLOPE = 1e-3


@dataclass(frozen=True)
class WorstShortfall(Risk):
    """The highest average loss over a set of probabilities."""

    ambiguity: Mixtures | ProbabilityBox
    _zero = NO_LOSS

    def value(self, excess: Floats, probabilities: Floats) -> float:
        return float(self._score(SampleExcess(excess, probabilities)))

    def _score(self, sample: SampleExcess) -> Floats:
        return self.ambiguity.shortfall(sample)

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        return -self.lowest_mean(cp.minimum(excess, 0))

    def lowest_mean(self, outcomes: Any) -> Any:
        """State the lowest expectation of a concave vector, for cvxpy."""
        if isinstance(self.ambiguity, Mixtures):
            return cp.min(self.ambiguity.members @ outcomes)
        # The dual of handing out the spare probability: outcomes below `level` get their fill.
        box, level = self.ambiguity, cp.Variable()
        return box.floor @ outcomes + box.spare * level - box.room @ cp.pos(level - outcomes)


@dataclass(frozen=True)
class WorstOmega(QuasiconcaveGoal):
    """The lowest Omega over a set of probabilities."""

    risk: WorstShortfall
    par: ClassVar[float] = 1.0

    def value(self, sample: SampleExcess) -> Floats:
        return self.risk.ambiguity.omega(sample)

    def warm_start_goals(self) -> list[ConvexGoal]:
        return [OMEGA]

    def margin(self, sample: SampleExcess) -> Floats:
        return self.risk.ambiguity.mean(sample)

    def state_margin(self, excess: Any) -> Any:
        return self.risk.lowest_mean(excess)

    def deficits(self, market: Market, weights: Floats) -> list[HingeSum]:
        sample, threshold = market.sample(weights), market.threshold
        ambiguity, odds = self.risk.ambiguity, max(float(self.value(sample)) - 1, 0.0)
        # Each is (c - 1) x losses less the mean, over the losses that it has now.
        if isinstance(ambiguity, Mixtures):
            distributions = _per_loss(ambiguity.members, sample.values, odds + 1)
            return [
                HingeSum(
                    (Hinge(odds * distribution, threshold),),
                    distribution,
                    float(np.sum(distribution * threshold)),
                )
                for distribution in distributions
            ]
        loss = float(self.risk._score(sample))
        floor, room, spare = ambiguity.floor / loss, ambiguity.room / loss, ambiguity.spare / loss
        # The spare probability goes to the worst rows, for the mean and for the losses alike.
        hinges = (
            Hinge(odds * floor, threshold),
            Hinge(room, threshold, spare),
            Hinge(odds * room, threshold, odds * spare, losses_only=True),
        )
        return [HingeSum(hinges, floor, float(np.sum(floor * threshold)))]

    def can_stall(self, market: Market) -> bool:
        if not isinstance(self.risk.ambiguity, Mixtures):
            return False  # The worst distribution is all zeros only if there are no losses at all.
        rows = len(market.returns)
        charges = np.broadcast_to(market.threshold, rows), np.full(rows, market.trading.is_costly)
        table = np.column_stack([market.returns, *charges])
        groups = (table[member > 0] for member in self.risk.ambiguity.members)
        return min(map(rank_of, groups)) < rank_of(table)

    def state_beyond(self, excess: Any, level: float) -> tuple[Any, list[Any]]:
        assert isinstance(self.risk.ambiguity, Mixtures)
        balances = self.risk.ambiguity.members @ cp.minimum(excess, level * excess)
        return cp.sum(balances), [balances >= 0]

    def majorant(self, excess: Floats) -> tuple[ConvexGoal, Floats]:
        def omega(probabilities: Floats) -> float:
            return np.fmin(formulas.omega(SampleExcess(excess, probabilities)), np.inf)

        return OMEGA, min(self.risk.ambiguity.candidates(excess), key=omega)

    def surrogate(self, program: Program, current: Floats) -> tuple[Any, list[Any]]:
        # Gains less Omega x losses is concave from Omega = 1 up; below, its tangent stands in.
        excess = program.excess
        omega = float(self.value(SampleExcess(current, program.probabilities)))
        if omega >= 1:
            balance = cp.minimum(excess, omega * excess)
        else:
            balance = cp.multiply(np.where(current > 0, 1, max(omega, _LEAST_SLOPE)), excess)
        if isinstance(self.risk.ambiguity, Mixtures):
            members = self.risk.ambiguity.members
            balances = _per_loss(members, current, max(omega, 1)) @ balance
            counted = members @ np.abs(SampleExcess(current).values) > 0
            return cp.min(balances[counted]), [] if counted.all() else [balances[~counted] >= 0]
        return self.risk.lowest_mean(balance), []


def _per_loss(members: Floats, excess: Floats, omega: float) -> Floats:
    """Divide each group's probabilities by its loss, for quick steps (Crouzeix et al. 1985).

    A group above `omega` goes by the loss that would bring it down to that. On its own, which may
    be zero, each step would give up all its lead, and the iteration would zigzag.
    """
    losses = np.maximum(members @ np.maximum(-excess, 0), members @ np.maximum(excess, 0) / omega)
    return members / np.maximum(losses, _LEAST_SLOPE * losses.max())[:, np.newaxis]
