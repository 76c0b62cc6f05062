"""When a backtest trades, and what it may look at each time."""

import datetime
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_count
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.timeline.dates import Timeline, read_dates
from omegaopt.data.timeline.spacing import DAY, LONGEST_HOLIDAY, SLACK_DAYS
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Indices, Mask
from omegaopt.support.messages import mention, option
from omegaopt.support.text import list_labels, show_label

#: pandas lists every period, however few hold a row.
_MOST_PERIODS = 10_000_000
#: The key in ``attrs`` that marks a table of weights as dated by the close before they are held.
AT_CLOSE = "dated_at_close"
_DAY = pd.Timedelta(days=1)

WindowLength: TypeAlias = int | pd.DateOffset | datetime.timedelta
StepLength: TypeAlias = int | str | pd.DateOffset | Iterable[Any]

FEWEST_PERIODS = 12  # to choose a portfolio from, and again to judge it on
_MOST_REBALANCES = 40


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
            f"{what} has the dates {list_labels(wanted[strays])}, which are no rows of the returns",
            f"use the label of the first row to be held, such as {show_label(dates[-1])}.",
        )
    return rows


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
            option(name, value) + " needs returns indexed by date",
            f"give {name} as a number of rows.",
        )
    return times


def _not_a_calendar(step: object) -> InputError:
    remedy = "use 'W', 'ME', 'QE', 'YE', a list of dates or a row count."
    return InputError(option("step", step) + " is not a calendar frequency", f"{remedy}")


class Rebalance(NamedTuple):
    """Weights chosen from the rows ``[first, end)`` are held over the rows ``[row, stop)``."""

    first: int
    #: Where a rolling window would begin. An asset needs returns from here on.
    recent: int
    end: int
    row: int
    stop: int


class Schedule:
    """The windows of a history. Without a `window`, trading can begin in the first row."""

    def __init__(
        self, dates: pd.Index, window: WindowLength | None, expanding: bool = False, lag: int = 0
    ) -> None:
        self._dates, self._expanding = dates, expanding
        self._lag = check_count(lag, mention("lag"), minimum=0)
        ends = np.arange(len(dates) + 1)
        if isinstance(window, pd.offsets.BaseOffset | datetime.timedelta):
            starts, full = window_starts(dates, window)
            self._starts = np.append(0, starts)
            #: The first row that has a full window before it.
            self.opening = int(np.append(full, True).argmax()) + 1
        elif window is None:
            self._starts, self.opening = ends, 0
        else:
            self.opening = check_count(window, mention("window"), minimum=FEWEST_ROWS)
            self._starts = (ends - min(self.opening, len(dates))).clip(0)
        if self.opening >= len(dates):
            raise InputError(
                option("window", window)
                + f" leaves none of the {len(dates)} rows to hold a portfolio in",
                "use a shorter window or more rows.",
            )
        self._has_window = window is not None

    def rows(self, step: StepLength, opening: int) -> list[int]:
        """List the rows in which new weights are first held, from `opening` on."""
        dates = self._dates
        if isinstance(step, str | pd.offsets.BaseOffset):
            return [opening + row for row in period_starts(dates[opening:], step)]
        if not isinstance(step, Iterable) or isinstance(step, Mapping):
            return list(range(opening, len(dates), check_count(step, mention("step"))))
        rows = np.unique(rows_of(dates, pd.Index(list(step)), "step", exactly=False))
        early = dates[rows[rows < opening]]
        if not len(rows := rows[(rows >= opening) & (rows < len(dates))]):
            raise InputError(
                mention("step") + f" has no date from {show_label(dates[opening])}, when the first "
                f"window is full, to {show_label(dates[-1])}, the last row."
            )
        if len(early):
            warn(f"There is no full window before {list_labels(early)}, so no trade.", DataWarning)
        return rows.tolist()

    def rebalances(self, rows: Sequence[int], start: int) -> list[Rebalance]:
        """Give each row its window. Those up to `start` become one first purchase there."""
        rows = [start, *(row for row in rows if row > start)]
        ends = [max(row - self._lag, 0) for row in rows]
        if self._has_window and self._lag and ends[0] < FEWEST_ROWS:
            raise InputError(
                option("lag", self._lag) + f" leaves {ends[0]} rows for the first window",
                "use a shorter lag or a longer window.",
            )
        starts, stops = self._starts[ends].tolist(), [*rows[1:], len(self._dates)]
        return [
            Rebalance(0 if self._expanding else recent, recent, end, row, stop)
            for recent, end, row, stop in zip(starts, ends, rows, stops, strict=True)
        ]


def default_window(rows: int, assets: int, periods_per_year: float | None) -> int:
    """Take five years (three of weeks, two of days) or two rows an asset, up to half the rows.

    >>> default_window(213, 7, 12), default_window(5000, 7, 252), default_window(50, 7, 12)
    (60, 504, 25)
    """
    if periods_per_year is None:
        usual = rows // 3
    else:
        years = 2 if periods_per_year > 100 else 3 if periods_per_year > 20 else 5
        usual = round(years * periods_per_year)
    return max(min(max(usual, 2 * assets), rows // 2), FEWEST_PERIODS)


def default_step(tested_rows: int, periods_per_year: float | None) -> int:
    """Take the fewest whole quarters that keep the rebalances to 40.

    >>> default_step(60, 12), default_step(153, 12), default_step(100, None)
    (3, 6, 3)
    """
    quarter = max(round((periods_per_year or 1) / 4), 1)
    return quarter * max(math.ceil(tested_rows / (quarter * _MOST_REBALANCES)), 1)
