"""Draws of a difference, read as an interval or a p-value, alone or as one of many."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from omegaopt.measures.inference.bootstrap import widened, widening
from omegaopt.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Differences:
    """Percentiles of the draws, widened for few blocks.

    BCa's corrections are left out: a difference has little skew, and their noise makes a test
    reject too often. Beyond the last draw, the tail is taken to go on as a normal one would.

    Attributes
    ----------
    drawn : ndarray
        An undefined draw counts as an extreme at both ends.
    blocks : float
        The number of independent pieces that the sample amounts to.
    """

    drawn: Floats
    blocks: float

    @property
    def undefined(self) -> int:
        """How many draws are NaN."""
        return int(np.isnan(self.drawn).sum())

    def end(self, tail: float, side: int) -> float:
        """Return the low (`side` -1) or high (+1) end that leaves a chance `tail` beyond it."""
        outward, score = self._outward(side), widened(tail, self.blocks)
        rank = min(math.floor(scipy.special.ndtr(-score) * (len(outward) + 1)), len(outward))
        if rank >= 1 or math.isinf(outward[-1]):
            return side * float(outward[-max(rank, 1)])
        middle = outward[len(outward) // 2]
        return side * float(middle + (outward[-1] - middle) * score / self._last_score)

    def p_value(self, sides: tuple[int, ...]) -> float:
        """Return the least ``1 - level`` at which an interval with these ends excludes zero."""
        return min(len(sides) * min(map(self._tail, sides)), 1.0)

    def _tail(self, side: int) -> float:
        """Invert `end`: return the tail at which that end of the interval passes zero."""
        outward = self._outward(side)
        reached, middle = np.count_nonzero(outward >= 0), outward[len(outward) // 2]
        score = -scipy.special.ndtri((reached + 1) / (len(outward) + 1))
        if not reached and math.isfinite(middle):
            spread = outward[-1] - middle
            score *= -middle / spread if spread else math.inf
        return float(scipy.special.stdtr(self.blocks - 1, -score / widening(self.blocks)))

    def _outward(self, side: int) -> Floats:
        return np.sort(np.where(np.isnan(self.drawn), np.inf, side * self.drawn))

    @property
    def _last_score(self) -> float:
        return float(-scipy.special.ndtri(1 / (len(self.drawn) + 1)))


def step_down(p_values: Floats, drawn: Floats) -> Floats:
    """Adjust two-sided p-values for their number, as Romano and Wolf do.

    `drawn` has a column for each test, from the same resamples. From the smallest up, each p-value
    becomes the share of draws in which any test still standing is that far into its own tails.

    Examples
    --------
    Tests that always agree are one test:

    >>> twins = np.repeat(np.arange(999.0)[:, None], 2, axis=1)
    >>> step_down(np.array([0.03, 0.03]), twins).round(3).tolist()
    [0.03, 0.03]
    """
    order = np.argsort(p_values, kind="stable")
    chances = np.column_stack([_own_tails(drawn[:, at]) for at in order])
    least = np.minimum.accumulate(chances[:, ::-1], axis=1)[:, ::-1]
    # Counting at a whole number of draws, and scaling, also serves a p-value below them all.
    own = p_values[order]
    counted = np.ceil(np.maximum(own, 1e-300) * (len(drawn) + 1) / 2) * 2 / (len(drawn) + 1)
    reached = np.count_nonzero(least <= counted + 1e-12, axis=0)
    tests = reached / np.maximum(np.count_nonzero(chances <= counted + 1e-12, axis=0), 1)
    adjusted = np.maximum.accumulate(np.minimum(own * tests, 1.0))
    return adjusted[np.argsort(order)]


def _own_tails(drawn: Floats) -> Floats:
    """Return each draw's two-sided p-value among the others. Ties go in the order drawn."""
    ranks = np.argsort(np.argsort(drawn, kind="stable")) + 1
    return 2 * np.minimum(ranks, len(drawn) + 1 - ranks) / (len(drawn) + 1)
