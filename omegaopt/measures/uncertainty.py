"""How far a measure of a sample may be from the truth, and whether two series really differ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_count, check_number, describe
from omegaopt.data.supplied import takes_frequency
from omegaopt.data.table import as_finite_table
from omegaopt.data.threshold import Threshold
from omegaopt.data.timeline.frequency import check_periods_per_year, known_frequency
from omegaopt.distributions.checks import Seed, generator
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import Score
from omegaopt.measures.core.scoring import checked_levels
from omegaopt.measures.inference.blocks import choose_block, drivers
from omegaopt.measures.inference.bootstrap import (
    Bootstrap,
    as_statistic,
    complete_rows,
    estimate_of,
)
from omegaopt.measures.inference.pairs import Pair, draw_together, read_pair, step_down

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]

_SIDES = {"two-sided": (-1, 1), "greater": (-1,), "less": (1,)}
_DRAWS_PER_TAIL, _MOST_DRAWS = 5, 10_000_000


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
        The number of draws whose measure was NaN. Each counts as an extreme at both ends.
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


@takes_frequency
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
    If many draws have no losses, the high end is ``inf``.

    Parameters
    ----------
    x : list, array, Series or DataFrame
        At least 10 returns, in time order unless they have dates. Each column is treated alone,
        and its missing rows are skipped.
    measure : function
        Such as `omega`, `conditional_value_at_risk` or ``functools.partial(kappa, order=4)``. Your
        own ``f(x, threshold)`` works too, more slowly, since it is called once for each draw. For
        `max_drawdown` the interval is rough, as blocks cut long falls short.
    threshold : float, Series or annual(rate)
        A Series is resampled together with the returns.
    level : float
        The intended chance of covering the true value.
    seed : int or Generator, optional
        Makes the answer repeatable.
    draws : int
        The number of resamples: enough to leave 5 beyond each end, and at most 10,000,000.
    block : float, optional
        The mean block length, from 1, which treats rows as independent, to a fifth of the rows.
        By default Politis and White's rule is applied to the excess returns and to their sizes,
        and the longer is used.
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
        (returns,), at = complete_rows(column, levels[:, at_column % levels.shape[1]], whose)
        length = choose_block(block, drivers(returns - at), len(returns))
        periods = known_frequency(table.rows[~np.isnan(column.values[:, 0])], periods_per_year)
        statistic = as_statistic(measure, returns, at, periods)
        rng, drawn = generator(seed), None
        if math.isfinite(estimate := estimate_of(statistic, len(returns), whose)):
            drawn = Bootstrap.run(statistic, len(returns), length, draws, rng)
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

    The interval for the difference is read from percentiles of the draws, widened where the sample
    holds few blocks. The p-value is the least ``1 - level`` at which it excludes zero, and is for
    one comparison chosen in advance: for several, see `multiple_test`.

    Other arguments are those of `confidence_interval`, but the default `block` is twice as long,
    up to a tenth of the rows, since shorter ones make the test reject too often.

    Parameters
    ----------
    a, b : list, array or Series
        Returns over the same periods. Two Series are matched by label, and rows that only one
        of them has are skipped with a warning.
    alternative : {"two-sided", "greater", "less"}
        "greater" asks only whether `a` has the higher measure, and "less" the lower.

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
    pair = Pair.of(read_pair(a, b), measure, threshold, block, periods_per_year)
    difference, drawn = pair.run(draws, seed)
    if drawn is None:
        nan = math.nan
        return PairedTest(difference, nan, nan, nan, alternative, level, pair.block, 0)
    low, high = (drawn.end(tail, side) if side in sides else side * math.inf for side in (-1, 1))
    p_value = max(drawn.p_value(sides), len(sides) / (draws + 1))
    return PairedTest(
        difference, low, high, p_value, alternative, level, pair.block, drawn.undefined
    )


@takes_frequency
def multiple_test(
    x: Any,
    baseline: Any,
    measure: Callable[..., Any],
    threshold: Threshold = 0.0,
    seed: Seed = None,
    *,
    draws: int = 2000,
    block: float | None = None,
    periods_per_year: float | None = None,
) -> pd.DataFrame:
    """Test each column of `x` against `baseline`, and allow for the number of columns.

    The adjustment is Romano and Wolf's step-down, on resamples of the same rows of every column,
    so columns that are much alike count as little more than one. Other arguments are those of
    `paired_test`.

    Returns
    -------
    DataFrame
        By column: the ``difference`` and ``p_value`` of the two-sided `paired_test`, and
        ``p_adjusted``. Believe those below 5%, and the chance that any is false is about 5%.

    Examples
    --------
    >>> from omegaopt.measures import omega
    >>> noise = np.random.default_rng(1).normal(0.01, 0.04, (120, 21))
    >>> tests = multiple_test(noise[:, 1:], noise[:, 0], omega, seed=0)
    >>> bool((tests["p_adjusted"] >= tests["p_value"]).all())
    True
    """
    _tail(0.95, draws, sides=2)
    table = as_finite_table(x)
    columns = pd.DataFrame(table.values, table.rows, table.columns)
    tables = [read_pair(column, baseline) for _, column in columns.items()]
    pairs = [Pair.of(one, measure, threshold, block, periods_per_year) for one in tables]
    differences, drawn = zip(*(pair.run(draws, seed) for pair in pairs), strict=True)
    raw = np.array([one.p_value(_SIDES["two-sided"]) if one else math.nan for one in drawn])
    adjusted = raw.copy()
    if len(tested := np.flatnonzero(~np.isnan(raw))) > 1:
        together = draw_together([pairs[at] for at in tested], len(table.rows), draws, seed)
        adjusted[tested] = step_down(raw[tested], together)
    least = 2 / (draws + 1)
    return pd.DataFrame(
        {"difference": differences, "p_value": raw.clip(least), "p_adjusted": adjusted.clip(least)},
        table.columns,
    )


def check_level(level: object) -> float:
    """Return a confidence level, which is strictly between 0 and 1."""
    checked = check_number(level, "level", above=0)
    if checked >= 1:
        raise InputError(f"level must be below 1, not {checked:g}", "write 95% as 0.95")
    return checked


def _tail(level: float, draws: int, sides: int) -> float:
    """Return the chance beyond each end, if there are enough draws to place it."""
    tail = (1 - check_level(level)) / sides
    check_count(
        draws,
        f"draws, at level {level:g},",
        minimum=round(_DRAWS_PER_TAIL / tail),
        maximum=_MOST_DRAWS,
    )
    return tail
