"""When a backtest trades, and what it may look at each time."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.calendar import period_starts, rows_of, window_starts
from omegaopt.data.checks import check_count
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.messages import mention, option
from omegaopt.support.text import list_labels, show_label

WindowLength: TypeAlias = int | pd.DateOffset | datetime.timedelta
StepLength: TypeAlias = int | str | pd.DateOffset | Iterable[Any]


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
                + f" leaves none of the {len(dates)} rows to hold a portfolio in; "
                "use a shorter window or more rows."
            )
        self._has_window = window is not None

    def rows(self, step: StepLength) -> list[int]:
        """List the rows in which new weights are first held, from the first full window on."""
        dates, opening = self._dates, self.opening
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
                option("lag", self._lag) + f" leaves {ends[0]} rows for the first window; "
                "use a shorter lag or a longer window."
            )
        starts, stops = self._starts[ends].tolist(), [*rows[1:], len(self._dates)]
        return [
            Rebalance(0 if self._expanding else recent, recent, end, row, stop)
            for recent, end, row, stop in zip(starts, ends, rows, stops, strict=True)
        ]
