"""Two series on the same rows: resamples of the gap between their measures, and its p-values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from omegaopt.data.table import Table, align, as_finite_table, as_series
from omegaopt.data.threshold import Threshold
from omegaopt.data.timeline.dates import time_order
from omegaopt.data.timeline.frequency import (
    check_periods_per_year,
    known_frequency,
    own_rows,
)
from omegaopt.distributions.checks import Seed, generator
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.measures.core.scoring import checked_levels
from omegaopt.measures.inference.blocks import block_for_test, drivers
from omegaopt.measures.inference.bootstrap import (
    Statistic,
    as_statistic,
    complete_rows,
    count_blocks,
    estimate_of,
    resampled,
    widened,
    widening,
)
from omegaopt.support.arrays import Floats, Indices

_ROUNDING = 1e-9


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


@dataclass(frozen=True, eq=False)
class Pair:
    """The measure of each of two series, as a function of which shared rows are taken."""

    first: Statistic
    second: Statistic
    #: Where each shared row is among all the rows, oldest first.
    places: Indices
    block: float

    @classmethod
    def of(
        cls,
        table: Table,
        measure: Callable[..., Any],
        threshold: Threshold,
        block: float | None,
        periods_per_year: float | None,
    ) -> Self:
        """Take the two columns of `table`, where both and the threshold are known."""
        shared = np.where(np.isnan(table.values).any(axis=1, keepdims=True), np.nan, table.values)
        periods = check_periods_per_year(periods_per_year)
        levels = checked_levels(threshold, table._replace(values=shared), periods)[:, 0]
        (first, second), at = complete_rows(table, levels, "a and b")
        periods = known_frequency(table.rows[~np.isnan(shared[:, 0])], periods)
        series = [*drivers(first - at), *drivers(second - at), first - second]
        return cls(
            as_statistic(measure, first, at, periods),
            as_statistic(measure, second, at, periods),
            np.flatnonzero(~np.isnan(shared[:, 0] + levels)[time_order(table.rows)]),
            block_for_test(block, series, len(first)),
        )

    def gap(self, taken: Indices) -> Floats:
        """Return the first's measure less the second's, in each sample."""
        one, other = self.first(taken), self.second(taken)
        with np.errstate(invalid="ignore"):
            # Rounding alone must not tell a series from a multiple of itself.
            return np.where(abs(one - other) < _ROUNDING * abs(one), 0.0, one - other)

    def run(self, draws: int, seed: Seed) -> tuple[float, Differences | None]:
        """Return the gap, and its draws unless they can say nothing."""
        rng, rows = generator(seed), len(self.places)
        if not math.isfinite(difference := estimate_of(self.gap, rows, "a less that of b")):
            return difference, None
        drawn = resampled(self.gap, rows, self.block, draws, rng)
        return difference, Differences(drawn, count_blocks(rows, self.block))


def draw_together(pairs: Sequence[Pair], rows: int, draws: int, seed: Seed) -> Floats:
    """Return a column of gaps for each pair, from the same resamples of all the `rows`."""
    stand_ins = []
    for pair in pairs:
        # Only how the gaps move together is wanted, so any of its own rows can fill a pair's holes.
        own = np.arange(rows) % len(pair.places)
        own[pair.places] = np.arange(len(pair.places))
        stand_ins.append(own)

    def gaps(taken: Indices) -> Floats:
        return np.column_stack(
            [pair.gap(own[taken]) for pair, own in zip(pairs, stand_ins, strict=True)]
        )

    return resampled(gaps, rows, max(pair.block for pair in pairs), draws, generator(seed))


def read_pair(a: Any, b: Any) -> Table:
    """Put two series side by side, on the rows of the first that is labelled."""
    a, b = as_series(a, "a"), as_series(b, "b")
    first, second = as_finite_table(a, "a"), as_finite_table(b, "b")
    if not (first.is_vector and second.is_vector):
        raise InputError("a and b must each be one series of returns", "pick a column of the table")
    if isinstance(a, pd.Series) and isinstance(b, pd.Series):
        own = own_rows(first.values, first.rows)[0]
        other = np.full(len(own), np.nan)
        other[own] = align(b, first.rows[own], "b")
    elif len(first.rows) == len(second.rows):
        other = second.values[:, 0]
    else:
        raise InputError(
            f"a has {len(first.rows)} rows and b has {len(second.rows)}",
            "give the same periods, or two Series to match by label",
        )
    values = np.column_stack([first.values, other])
    shared = np.count_nonzero(~np.isnan(values).any(axis=1))
    compounded = (known_frequency(second.rows) or 0) > (known_frequency(first.rows) or np.inf)
    known = [np.count_nonzero(~np.isnan(table.values)) for table in (first, second)]
    if shared < (known[0] if compounded else max(known)):
        warn(
            f"a has {known[0]} returns and b has {known[1]}; used the {shared} rows they share",
            DataWarning,
        )
    rows = first.rows if isinstance(a, pd.Series) else second.rows
    return Table(values, rows, pd.Index(["a", "b"]), is_vector=False)
