"""The kinds of threshold, and their value in each period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.by_asset import as_mapping, spread, warn_if_in_percent
from omegaopt.data.checks import check_number, describe
from omegaopt.data.dated import as_series_or_weights, known_at_open
from omegaopt.data.labels import check_labels
from omegaopt.data.table import Table, align, as_series, as_vector, is_unlabelled, on_rows
from omegaopt.data.timeline.alignment import UnmatchedError, over_periods
from omegaopt.data.timeline.dates import time_order
from omegaopt.data.timeline.frequency import own_rows, periods_in_year
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.frozen import ByValue, as_plain
from omegaopt.support.messages import Message, mention
from omegaopt.support.text import list_labels, share

#: A Series of yearly rates that is typically above this is probably in percent.
_HIGH_YIELD = 0.5


@dataclass(frozen=True, eq=False)
class Annual(ByValue):
    """A yearly figure, to be brought down to the frequency of the data. See `annual`."""

    rate: float | pd.Series
    over: pd.Series | None = None

    def _check(self) -> None:
        rate = as_series(self.rate, "an annual rate")
        if isinstance(rate, pd.Series):
            lowest = np.fmin.reduce(as_vector(rate, "the annual rates"))
            check_number(lowest, "the lowest annual rate (as a decimal, not in percent)", above=-1)
            self._keep("rate", rate.copy())
        else:
            self._keep("rate", check_number(rate, "an annual rate", above=-1))
        if self.over is not None:
            over = as_series(self.over, "over")
            if not isinstance(over, pd.Series):
                raise InputError(f"over must be a Series of returns, not {describe(over)}")
            as_vector(over, "over")
            self._keep("over", over.copy())

    @property
    def is_constant(self) -> bool:
        """Whether it is one number for all rows."""
        return self.over is None and not isinstance(self.rate, pd.Series)

    @property
    def name(self) -> str:
        """The figure in words."""
        if isinstance(self.rate, pd.Series):
            rate = "yearly rates" if self.rate.name is None else f"{self.rate.name} a year"
        else:
            rate = f"{100 * self.rate:.4g}% a year"
        if self.over is None:
            return rate
        return f"{'a series' if self.over.name is None else self.over.name} plus {rate}"

    def __repr__(self) -> str:
        def brief(part: Any) -> str:
            return f"<Series {part.name!r}>" if isinstance(part, pd.Series) else repr(part)

        over = "" if self.over is None else f", over={brief(self.over)}"
        return f"annual({brief(self.rate)}{over})"


#: As users give it, it may also be an array or a table of one column.
Threshold: TypeAlias = (
    float | pd.Series | Annual | tuple[float, ...] | Mapping[Any, float] | pd.DataFrame
)


def annual(rate: float | pd.Series, over: pd.Series | None = None) -> Annual:
    """State a threshold or a limit as a yearly figure.

    With n periods a year, a threshold, mean or rate of interest is ``(1 + rate) ** (1 / n) - 1`` a
    period, and `MaxVolatility` or `TrackingError` is ``rate / sqrt(n)``. A limit with no yearly
    form, such as `MaxCVaR`, is an `InputError`.

    The dates of the returns give n: 252 for trading days, whatever the holidays; 365 for calendar
    days; or 52, 26, 24, 13, 12, 4, 2 or 1. Without dates, or with uneven, intraday or overlapping
    rows, pass `periods_per_year=`.

    Parameters
    ----------
    rate : float or Series
        A decimal above -1: 0.05 is 5% a year. A Series holds a yearly rate for each date, such as
        a bill's yield; values finer than the returns are averaged over each period first.
    over : Series, optional
        Returns per period to add to the rate, as in "cash plus 3%".

    Examples
    --------
    >>> from omegaopt import measures
    >>> round(measures.omega([0.3, 0.0], annual(0.21), periods_per_year=2), 6)
    2.0
    """
    yearly = Annual(rate, over)
    if isinstance(yearly.rate, pd.Series):
        if (typical := yearly.rate.abs().median()) > _HIGH_YIELD:
            warn(
                f"the annual rates are typically {typical:.0%} a year; if they are in percent, "
                "divide them by 100",
                DataWarning,
            )
    elif (rate := yearly.rate) > 1:
        meaning = f" means {rate:.0%} a year; for {rate:g}% write "
        warn(spell_annual(rate) + meaning + spell_annual(rate / 100), DataWarning)
    return yearly


def spell_annual(rate: float) -> Message:
    """Mention a yearly figure in a message."""
    return mention("annual", f"annual({rate:g})", rate)


def as_threshold(threshold: Any) -> Threshold:
    """Check a threshold. A table of one column becomes a Series, and an array a tuple."""
    if isinstance(threshold, Annual):
        return threshold
    if isinstance(threshold := as_plain(threshold), Real):
        check_number(threshold, "threshold")
        return threshold
    if isinstance(threshold, Mapping):
        return as_mapping(threshold, "the threshold's weights")
    if isinstance(given := as_series_or_weights(threshold, "the threshold"), pd.DataFrame):
        return threshold if given.equals(threshold) else given
    if isinstance(given, pd.Series):
        as_vector(given, "the threshold")
        return given
    if isinstance(given, np.ndarray | list | tuple) and getattr(given, "shape", None) != ():
        column = np.ravel(given) if getattr(given, "shape", ())[1:] == (1,) else given
        return tuple(as_vector(column, "the threshold").tolist())
    raise InputError(
        "threshold must be a return per period, a Series labelled like the returns, weights by "
        f"asset or annual(rate), not {describe(threshold)}"
    )


def weights_in(benchmark: object, assets: pd.Index, rows: pd.Index) -> Any:
    """Return a benchmark's weights, if it is a mapping, a Series by asset or a table by date."""
    if isinstance(benchmark, pd.DataFrame) and benchmark.shape[1] > 1:
        return benchmark
    if isinstance(benchmark, pd.Series) and len(benchmark) <= len(assets):
        labels = set(benchmark.index)
        if labels <= set(assets) and not set(rows) <= labels:
            return as_mapping(benchmark, "the benchmark's weights")
    return benchmark if isinstance(benchmark, Mapping) else None


