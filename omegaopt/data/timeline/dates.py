"""Row labels as dates, however they are spelt: the time that each covers, and their order."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from omegaopt.data.timeline.spacing import (
    CALENDAR_DAYS,
    DAY,
    LONGEST_HOLIDAY,
    SLACK_DAYS,
    TRADING_DAYS,
    Days,
    frequency_of_days,
    month_ends,
    weekdays,
)
from omegaopt.data.timeline.text import is_written_date, parse_dates
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Indices
from omegaopt.support.caching import cached_property
from omegaopt.support.text import list_labels, show_label

_DIGITS = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_OFFSET = r"(:\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)$"
_SHORTEST_MONTH = 26
_THURSDAY, _FRIDAY = 3, 4

_YEARS = r"(1[89]|2[01])\d\d"


def read_dates(rows: pd.Index, dayfirst: bool | None = None) -> pd.DatetimeIndex | None:
    """Return each label's local date and time, or None if the labels are not plainly dates.

    A month, quarter or other period is dated at its last day.
    """
    counts_rows = isinstance(rows, pd.RangeIndex) and rows.start < 180_000
    if counts_rows or isinstance(rows, pd.MultiIndex):
        return None
    if isinstance(rows, pd.CategoricalIndex):
        rows = pd.Index(rows.tolist())
    if isinstance(rows, pd.DatetimeIndex):
        return rows if rows.tz is None else rows.tz_localize(None)
    if isinstance(rows, pd.PeriodIndex):
        starts, ends = rows.start_time, rows.end_time.normalize()
        return starts.where(ends <= starts, ends)
    if rows.dtype.kind == "M":  # Arrow's dates and times.
        return read_dates(pd.DatetimeIndex(rows.tolist()))
    if not len(rows) or not _is_date(first := str(rows[0]).removesuffix(".0")):
        return None
    texts = rows.astype(str)
    if _DIGITS.fullmatch(first):
        texts = texts.str.removesuffix(".0")
    return _read_text(tuple(texts), dayfirst)


def _is_date(text: object) -> bool:
    return isinstance(text, str) and bool(_DIGITS.fullmatch(text) or is_written_date(text))


@lru_cache(maxsize=16)
def _read_text(texts: tuple[str, ...], dayfirst: bool | None) -> pd.DatetimeIndex | None:
    if _ISO.match(texts[0]):
        # UTC offsets change with the season, so they go.
        local = pd.Index(texts).str.replace(_OFFSET, r"\1", regex=True)
        with suppress(ValueError):
            return pd.to_datetime(local, format="ISO8601")
    with suppress(InputError):
        if all(map(_is_date, texts)):
            return parse_dates(pd.Series(texts), dayfirst, [])
    return None


@dataclass(frozen=True, eq=False)
class Timeline:
    """Distinct local times, in order."""

    times: Days

    @classmethod
    def of(cls, rows: pd.Index) -> "Timeline | None":
        """Return the timeline of row labels, or None if they are not dates."""
        dates = read_dates(rows)
        if dates is None or not len(dates := dates.dropna()):
            return None
        times = dates.to_numpy()
        return cls(times if (times[1:] > times[:-1]).all() else np.unique(times))

    @cached_property
    def days(self) -> Days:
        """The day of each time."""
        return self.times.astype("M8[D]")

    @cached_property
    def periods(self) -> float | None:
        """The periods in a year, if the times are evenly spaced and not intraday."""
        return frequency_of_days(self.days)

    @cached_property
    def step(self) -> float:
        """The usual number of days from one time to the next; NaN if there is only one."""
        gaps = np.diff(self.times) / np.timedelta64(1, "D")
        return float(np.median(gaps)) if len(gaps) else np.nan

    @property
    def is_intraday(self) -> bool:
        """Whether a day usually has several times."""
        return self.step < 1 and bool((self.days[1:] == self.days[:-1]).any())

    @cached_property
    def is_dated_at_start(self) -> bool:
        """Whether each month or longer period is named by its first day."""
        firsts = self.days == self.days.astype("M8[M]")
        return self.step >= _SHORTEST_MONTH and bool(firsts.all())

    @cached_property
    def ends(self) -> Days:
        """The last day that each row covers. A month's last trading day stands for the month."""
        days = self.days
        if self.is_dated_at_start:
            return month_ends(days, round(12 / (self.periods or 12)) - 1)
        near = (month_ends(days) - days).astype(int) <= SLACK_DAYS
        is_by_month = self.step >= _SHORTEST_MONTH and near.mean() > 0.6
        return np.where(near, month_ends(days), days) if is_by_month else days

    @cached_property
    def names(self) -> Days:
        """A day for each row that is the same however its month or its week is dated."""
        weekday = weekdays(self.days)
        if self.periods == 52 and np.median(weekday) >= _FRIDAY:
            return np.where(weekday >= _THURSDAY, self.days + (6 - weekday) * DAY, self.days)
        return self.ends

    @cached_property
    def starts(self) -> Days:
        """The last day before each row's period: the row before, unless rows are missing."""
        ends, periods = self.ends, self.periods or CALENDAR_DAYS
        into_month = ends - ends.astype("M8[M]")
        longest = 1.5 * CALENDAR_DAYS / periods
        if periods == TRADING_DAYS:
            usual, longest = next_trading_day(ends, -1), LONGEST_HOLIDAY
        elif periods == 24:
            usual = month_ends(ends, -1) + np.where(into_month.astype(int) < 20, 0, 15) * DAY
        elif periods <= 12:
            latest = month_ends(ends, -round(12 / periods))
            same_day = np.minimum(latest.astype("M8[M]") + into_month, latest)
            usual = np.where(ends == month_ends(ends), latest, same_day)
        else:
            usual = ends - round(CALENDAR_DAYS / periods) * DAY
        follows = np.diff(ends).astype(int) <= longest
        return np.append(usual[0], np.where(follows, ends[:-1], usual[1:]))


