"""Risk budgets, as a convex program with a logarithmic term.

The shares. A risk doubles when the excess does, so it is the sum of its contributions w_i g_i, for
a subgradient g (Euler's theorem). Asset i is to bear the share b_i of it.

The ratio. At the least of

    risk(w) / G(w),   where G(w) is the product of w_i ^ b_i,

g_i / risk = b_i / w_i unless a rule binds, which gives just those shares.

The Charnes-Cooper step. Both terms grow in step with w, so take y = k w and leave k free:

    minimise    risk(R y - t k) - sum of b_i ln y_i
    subject to  A y <= b k,  k >= 0

Whatever w is, the best k makes the risk 1, and the minimum 1 + ln(risk(w) / G(w)). It exists
unless an allowed portfolio has a risk of zero or less (Spinu 2013; Roncalli 2013).
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from omegaopt.errors import InputError
from omegaopt.formulations.base.goal import MeanRiskGoal
from omegaopt.formulations.base.market import Market, PortfolioExcess, Slope
from omegaopt.formulations.base.problem import Rules
from omegaopt.formulations.base.program import Program
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.measures.core.formulas import quotient
from omegaopt.numerics.modelling import cp
from omegaopt.numerics.program import FREE_SIZE, Normalization
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class BudgetGoal(MeanRiskGoal):
    """Minimise the risk over the product of weight^budget. The budgets sum to 1."""

    budgets: Floats
    #: The budgets as they were given, before any rule excluded an asset.
    asked: Floats
    #: The assets' names, for errors.
    assets: tuple[Any, ...]

    sense: ClassVar[int] = -1
    normalization: ClassVar[Normalization] = FREE_SIZE
    can_tie: ClassVar[bool] = False

    @property
    def riskless(self) -> None:
        return None

    def under(self, rules: Rules) -> Self:
        """Share out the budgets of the assets that a cap of zero excludes."""
        if rules.is_integer:
            raise InputError(
                "RiskBudget holds every asset that has a budget, so it cannot choose among them "
                "for MaxAssets or MinPosition",
                "leave assets out, or set a floor with Bounds.",
            )
        rows = rules.rows.matrix[(rules.rows.upper <= 0) & (rules.rows.matrix >= 0).all(axis=1)]
        budgets = self.budgets * (rules.box.upper > 0) * ~rows.any(axis=0)
        if not budgets.any():
            raise InputError("No asset that has a risk budget may be held", "raise their caps.")
        return replace(self, budgets=budgets / budgets.sum())

    def value(self, sample: SampleExcess) -> Floats:
        size = self._geometric_mean(sample)
        return np.where(size > 0, quotient(self.risk._score(sample), size), np.inf)

    def state(self, program: Program, mean: float) -> Any:
        (risk, own), held = program.risk(self.risk), self.budgets > 0
        return program.minimize(risk - self.budgets[held] @ cp.log(program.positions[held]), own)

    def aversion(self, excess: Floats, probabilities: Floats) -> float:
        return 1 / self.risk.value(excess, probabilities)

    def partials(self, mean: float, risk: float) -> tuple[float, float]:
        return 0.0, 1.0

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        gradient = (
            -self.value(market.sample(weights)) * self.budgets / np.where(weights, weights, 1)
        )
        return [one._replace(gradient=gradient) for one in super().slopes_at(market, weights)]

    def _partials(self, sample: SampleExcess) -> tuple[float, float]:
        return 0.0, float(quotient(1.0, self._geometric_mean(sample)))

    def _geometric_mean(self, sample: SampleExcess) -> Floats:
        assert isinstance(sample, PortfolioExcess)
        return np.prod(np.maximum(sample.weights, 0) ** self.budgets, axis=-1)
