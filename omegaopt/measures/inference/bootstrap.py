"""A measure as a function of which rows are taken, and its bootstrap distribution."""

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import scipy

from omegaopt.data.checks import describe
from omegaopt.data.table import Table
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import DataWarning, InputError, collecting, warn
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.measures.core.scoring import unbound
from omegaopt.measures.inference.blocks import check_rows, draw_rows
from omegaopt.measures.ratios import omega, sharpe, sortino, utility_omega
from omegaopt.support.arrays import Floats, Indices

Statistic: TypeAlias = Callable[[Indices], Floats]
"""Takes row numbers, one sample to a line, and gives a value for each sample."""

_CELLS = 2**15  # row numbers held at once: few enough to stay in the processor's cache
_JACKKNIFE_GROUPS = 250
#: Every backtest resamples these, and checking each batch would take longer than scoring it.
_FORMULAS: dict[Any, Any] = {
    omega: formulas.omega,
    sortino: formulas.sortino,
    sharpe: formulas.sharpe,
}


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


def as_statistic(
    measure: Callable[..., Any], returns: Floats, level: float | Floats, periods: float | None
) -> Statistic:
    """Score resamples of complete returns, each row keeping its own threshold.

    This package's measures take a batch of samples as the columns of a table. Any other function
    gets one sample at a time, since on a table it might mean something else.
    """
    plain = unbound(measure)
    is_ours = getattr(plain, "__module__", "").startswith("omegaopt.measures.")
    measure = _taking_threshold(measure, level, periods) if is_ours else measure
    _check(measure)

    formula, excess = _FORMULAS.get(measure) if is_ours else None, returns - level

    def batch(taken: Indices) -> Any:
        if formula:
            return formula(SampleExcess(excess[taken].T, None, 0.0 if np.ndim(level) else level))
        if isinstance(level, np.ndarray):
            return measure(excess[taken].T, threshold=0.0)
        return measure(returns[taken].T, threshold=level)

    def singly(taken: Indices) -> Any:
        if isinstance(level, np.ndarray):
            return [measure(pd.Series(returns[t]), threshold=pd.Series(level[t])) for t in taken]
        return [measure(pd.Series(returns[t]), threshold=level) for t in taken]

    # A utility sees the return and the threshold apart, not only their difference.
    needs_levels = plain is utility_omega and isinstance(level, np.ndarray)
    evaluate = batch if is_ours and not needs_levels else singly

    def statistic(taken: Indices) -> Floats:
        # The caller has been warned about the sample; its resamples would only repeat that.
        with collecting():
            values = np.asarray(evaluate(taken), dtype=float)
        if values.shape != (len(taken),):
            raise InputError("measure must give one number for a series, as measures.omega does")
        return values

    return statistic


def complete_rows(table: Table, levels: Floats, whose: str) -> tuple[list[Floats], float | Floats]:
    """Keep, oldest first, the rows on which every column and the threshold are known."""
    known = ~np.isnan(table.values.sum(axis=1) + levels)
    check_rows(int(known.sum()), whose)
    kept = (order := time_order(table.rows))[known[order]]
    return list(table.values[kept].T), levels[kept] if len(levels) > 1 else float(levels[0])


def estimate_of(statistic: Statistic, rows: int, whose: str) -> float:
    """Return the statistic of the sample itself, with a warning if draws can say nothing of it."""
    estimate = float(statistic(np.arange(rows)[None])[0])
    if not math.isfinite(estimate):
        warn(
            f"the measure of {whose} is {estimate}, as when no return is below the threshold, and "
            "resampling cannot tell how sure that is; use more rows or another threshold",
            DataWarning,
        )
    return estimate


def _taking_threshold(
    measure: Callable[..., Any], level: float | Floats, periods: float | None
) -> Callable[..., Any]:
    """Let one of our measures be called with a threshold, as the ratios are."""
    parameters = inspect.signature(measure).parameters
    if "threshold" in parameters:
        return measure
    if "benchmark" in parameters:
        return lambda x, threshold: measure(x, threshold)
    if np.any(level):
        raise InputError(f"{unbound(measure).__name__} takes no threshold", "leave it out")
    if "periods_per_year" in parameters and parameters["periods_per_year"].default is None:
        measure = partial(measure, periods_per_year=periods)  # A resample has no dates.
    return lambda x, threshold: measure(x)


def _check(measure: object) -> None:
    if not callable(measure):
        raise InputError(
            f"measure must be a function such as measures.omega, not {describe(measure)}"
        )
    try:
        inspect.signature(measure).bind(None, threshold=0.0)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cannot call measure(x, threshold=...): {error}",
            "fix its other arguments with "
            "functools.partial, or wrap it as lambda x, threshold: ...",
        ) from None
    if isinstance(measure, partial) and "threshold" in measure.keywords:
        raise InputError("the measure has a threshold of its own", "pass it as threshold= instead")
