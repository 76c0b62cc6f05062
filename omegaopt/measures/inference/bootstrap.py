"""The bootstrap distribution of a statistic, read as an interval."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import scipy

from omegaopt.measures.inference.blocks import draw_rows
from omegaopt.support.arrays import Floats, Indices

Statistic: TypeAlias = Callable[[Indices], Floats]
"""Takes row numbers, one sample to a line, and gives a value for each sample."""

_CELLS = 2**15  # row numbers held at once: few enough to stay in the processor's cache
_JACKKNIFE_GROUPS = 250


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Draws of a statistic, with Efron's (1987) corrections for bias and skew (BCa).

    Only the order of the draws is used, so infinite ones need no special care. An undefined draw
    counts as the lowest when the low end is sought and as the highest for the high end.

    Attributes
    ----------
    values : ndarray
        The defined draws, sorted.
    undefined : int
        How many more were NaN.
    bias, acceleration : float
        Efron's z0 and a.
    blocks : float
        The number of independent pieces that the sample amounts to.
    """

    values: Floats
    undefined: int
    bias: float
    acceleration: float
    blocks: float

    @classmethod
    def run(
        cls, statistic: Statistic, rows: int, block: float, draws: int, rng: np.random.Generator
    ) -> Self:
        """Evaluate the statistic on `draws` resamples of `rows` rows."""
        drawn = resampled(statistic, rows, block, draws, rng)
        values = np.sort(drawn[~np.isnan(drawn)])
        undefined = draws - len(values)
        estimate = statistic(np.arange(rows)[None])[0]
        # Ties, such as a Stutzer index stuck at 0, are no evidence of bias.
        below, not_above = np.sum(values < estimate), np.sum(values <= estimate) + undefined
        share = (np.clip(draws / 2, below, not_above) + 0.5) / (draws + 1)
        acceleration = _acceleration(statistic, rows, block)
        blocks = count_blocks(rows, block)
        return cls(values, undefined, float(scipy.special.ndtri(share)), acceleration, blocks)

    def end(self, tail: float, side: int) -> float:
        """Return the low (`side` -1) or high (+1) end that leaves a chance `tail` beyond it."""
        shifted = side * self.bias + widened(tail, self.blocks)
        stretch = 1 - side * self.acceleration * shifted
        beyond = scipy.special.ndtr(-side * self.bias - shifted / stretch) if stretch > 0 else 0.0
        draws = len(self.values) + self.undefined
        rank = min(max(math.floor(beyond * (draws + 1)), 1), draws) - 1 - self.undefined
        return side * math.inf if rank < 0 else float(self.values[::-side][rank])


def resampled(
    statistic: Statistic, rows: int, block: float, draws: int, rng: np.random.Generator
) -> Floats:
    """Return the statistic of each of `draws` resamples."""
    return np.concatenate(
        [statistic(draw_rows(rng, rows, block, len(part))) for part in _batches(draws, rows)]
    )


def count_blocks(rows: int, block: float) -> float:
    """Count the independent pieces: the draws' variance is short by a share (2b - 1) / T."""
    return rows / (2 * block - 1)


def widening(blocks: float) -> float:
    """Return the factor that, with Student's quantile, allows for few blocks (Hesterberg 2015)."""
    return math.sqrt(blocks / (blocks - 1))


def widened(tail: float, blocks: float) -> float:
    """Return the normal score at which to read the draws, for a chance `tail` beyond it."""
    return float(-scipy.special.stdtrit(blocks - 1, tail) * widening(blocks))


def _batches(samples: int, rows: int) -> Iterator[Indices]:
    size = max(_CELLS // rows, 1)
    return (np.arange(first, min(first + size, samples)) for first in range(0, samples, size))


def _acceleration(statistic: Statistic, rows: int, block: float) -> float:
    """Estimate a sixth of the statistic's skew by leaving out one run of rows at a time."""
    length = max(round(block), math.ceil(rows / _JACKKNIFE_GROUPS))
    kept = np.arange(rows - length)
    left_out = np.concatenate(
        [
            statistic(kept + length * (kept >= length * groups[:, None]))
            for groups in _batches(rows // length, rows)
        ]
    )
    if not np.isfinite(left_out).all() or np.ptp(left_out) == 0:
        return 0.0
    influence = (left_out.mean() - left_out) / np.ptp(left_out)
    return float((influence**3).sum() / (6 * (influence**2).sum() ** 1.5))
