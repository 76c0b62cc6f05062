"""When a backtest trades, and what it may look at each time."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_count
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.timeline.dates import read_dates
from omegaopt.errors import InputError
from omegaopt.messages import mention, option

#: pandas lists every period, however few hold a row.
_MOST_PERIODS = 10_000_000


class Rebalance(NamedTuple):
    """Weights chosen from the rows ``[first, row)`` are held over the rows ``[row, stop)``."""

    first: int
    row: int
    stop: int


def plan(
    dates: pd.Index, window: int, step: int | str | pd.DateOffset, expanding: bool
) -> list[Rebalance]:
    """List the rebalances. The first comes as soon as there is a full window."""
    window = check_count(window, mention("window"), minimum=FEWEST_ROWS)
    if window >= len(dates):
        raise InputError(
            option("window", window)
            + f" leaves none of the {len(dates)} rows to hold a portfolio in; "
            "use a shorter window or more rows."
        )
    if isinstance(step, str | pd.offsets.BaseOffset):
        rows = [window + row for row in _period_starts(dates[window:], step)]
    else:
        rows = list(range(window, len(dates), check_count(step, mention("step"))))
    return [
        Rebalance(0 if expanding else row - window, row, stop)
        for row, stop in zip(rows, [*rows[1:], len(dates)], strict=True)
    ]


def _period_starts(dates: pd.Index, step: str | pd.DateOffset) -> list[int]:
    """Return the position of the first date in each calendar period."""
    offset = _as_offset(step)
    times = _as_times(dates, step)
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
    if offset.n < 1 or type(offset) is pd.DateOffset:
        raise _not_a_calendar(step)
    return offset


def _as_times(dates: pd.Index, step: object) -> pd.DatetimeIndex:
    times = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else read_dates(dates)
    if times is None or times.hasnans:
        raise InputError(
            option("step", step) + " needs returns indexed by date; give step as a number of rows."
        )
    return times


def _not_a_calendar(step: object) -> InputError:
    remedy = "use 'W', 'ME', 'QE', 'YE' or a row count."
    return InputError(option("step", step) + f" is not a calendar frequency; {remedy}")
