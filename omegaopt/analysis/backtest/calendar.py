"""From calendar periods, lists of dates and spans of time to row numbers."""

import re
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.timeline.dates import Timeline, read_dates
from omegaopt.data.timeline.spacing import DAY, LONGEST_HOLIDAY, SLACK_DAYS
from omegaopt.errors import InputError
from omegaopt.support.arrays import Indices, Mask
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels, show_label

#: pandas lists every period, however few hold a row.
_MOST_PERIODS = 10_000_000
#: The key in ``attrs`` that marks a table of weights as dated by the close before they are held.
AT_CLOSE = "dated_at_close"
_DAY = pd.Timedelta(days=1)


def period_starts(dates: pd.Index, step: str | pd.DateOffset) -> list[int]:
    """Return the position of the first date in each calendar period."""
    offset = _as_offset(step)
    times = (
        dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else _times(dates, "step", step)
    )
    if type(offset) is pd.DateOffset:
        return _every(_closes(dates, "step", step)[1:], offset)
    if isinstance(offset, pd.offsets.BusinessHour) or (
        isinstance(offset, pd.offsets.Tick) and (times[-1] - times[0]) / offset.base > _MOST_PERIODS
    ):
        raise _not_a_calendar(step)
    try:
        # Counting single periods makes "3ME" run from the first purchase, like a step in rows.
        sizes = pd.Series(0, times).resample(offset.base).size().to_numpy()
    except (ValueError, TypeError, NotImplementedError) as error:
        raise _not_a_calendar(step) from error
    starts = np.unique((sizes.cumsum() - sizes)[:: offset.n])
    return starts[starts < len(dates)].tolist()


def _as_offset(step: str | pd.DateOffset) -> pd.DateOffset:
    # pandas spells months, quarters and years without the E when it means periods.
    spelled = re.sub(r"^(\d*[MQY])(?=$|-)", r"\1E", step) if isinstance(step, str) else step
    try:
        offset = pd.tseries.frequencies.to_offset(spelled)
    except ValueError as error:
        raise _not_a_calendar(step) from error
    if offset.n < 1:
        raise _not_a_calendar(step)
    return offset


def _every(closes: pd.DatetimeIndex, offset: pd.DateOffset) -> list[int]:
    """Return the first row, and the first on or after each multiple of `offset` from it."""
    length = closes[0] + offset - closes[0]
    if length <= pd.Timedelta(0) or (most := (closes[-1] - closes[0]) / length) > 100 * len(closes):
        raise _not_a_calendar(offset)
    due = [closes[0] + count * offset for count in range(int(1.2 * most) + 2)]
    rows = np.unique(closes.searchsorted(due))
    return rows[rows < len(closes)].tolist()


def window_starts(dates: pd.Index, window: Any) -> tuple[Indices, Mask]:
    """For a span of time that ends with each row: its first row, and whether the rows fill it."""
    closes = _closes(dates, "window", window)
    opens = closes[1:] - window
    if (opens >= closes[1:]).any():
        raise InputError(option("window", window) + " must be a span of time above zero.")
    return closes[1:].searchsorted(opens, "right"), np.asarray(opens >= closes[0])


def rows_of(dates: pd.Index, wanted: pd.Index, what: str, *, exactly: bool) -> Indices:
    """Return the row in whose period each date lies, or the row count if it is after them all.

    With `exactly`, a date in the middle of a longer period is refused, and one before the first row
    gives -1. Labels that are not dates must always be a row's own.
    """
    times, asked = read_dates(dates), read_dates(wanted)
    if times is None or asked is None or asked.hasnans:
        rows = dates.get_indexer(wanted)
        strays = rows < 0
    else:
        line = Timeline(times.to_numpy())
        ends = times if line.is_intraday else pd.DatetimeIndex(line.ends)
        asked = asked if line.is_intraday else asked.normalize()
        rows = ends.searchsorted(asked)
        near = rows.clip(max=len(dates) - 1)
        early = (rows == 0) & (asked < ends[0] if line.is_intraday else asked <= line.starts[0])
        strays = np.zeros(len(rows), bool)
        if exactly and line.step > SLACK_DAYS:
            at_end = (ends[near] - asked).days <= SLACK_DAYS * (line.step > 2 * LONGEST_HOLIDAY)
            at_start = asked == line.starts[near] + DAY
            strays = ~(at_end | at_start | early | (rows == len(dates)))
        rows = np.where(early & exactly, -1, rows)
    if strays.any():
        raise InputError(
            f"{what} has the dates {list_labels(wanted[strays])}, which are no rows of the "
            f"returns; use the label of the first row to be held, such as {show_label(dates[-1])}."
        )
    return rows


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


def _closes(dates: pd.Index, name: str, value: object) -> pd.DatetimeIndex:
    """Return when the first row's period opens, and then when each row's closes."""
    times = _times(dates, name, value)
    line = Timeline(times.to_numpy())
    if line.is_intraday or len(dates) < 2:
        return times.insert(0, times[0] - _DAY * np.nan_to_num(line.step))
    closes = pd.DatetimeIndex(np.append(line.starts[0], line.ends))
    # Months are counted from their first days, since their last days differ.
    return closes + _DAY if line.step > 2 * LONGEST_HOLIDAY else closes


def _times(dates: pd.Index, name: str, value: object) -> pd.DatetimeIndex:
    times = read_dates(dates)
    if times is None or times.hasnans:
        raise InputError(
            option(name, value)
            + f" needs returns indexed by date; give {name} as a number of rows."
        )
    return times


def _not_a_calendar(step: object) -> InputError:
    remedy = "use 'W', 'ME', 'QE', 'YE', a list of dates or a row count."
    return InputError(option("step", step) + f" is not a calendar frequency; {remedy}")
