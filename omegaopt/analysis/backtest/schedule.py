"""When a backtest trades, and what it may look at each time."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_count
from omegaopt.data.frequency import parse_local_times
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.errors import InputError
from omegaopt.messages import mention, option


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
    # Counting single periods makes "3ME" run from the first purchase, like a step in rows.
    sizes = pd.Series(0, _as_times(dates, step)).resample(offset.base).size().to_numpy()
    return np.unique((sizes.cumsum() - sizes)[:: offset.n]).tolist()


def _as_offset(step: str | pd.DateOffset) -> pd.DateOffset:
    fault = (
        option("step", step)
        + " is not a calendar frequency; use 'W', 'ME', 'QE', 'YE' or a row count."
    )
    # pandas spells months, quarters and years without the E when it means periods.
    spelled = re.sub(r"^(\d*[MQY])(?=$|-)", r"\1E", step) if isinstance(step, str) else step
    try:
        offset = pd.tseries.frequencies.to_offset(spelled)
    except ValueError as error:
        raise InputError(fault) from error
    if offset.n < 1 or type(offset) is pd.DateOffset:
        raise InputError(fault)
    return offset


def _as_times(dates: pd.Index, step: object) -> pd.DatetimeIndex:
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    elif dates.inferred_type in ("date", "datetime", "string"):
        dates = parse_local_times(dates.astype(str))
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        raise InputError(
            option("step", step) + " needs returns indexed by date; give step as a number of rows."
        )
    return dates.tz_localize(None)
