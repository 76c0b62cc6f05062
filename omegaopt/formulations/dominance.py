"""Second-order stochastic dominance over a benchmark B.

The net returns Y dominate B if E[max(t - Y, 0)] <= E[max(t - B, 0)] at every threshold t. It is
enough to ask that at each value of B (Dentcheva & Ruszczynski 2003), but that takes T^2 terms.

The same rule says that for every share a, the mean of Y's worst share a is at least B's. Any set
of rows of probability a has a mean of at least that, which gives linear cuts (Fabian, Mitra &
Roman 2011).
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from omegaopt.formulations.base.market import TOUCHING, Market, Slope
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import DUST_FACTOR, ReturnFloor, Rule
from omegaopt.numerics.functions import Hinge, HingeSum
from omegaopt.numerics.modelling import cp
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import NONLINEAR_FEASIBILITY

#: Each round cuts once in each band of shares, spaced evenly in the logarithm. There is a band for
#: each asset held, within these numbers, as about that many cuts pin the answer down.
_BANDS = 24, 128


class _Tails(NamedTuple):
    """The rows from worst to best. For the worst so many: their share, B's mean and Y's miss."""

    order: Indices
    shares: Floats
    floors: Floats
    misses: Floats


@dataclass(frozen=True)
class Dominance(Rule):
    """The net returns dominate the benchmark's."""

    benchmark: Floats
    probabilities: Floats
    is_lazy: ClassVar[bool] = True

    def state(self, program: Program) -> list[Any]:
        levels = np.unique(self.benchmark)[:, np.newaxis] / program.unit
        limits = np.maximum(levels - self.benchmark / program.unit, 0) @ self.probabilities
        net = cp.reshape(program.net, (1, len(self.benchmark)), order="C")
        shortfalls = cp.pos(
            program.size * levels @ np.ones(net.shape) - np.ones(levels.shape) @ net
        )
        return [shortfalls @ self.probabilities <= limits * program.size]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        return bool(
            self._tails(market.net(weights)).misses.max() <= self._tolerance(market, weights)
        )

    def refine(self, market: Market, weights: Floats) -> list[Rule]:
        order, shares, floors, misses = self._tails(market.net(weights))
        bands = int(np.clip(np.count_nonzero(weights), *_BANDS))
        edges = np.unique(np.geomspace(1, len(order) + 1, bands + 1).round().astype(int)) - 1
        worst = np.array([a + np.argmax(misses[a:b]) for a, b in pairwise(edges)])
        worst = worst[np.argsort(-misses[worst])]
        rules = list[Rule]()
        for last in map(int, worst[: max(np.count_nonzero(misses[worst] > 0), 1)]):
            tail = np.zeros(len(order))
            tail[order[: last + 1]] = self.probabilities[order[: last + 1]]
            rules.append(ReturnFloor.on_rows(market.returns, tail, floors[last] * shares[last]))
        return rules

    def reading(self, market: Market, weights: Floats) -> float:
        """Return the least lead over the benchmark, in the mean of any share of the worst rows."""
        return -float(self._tails(market.net(weights)).misses.max())

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope] | None:
        tails = self._tails(market.net(weights))
        touching = tails.misses >= -TOUCHING * (self.probabilities @ np.abs(self.benchmark))
        if touching.sum() > 10 * len(weights):  # It all but is the benchmark.
            return None
        hinges = (Hinge(self.probabilities / share, mass=1.0) for share in tails.shares[touching])
        return [Slope(total=HingeSum((hinge,)), per_limit=-1.0) for hinge in hinges]

    def _tails(self, net: Floats) -> _Tails:
        order = np.argsort(net)
        shares = np.cumsum(self.probabilities[order])
        floors = np.interp(shares, *self._lorenz) / shares
        means = np.cumsum((self.probabilities * net)[order]) / shares
        return _Tails(order, shares, floors, floors - means)

    def _tolerance(self, market: Market, weights: Floats) -> float:
        typical = float(self.probabilities @ np.abs(self.benchmark))
        return NONLINEAR_FEASIBILITY * typical + DUST_FACTOR * market.noise(weights)

    @cached_property
    def _lorenz(self) -> tuple[Floats, Floats]:
        """Each share of the benchmark's worst rows, and their part of its mean."""
        order = np.argsort(self.benchmark)
        masses = np.append(0.0, self.probabilities[order])
        return np.cumsum(masses), np.cumsum(masses * np.append(0.0, self.benchmark[order]))