def next_trading_day(days: Days, direction: int) -> Days:
    """Step forwards (+1) or back (-1) to a weekday that is not New Year's Day."""
    years = np.unique(days.astype("M8[Y]"))
    holidays = np.append(years, years + np.timedelta64(1, "Y")).astype("M8[D]")
    holidays += (weekdays(holidays) == 6) * DAY  # On a Sunday, it is kept on the Monday.
    return np.busday_offset(
        days, direction, "backward" if direction > 0 else "forward", holidays=holidays
    )


def check_time_order(rows: pd.Index, *, or_reversed: bool = False) -> None:
    """Refuse dates that do not run forwards. Other labels are taken in the order given."""
    readings = _readings(rows)
    if not readings or any(
        dates.is_monotonic_increasing or (or_reversed and dates.is_monotonic_decreasing)
        for dates in readings
    ):
        return
    at = int(np.argmin(readings[0][1:] >= readings[0][:-1]))
    remedy = "sort the returns with sort_index()"
    if rows.inferred_type == "string" and not rows[readings[0].argsort()].is_monotonic_increasing:
        remedy = "put the oldest row first (sorting dates as text does not)"
    raise InputError(
        f"the dates are out of order: {show_label(rows[at + 1])} follows {show_label(rows[at])}",
        remedy,
    )


def time_order(rows: pd.Index) -> Indices:
    """Return the rows' positions from the oldest on, or as they are if they have no dates."""
    readings = _readings(rows)
    return np.argsort(readings[0].to_numpy(), kind="stable") if readings else np.arange(len(rows))


def warn_of_repeats(rows: pd.Index) -> None:
    """Warn of dates that repeat. It is no error, since resampled rows repeat on purpose."""
    if not rows.is_unique and _readings(rows):
        warn(
            f"the returns repeat the dates {list_labels(rows[rows.duplicated()].unique())}, and "
            "each row counts as a whole period; unless they were resampled on purpose, keep or "
            "compound one row for each date",
            DataWarning,
        )


def _readings(rows: pd.Index) -> list[pd.Index]:
    """List the ways to read the labels as times: two where the day or the month may lead."""
    if isinstance(rows, pd.DatetimeIndex):
        return [rows]  # Local times can run backwards when the clocks change.
    if (dates := read_dates(rows)) is not None:
        return [dates]
    either = [read_dates(rows, dayfirst) for dayfirst in (False, True)]
    # Bare years could be row numbers, so they count only when they plainly run backwards.
    if len(rows) > 1 and rows.nlevels == 1 and rows.is_monotonic_decreasing:
        either += [rows] * bool(rows.astype(str).str.fullmatch(_YEARS).all())
    return [dates for dates in either if dates is not None]