def on_table(threshold: Any, table: Table) -> Any:
    """Turn a threshold of weights into their returns, missing wherever a holding's are."""
    if table.is_vector or (weights := weights_in(threshold, table.columns, table.rows)) is None:
        return threshold
    if isinstance(weights, pd.DataFrame):
        return _earned_by(as_series_or_weights(weights, "the benchmark"), table)
    held = spread(
        as_mapping(weights, "the threshold"), table.columns, table.columns, "The threshold"
    )
    warn_if_in_percent(held, "the threshold")
    return pd.Series(table.values[:, held != 0] @ held[held != 0], table.rows, name="the benchmark")


def _earned_by(weights: pd.DataFrame, table: Table) -> pd.Series:
    """Give each row the return of the weights that were known in the row before."""
    check_labels(weights.columns, table.columns, "The benchmark")
    order = time_order(table.rows)
    known = np.full(len(order), -1)
    known[order] = known_at_open(weights.index, table.rows[order], "The benchmark")
    held = weights.reindex(columns=table.columns).fillna(0).to_numpy()[known]
    # As in a backtest, a member that stops is cash at its last value.
    earned = np.nansum(held * table.values, axis=1)
    return pd.Series(np.where(known < 0, np.nan, earned), table.rows, name="the benchmark")


def is_dated(threshold: Threshold) -> bool:
    """Tell whether a threshold has a value for each row, and not one for all."""
    return not (
        threshold.is_constant if isinstance(threshold, Annual) else isinstance(threshold, Real)
    )


def if_yearly(threshold: object) -> Annual | None:
    """Return a threshold if it was stated by the year."""
    return threshold if isinstance(threshold, Annual) else None


def in_words(rate: float | Annual, period: str) -> str:
    """Write a rate within a sentence. `period` names one, such as "month"."""
    return rate.name if isinstance(rate, Annual) else f"{share(rate)} a {period}"


