"""Figures that change by date: a table of dates by assets, of which one row is in force.

The row in force is the last that is dated no later than the last row of history. So a later row
can never change an earlier decision.
"""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.by_asset import as_mapping
from omegaopt.data.labels import SCENARIO
from omegaopt.data.table import as_series, as_table, from_other_library
from omegaopt.data.timeline.dates import Timeline, read_dates, time_order
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Indices
from omegaopt.support.text import list_labels, show_label

_LONG_YEAR = 366


def as_dated(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """Check the labels of a table of dates by assets, and copy it."""
    for labels in (table.index, table.columns):
        if not labels.is_unique:
            repeated = list_labels(labels[labels.duplicated()].unique())
            raise InputError(f"{what} repeats {repeated}", "keep one of each.")
    if table.empty or (read_dates(table.index) is None and table.index.dtype.kind not in "iu"):
        raise InputError(
            f"A DataFrame for {what} holds figures by date and asset, and its rows have no dates",
            "for one figure by asset, pass its column.",
        )
    return table.copy()


def as_dated_series(series: pd.Series, what: str) -> pd.Series:
    """Check one figure by date, and copy it."""
    if series.empty or (read_dates(series.index) is None and series.index.dtype.kind not in "iu"):
        raise InputError(f"{what} is a Series with no dates", "give a number, or one by date.")
    figures = as_figures(series.to_frame("limit"), what).iloc[:, 0]
    if len(blank := figures.index[~np.isfinite(figures)]):
        raise InputError(f"{what} has no number at {list_labels(blank)}", "fill or drop that row.")
    return figures


def as_figures(given: object, what: str, *, allow_none: bool = False) -> Any:
    """Check numbers by asset, which become a dict, or by date and asset."""
    if not isinstance(table := from_other_library(given, what), pd.DataFrame):
        return as_mapping(given, what, allow_none=allow_none, allow_array=True)
    table = as_dated(table, what)
    return pd.DataFrame(as_table(table, what).values, table.index, table.columns)


def as_series_or_weights(given: Any, what: str) -> Any:
    """Check a benchmark's table: one column is its returns, and more are its weights by date."""
    table = from_other_library(given, what)
    if not isinstance(table, pd.DataFrame) or table.shape[1] < 2:
        return as_series(given, what)
    # A table of returns, passed by mistake, must not be read as weights.
    total = table.select_dtypes("number").dropna(how="all").sum(axis=1).median()
    if not abs(total - 1) < 0.5:
        raise InputError(
            f"{what} is a table of {table.shape[1]} columns, not one series",
            f"pick a column, or give weights by date whose rows sum to 1, not to {total:.3g}",
        )
    return as_figures(table, what)


def rows_in_force(
    dates: pd.Index, rows: pd.Index, what: str, periods_per_year: float | None = None
) -> Indices:
    """Find which of a table's `dates` is in force at each of these rows, which are in time order.

    It is an error if none is. One that is stale draws a warning: it is older than twelve of the
    table's usual gaps and a month, or than two of them and a year.
    """
    when, now = _times(dates, rows, what)
    order = when.argsort()
    found = np.searchsorted(when := when[order], now, "right") - 1
    if found[0] < 0:
        raise InputError(
            f"{what} has no row dated by {show_label(rows[0])}: its first is dated "
            f"{show_label(dates[order[0]])}",
            "extend it back, or pass the one row that holds as a Series.",
        )
    year = np.timedelta64(_LONG_YEAR, "D") if when.dtype.kind == "M" else periods_per_year or 12
    gap = np.median(np.diff(when) / year) if len(when) > 1 else 0.5
    patience = min(max(12 * gap, 1 / 12), max(2 * gap, 1))
    if len(old := np.flatnonzero((now - when[found]) / year > patience)):
        warn(
            f"{what} uses a stale row, of {show_label(dates[order[found[old[0]]]])}, the last by "
            f"{show_label(rows[old[0]])}; add later rows, or pass that row alone if it still holds",
            DataWarning,
        )
    return order[found]


def last_known(dates: pd.Index, rows: pd.Index, what: str) -> Indices:
    """For each row, find the last of `dates` that is no later, or -1."""
    when, now = _times(dates, rows, what)
    order = when.argsort()
    return np.append(order, -1)[np.searchsorted(when[order], now, "right") - 1]


def known_at_open(dates: pd.Index, rows: pd.Index, what: str) -> Indices:
    """Do as `last_known`, at the close before each row. The rows are in time order."""
    when, now = (pd.Index(times) for times in _times(dates, rows, what))
    known = last_known(when, now[:-1], what)
    if (opened := close_before(now)) is None:
        return np.append(-1, known)
    return np.append(last_known(when, pd.Index([opened]), what), known)


def close_before(dates: pd.Index) -> Any:
    """Return the label that a row before the first would have, or None if there is no telling."""
    if isinstance(dates, pd.PeriodIndex) or (dates.dtype.kind in "iu" and not Timeline.of(dates)):
        return dates[0] - 1
    if not isinstance(dates, pd.DatetimeIndex) or (line := Timeline.of(dates)) is None:
        return None
    if line.is_dated_at_start:
        return dates[0] - pd.DateOffset(months=round(12 / (line.periods or 12)))
    if line.periods is None:
        return dates[0] - (dates[1] - dates[0]) if len(dates) > 1 else None
    return dates[0] - pd.DateOffset(days=int((line.days[0] - line.starts[0]).astype(int)))


def row_in_force(
    table: pd.DataFrame, rows: pd.Index, what: str, periods_per_year: float | None
) -> pd.Series:
    """Return the row of `table` that was known by the last of `rows`."""
    last = time_order(rows)[-1]
    return table.iloc[rows_in_force(table.index, rows[last : last + 1], what, periods_per_year)[0]]


def _times(dates: pd.Index, rows: pd.Index, what: str) -> tuple[Any, Any]:
    when, now = read_dates(dates), read_dates(rows)
    are_numbers = dates.dtype.kind in "iu" and rows.dtype.kind in "iu" and rows.name != SCENARIO
    if when is None and now is None and are_numbers:
        when, now = dates, rows
    if when is None or now is None or when.hasnans:
        raise InputError(
            f"{what} and the returns must both have dates, or both row numbers",
            "otherwise pass the one row that holds as a Series.",
        )
    return when.to_numpy(), now.to_numpy()
