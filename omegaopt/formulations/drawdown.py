"""A limit on the drawdown of compounded wealth.

Wealth falls by at most the share d from any peak if, for every run of rows i to j,

    sum from i to j of ln(1 + Y) >= ln(1 - d).

Each sum is concave in the weights, so the rule is convex. There are T^2 / 2 runs, but only a few
bind, and returns are so small that each is nearly linear: its tangent is a very close cut.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.market import TOUCHING, Market, Slope
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import ReturnFloor, Rule
from omegaopt.numerics.modelling import cp
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import NONLINEAR_FEASIBILITY

#: The deepest falls to cut in one round.
_MOST_CUTS = 8


@dataclass(frozen=True)
class DrawdownCap(Rule):
    """The largest drawdown is at most `limit`, over all of these rows, in time order."""

    limit: float
    returns: Floats
    is_lazy: ClassVar[bool] = True

    def state(self, program: Program) -> list[Any]:
        net = self.returns @ program.positions - program.cost * program.unit
        # k ln(1 + Y / k), and k times how far the logarithm of wealth is below its peak.
        growth = -cp.rel_entr(program.size * np.ones(len(self.returns)), program.size + net)
        depth = cp.Variable(len(self.returns) + 1, nonneg=True)
        return [depth[1:] >= depth[:-1] - growth, depth <= self._deepest * program.size]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        drawdown = self.reading(market, weights)
        return drawdown < 1 and drawdown <= self.limit * (1 + NONLINEAR_FEASIBILITY)

    def reading(self, market: Market, weights: Floats) -> float:
        net = self._net(market, weights)
        return 1.0 if net.min() <= -1 else float(-np.expm1(-_depths(np.log1p(net)).max()))

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        net = self._net(market, weights)
        growth = np.log1p(net)
        wealth, deep = np.append(0.0, growth.cumsum()), self._deepest * (1 - TOUCHING)
        runs = (
            slice(peak, trough)
            for trough in np.flatnonzero(_depths(growth) >= deep)
            for peak in np.flatnonzero(wealth[:trough] - wealth[trough] >= deep)
        )
        rates = 1 / (1 + net)
        return [
            Slope(
                -rates[run] @ self.returns[run],
                shift=rates[run].sum(),
                per_limit=1 / (1 - self.limit),
            )
            for run in runs
        ]

    def refine(self, market: Market, weights: Floats) -> list[Rule]:
        net = self._net(market, weights)
        ruinous = np.argsort(net)[: min(np.count_nonzero(net <= -1), _MOST_CUTS)]
        if len(ruinous):  # There is no logarithm to take a tangent of.
            return [ReturnFloor(self.limit, self.returns[row]) for row in ruinous]
        growth, cuts = np.log1p(net), list[Rule]()
        depths = _depths(growth)
        peaks = np.flatnonzero(depths == 0)
        troughs = np.maximum.reduceat(depths, peaks)
        for fall in np.argsort(-troughs)[:_MOST_CUTS]:
            if cuts and troughs[fall] <= self._deepest:
                break
            first = peaks[fall]
            run = slice(first, first + int(np.argmax(depths[first:] == troughs[fall])))
            slopes = 1 / (1 + net[run])
            floor = slopes @ net[run] - growth[run].sum() - self._deepest
            cuts.append(ReturnFloor.on_rows(self.returns[run], slopes, float(floor)))
        return cuts

    @property
    def _deepest(self) -> float:
        return float(-np.log1p(-self.limit))

    def _net(self, market: Market, weights: Floats) -> Floats:
        return self.returns @ weights - market.trading.cost(weights)


def _depths(growth: Floats) -> Floats:
    """Return how far log wealth is below its peak, at the start and after each row."""
    wealth = np.append(0.0, np.cumsum(growth))
    return np.maximum.accumulate(wealth) - wealth
