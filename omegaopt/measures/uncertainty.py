"""How far a measure of a sample may be from the truth, and whether two series really differ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats, Indices
from omegaopt.data.checks import check_count, check_number, describe
from omegaopt.data.table import Table, align, as_finite_table, as_series
from omegaopt.data.threshold import Threshold
from omegaopt.data.timeline.frequency import check_periods_per_year, known_frequency, own_rows
from omegaopt.data.timeline.order import time_order
from omegaopt.distributions.checks import Seed, generator
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.measures.core.excess import Score
from omegaopt.measures.core.scoring import checked_levels
from omegaopt.measures.inference.blocks import check_rows, choose_block, drivers
from omegaopt.measures.inference.bootstrap import Bootstrap, Statistic
from omegaopt.measures.inference.statistic import as_statistic

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]

_SIDES = {"two-sided": (-1, 1), "greater": (-1,), "less": (1,)}
_DRAWS_PER_TAIL = 5
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Interval:
    """A confidence interval. For a table, each field but `level` is a Series by column.

    Attributes
    ----------
    estimate, low, high : float
        The measure of the sample, and the ends of the interval.
    level : float
        The intended chance of covering the true value.
    block : float
        The mean block length used.
    undefined : int
        The number of draws whose measure was NaN. Each one widens the interval.
    """

    estimate: Score
    low: Score
    high: Score
    level: float
    block: Score
    undefined: Score


@dataclass(frozen=True)
class PairedTest:
    """A test of whether two series have the same measure.

    Attributes
    ----------
    difference, low, high : float
        The measure of the first less that of the second, and its confidence interval.
    p_value : float
        Below ``1 - level`` when the interval excludes zero.
    alternative : str
        As given. A one-sided test has one infinite end.
    level, block, undefined
        As in `Interval`.
    """

    difference: float
    low: float
    high: float
    p_value: float
    alternative: Alternative
    level: float
    block: float
    undefined: int


def confidence_interval(
    x: Any,
    measure: Callable[..., Any],
    threshold: Threshold = 0.0,
    level: float = 0.95,
    seed: Seed = None,
    *,
    draws: int = 2000,
    block: float | None = None,
    periods_per_year: float | None = None,
) -> Interval:
    """Put a confidence interval on a measure, by a stationary block bootstrap.

    The ends are bias-corrected and accelerated (BCa) quantiles of the draws, widened where the
    sample holds few blocks. If the estimate is not finite, they are NaN and a warning says so.

    Parameters
    ----------
    x : list, array, Series or DataFrame
        Returns in time order. Each column is treated alone, and its missing rows are skipped.
    measure : function
        Such as `omega`, or ``functools.partial(kappa, order=4)``.
    threshold : float, Series or annual(rate)
        A Series is resampled together with the returns.
    level : float
        The intended chance of covering the true value.
    seed : int or Generator, optional
        Makes the answer repeatable.
    draws : int
        The number of resamples.
    block : float, optional
        The mean block length; 1 treats rows as independent. By default the data decide.
    periods_per_year : float, optional
        Converts a yearly threshold, in place of the frequency of the dates.

    Examples
    --------
    >>> from omegaopt.measures import omega
    >>> returns = np.random.default_rng(0).normal(0.01, 0.04, 120)
    >>> found = confidence_interval(returns, omega, seed=0)
    >>> 1 < found.low < found.estimate < found.high
    True
    """
    tail = _tail(level, draws, sides=2)
    table = as_finite_table(x)
    levels = checked_levels(threshold, table, check_periods_per_year(periods_per_year))
    found = []
    for at_column, name in enumerate(table.columns):
        whose = "the returns" if table.is_vector else f"column {name!r}"
        column = table._replace(values=table.values[:, [at_column]])
        (returns,), at = _complete(column, levels[:, at_column % levels.shape[1]], whose)
        length = choose_block(block, drivers(returns - at), len(returns))
        statistic = as_statistic(measure, returns, at)
        estimate, drawn = _run(statistic, len(returns), length, draws, seed, whose)
        ends = [drawn.end(tail, side) if drawn else math.nan for side in (-1, 1)]
        found.append((estimate, *ends, length, drawn.undefined if drawn else 0))
    fields = found[0]
    if not table.is_vector:
        fields = tuple(pd.Series(field, table.columns) for field in zip(*found, strict=True))
    return Interval(fields[0], fields[1], fields[2], level, fields[3], fields[4])


def paired_test(
    a: Any,
    b: Any,
    measure: Callable[..., Any],
    threshold: Threshold = 0.0,
    seed: Seed = None,
    *,
    alternative: Alternative = "two-sided",
    level: float = 0.95,
    draws: int = 2000,
    block: float | None = None,
    periods_per_year: float | None = None,
) -> PairedTest:
    """Test whether ``measure(a) - measure(b)`` is zero, resampling the same rows of both.

    The p-value is the least ``1 - level`` at which the interval for the difference excludes zero.
    Other arguments are those of `confidence_interval`.

    Parameters
    ----------
    a, b : list, array or Series
        Returns over the same periods. Two Series are matched by label, and rows that only one
        of them has are skipped with a warning.
    alternative : {"two-sided", "greater", "less"}
        "greater" asks only whether `a` has the higher measure.

    Examples
    --------
    >>> from omegaopt.measures import sortino
    >>> fund = np.random.default_rng(0).normal(0.01, 0.04, 120)
    >>> paired_test(fund, fund - 0.002, sortino, seed=0).p_value < 0.01
    True
    """
    if not isinstance(alternative, str) or alternative not in _SIDES:
        raise InputError(
            f"alternative must be 'two-sided', 'greater' or 'less', not {describe(alternative)}"
        )
    sides = _SIDES[alternative]
    tail = _tail(level, draws, len(sides))
    table = _read_pair(a, b)
    shared = np.where(np.isnan(table.values).any(axis=1, keepdims=True), np.nan, table.values)
    periods = check_periods_per_year(periods_per_year)
    levels = checked_levels(threshold, table._replace(values=shared), periods)
    (first, second), at = _complete(table, levels[:, 0], "a and b")
    rows = len(first)
    length = choose_block(
        block, [*drivers(first - at), *drivers(second - at), first - second], rows
    )
    of_first, of_second = as_statistic(measure, first, at), as_statistic(measure, second, at)

    def gap(taken: Indices) -> Floats:
        one, other = of_first(taken), of_second(taken)
        with np.errstate(invalid="ignore"):
            # Rounding alone must not tell a series from a multiple of itself.
            return np.where(abs(one - other) < _ROUNDING * abs(one), 0.0, one - other)

    difference, drawn = _run(gap, rows, length, draws, seed, "a less that of b")
    if drawn is None:
        return PairedTest(difference, math.nan, math.nan, math.nan, alternative, level, length, 0)
    low, high = (drawn.end(tail, side) if side in sides else side * math.inf for side in (-1, 1))
    p_value = min(len(sides) * min(drawn.tail(0.0, side) for side in sides), 1.0)
    return PairedTest(difference, low, high, p_value, alternative, level, length, drawn.undefined)


def check_level(level: object) -> float:
    """Return a confidence level, which is strictly between 0 and 1."""
    checked = check_number(level, "level", above=0)
    if checked >= 1:
        raise InputError(f"level must be below 1, not {checked:g}; write 95% as 0.95")
    return checked


def _tail(level: float, draws: int, sides: int) -> float:
    """Return the chance beyond each end, if there are enough draws to place it."""
    tail = (1 - check_level(level)) / sides
    check_count(draws, f"draws, at level {level:g},", minimum=round(_DRAWS_PER_TAIL / tail))
    return tail


def _read_pair(a: Any, b: Any) -> Table:
    """Put two series side by side, on the rows of the first that is labelled."""
    a, b = as_series(a, "a"), as_series(b, "b")
    first, second = as_finite_table(a, "a"), as_finite_table(b, "b")
    if not (first.is_vector and second.is_vector):
        raise InputError("a and b must each be one series of returns; pick a column of the table")
    if isinstance(a, pd.Series) and isinstance(b, pd.Series):
        own = own_rows(first.values, first.rows)[0]
        other = np.full(len(own), np.nan)
        other[own] = align(b, first.rows[own], "b")
    elif len(first.rows) == len(second.rows):
        other = second.values[:, 0]
    else:
        raise InputError(
            f"a has {len(first.rows)} rows and b has {len(second.rows)}; "
            "give the same periods, or two Series to match by label"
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


def _complete(table: Table, levels: Floats, whose: str) -> tuple[list[Floats], float | Floats]:
    """Keep, oldest first, the rows on which every column and the threshold are known."""
    known = ~np.isnan(table.values.sum(axis=1) + levels)
    check_rows(int(known.sum()), whose)
    kept = (order := time_order(table.rows))[known[order]]
    return list(table.values[kept].T), levels[kept] if len(levels) > 1 else float(levels[0])


def _run(
    statistic: Statistic, rows: int, block: float, draws: int, seed: Seed, whose: str
) -> tuple[float, Bootstrap | None]:
    """Return the estimate, and its draws unless they can say nothing."""
    rng = generator(seed)
    estimate = float(statistic(np.arange(rows)[None])[0])
    if math.isfinite(estimate):
        return estimate, Bootstrap.run(statistic, rows, block, draws, rng)
    warn(
        f"the measure of {whose} is {estimate}, as when no return is below the threshold, and "
        "resampling cannot tell how sure that is; use more rows or another threshold",
        DataWarning,
    )
    return estimate, None