def by_label(
    threshold: Any, rows: pd.Index, kept: Mask | None = None
) -> float | pd.Series | Annual | Mapping[Any, float]:
    """Check a threshold, and tie one given by position to the rows, which are those `kept`."""
    threshold, what = as_threshold(threshold), "the threshold"
    if isinstance(threshold, Annual) and not threshold.is_constant:
        rate, over = (on_rows(one, rows, what, kept) for one in (threshold.rate, threshold.over))
        return (
            threshold if rate is threshold.rate and over is threshold.over else Annual(rate, over)
        )
    if not isinstance(threshold, tuple):
        return on_rows(threshold, rows, what, kept)
    rows = rows if kept is None else pd.RangeIndex(len(kept))
    if not is_unlabelled(rows):
        raise InputError("the returns' rows have labels, so give the threshold as a Series of them")
    if len(threshold) != len(rows):
        raise InputError(
            f"the threshold has {len(threshold)} values for {len(rows)} rows",
            "give one for each row, or a single number",
        )
    return pd.Series(threshold, rows)


def resolve_threshold(
    threshold: Threshold,
    rows: pd.Index,
    periods_per_year: float | None,
    what: str = "the threshold",
) -> float | Floats:
    """Return the threshold per period: a number, or one per row with NaN where it is unknown."""
    if isinstance(threshold := by_label(threshold, rows), Mapping | pd.DataFrame):
        raise InputError(f"{what} is weights by asset, so give a table of those assets' returns")
    if isinstance(threshold, pd.Series):
        return align(threshold, rows, what, periods_per_year)
    if not isinstance(threshold, Annual):
        return float(threshold)
    periods, rate = periods_in_year(rows, periods_per_year), threshold.rate
    level: float | Floats
    if isinstance(rate, pd.Series):
        named = "the Series of annual rates"
        rates = over_periods(
            as_vector(rate, named), rate.index, rows, named, periods_per_year, average=True
        )
        level = np.expm1(np.log1p(rates) / periods)
    else:
        level = math.expm1(math.log1p(rate) / periods)
    if threshold.over is None:
        return level
    return level + align(threshold.over, rows, what, periods_per_year)


def resolve_by_column(threshold: Threshold, table: Table, periods_per_year: float | None) -> Floats:
    """Resolve a threshold on the rows that each column really has.

    The result broadcasts to the table: it has one row if constant, and one column if shared.
    """
    threshold = by_label(on_table(threshold, table), table.rows)
    if not isinstance(threshold, pd.Series | Annual):
        return np.full((1, 1), resolve_threshold(threshold, table.rows, periods_per_year))
    constant = isinstance(threshold, Annual) and threshold.is_constant
    masks, resolved = own_rows(table.values, table.rows), {}
    levels = np.full((1 if constant else len(table.rows), len(masks)), np.nan)
    for column, own in enumerate(masks):
        if id(own) not in resolved:
            rows = table.rows if own.all() else table.rows[own]
            resolved[id(own)] = _resolve_if_overlapping(
                threshold, rows, table.rows, periods_per_year
            )
        levels[slice(None) if constant else own, column] = resolved[id(own)]
    return levels[:, :1] if constant and not np.ptp(levels) else levels


def _resolve_if_overlapping(
    threshold: pd.Series | Annual, rows: pd.Index, every: pd.Index, periods_per_year: float | None
) -> float | Floats:
    """Give NaN, not an error, for a column whose history lies outside the threshold's."""
    try:
        return resolve_threshold(threshold, rows, periods_per_year)
    except UnmatchedError:
        resolve_threshold(threshold, every, periods_per_year)
        return np.nan


def describe_gaps(lacking: Mask, rows: pd.Index, what: str = "the threshold") -> str:
    """Say which rows a threshold Series does not cover."""
    return (
        f"{what} has no value for {np.count_nonzero(lacking)} of {len(rows)} rows "
        f"({list_labels(rows[lacking])})"
    )
