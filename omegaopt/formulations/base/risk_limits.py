"""A cap on any risk, as the kind of rule that its structure allows.

A risk doubles when the excess does, so in (y, k) the cap is risk(R y - t k) <= limit k.

| Structure | Rule |
|---|---|
| A variance | A second-order cone, on a factor of the covariance matrix |
| A squared shortfall | A second-order cone, on the scenarios that lose |
| A sum of hinges | Linear, with a shortfall variable in each scenario |
| Any other | For a subgradient g, the cut g @ X <= limit; or else its cvxpy statement |
"""

from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.goal import LeastRisk
from omegaopt.formulations.base.market import TOUCHING, Market, Slope, active_subgradients
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import (
    DUST_FACTOR,
    ConeCap,
    HingeCap,
    LeastLevel,
    ReturnFloor,
    Rule,
)
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.factorization import covariance_factor
from omegaopt.numerics.functions import HingeSum, PowerLoss, VarianceLoss
from omegaopt.risks.base import Risk
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import NONLINEAR_FEASIBILITY

#: So many of the latest cuts are kept, among which are those that bind at the optimum.
_KEPT_CUTS = 300


def risk_cap(
    risk: Risk, limit: float, threshold: float | Floats, returns: Floats, probabilities: Floats
) -> Rule:
    """Keep the risk of the net returns, less the threshold, at or below the limit."""
    least = LeastLevel(LeastRisk(risk), threshold, limit)
    match risk._structure(probabilities):
        case VarianceLoss() if limit > 0:
            return DeviationCap(limit, returns, threshold, probabilities, least)
        case PowerLoss(order=2) if limit > 0:
            return DownsideCap(least, probabilities)
        case HingeSum() as total:
            total = total.shifted(-threshold)
            return _HingeRiskCap(replace(total, constant=total.constant - limit), least)
    return _RiskCap(least, probabilities)


@dataclass(frozen=True)
class DeviationCap(ConeCap):
    """sd(returns - benchmark) <= limit. It keeps its rows, so a search factors them just once."""

    returns: Floats
    benchmark: float | Floats
    probabilities: Floats
    #: None unless these are the rows that the objective sees.
    least: LeastLevel | None

    @cached_property
    def factor(self) -> Floats:
        return covariance_factor(self.returns, self.benchmark, self.probabilities)

    def level(self, market: Market, weights: Floats) -> float:
        relative = self.returns @ weights - self.benchmark
        return float(SampleExcess(relative, self.probabilities).deviation())

    def as_goal(self) -> LeastLevel | None:
        return self.least


@dataclass(frozen=True)
class _HingeRiskCap(HingeCap):
    least: LeastLevel

    def reading(self, market: Market, weights: Floats) -> float:
        return self.total.value(market.net(weights)) + self.least.limit

    def as_goal(self) -> LeastLevel:
        return self.least


@dataclass(frozen=True)
class _RiskCap(Rule):
    least: LeastLevel
    probabilities: Floats
    _subgradients: deque[Floats] = field(default_factory=partial(deque, maxlen=_KEPT_CUTS))

    @property
    def has_cuts(self) -> bool:
        return self.least.goal.risk._structure(self.probabilities) is not None

    def state(self, program: Program) -> list[Any]:
        goal, threshold, limit = self.least
        risk, own = program.risk(goal.risk, program.net - threshold / program.unit * program.size)
        program.wanted.append((goal.risk, self._subgradients))
        return [risk <= limit / program.unit * program.size, *own]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        excess, limit = self._excess(market, weights), self.least.limit
        size = max(abs(limit), float(self.probabilities @ np.abs(excess)) / 2)
        allowed = NONLINEAR_FEASIBILITY * size + DUST_FACTOR * market.noise(weights)
        return self.reading(market, weights) <= limit + allowed

    def refine(self, market: Market, weights: Floats) -> list[Rule]:
        goal, threshold, limit = self.least
        slopes = goal.risk._slopes(self._excess(market, weights), self.probabilities)
        self._subgradients.append(slopes)
        return [
            ReturnFloor.on_rows(market.returns, -slopes, -limit - float(np.sum(slopes * threshold)))
        ]

    def as_goal(self) -> LeastLevel:
        return self.least

    def reading(self, market: Market, weights: Floats) -> float:
        return float(self.least.goal.risk.value(self._excess(market, weights), self.probabilities))

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        excess, level = self._excess(market, weights), self.reading(market, weights)
        near = TOUCHING * max(abs(self.least.limit), excess.std())
        if level < self.least.limit - near:
            return []
        # At a kink, central differences can give slopes that overstate the risk.
        found = [self.least.goal.risk._slopes(excess, self.probabilities), *self._subgradients]
        valid = (one for one in found if one @ excess <= level + near)
        return [Slope(total=HingeSum((), -one)) for one in active_subgradients(valid, excess)]

    def _excess(self, market: Market, weights: Floats) -> Floats:
        return market.net(weights) - self.least.threshold


@dataclass(frozen=True)
class DownsideCap(_RiskCap):
    """The root mean square shortfall is at most the limit, which is above zero."""

    is_standard: ClassVar[bool] = True

    @property
    def has_cuts(self) -> bool:
        return False

    def refine(self, market: Market, weights: Floats) -> list[Rule]:
        return [self]
