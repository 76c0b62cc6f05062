"""The frequency that a set of days has, if it has one."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Days: TypeAlias = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
TRADING_DAYS, CALENDAR_DAYS = 252, 365
#: The most days from one trading day to the next.
LONGEST_HOLIDAY = 12
#: The most days from a period's last trading day to its end.
SLACK_DAYS = 4
NAMES = {
    365: "daily",
    252: "daily",
    52: "weekly",
    26: "fortnightly",
    24: "semi-monthly",
    13: "four-weekly",
    12: "monthly",
    4: "quarterly",
    2: "half-yearly",
    1: "yearly",
}
# Periods a year -> the fewest and most days between rows, allowing for holidays.
_GAPS = {52: (5, 9), 26: (11, 19), 12: (26, 35), 4: (85, 97), 2: (176, 189), 1: (358, 372)}
# Two frequencies share each of these ranges; the mean gap tells them apart.
_FORTNIGHT_OR_MORE, _FOUR_WEEKS_OR_MORE = 14.6, 29
#: Every fourth trading day is usually six days on, but never a week on average.
_WEEK_OR_MORE = 6.5
#: So many long gaps in a row are no holes: the series was slower then.
_SLOWER_STRETCH = 7


def frequency_of(dates: pd.Index) -> float | None:
    """Return the periods a year of evenly spaced naive times, and None for any other labels."""
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    return frequency_of_days(np.unique(dates.dropna().to_numpy()).astype("M8[D]"))


def frequency_of_days(days: Days) -> float | None:
    """Return the periods a year of sorted days. A day that repeats means that there is none."""
    gaps = np.diff(days).astype(int)
    if not len(gaps) or gaps.min() == 0:
        return None

    def mostly_between(fewest: int, most: int) -> bool:
        # By time as well as by count, or a daily tail would outvote years of monthly rows.
        inside = gaps[(gaps >= fewest) & (gaps <= most)]
        if not (len(inside) > 0.6 * len(gaps) and inside.sum() > 0.5 * gaps.sum()):
            return False
        return b"\1" * _SLOWER_STRETCH not in (gaps > most).tobytes()

    # Most gaps are a day; with many holidays, and rows enough to show it, a third are.
    if np.mean(gaps == 1) > (1 / 3 if len(gaps) > LONGEST_HOLIDAY else 1 / 2):
        counts = np.bincount(weekdays(days), minlength=7)
        usual = counts >= counts.max() / 3
        if mostly_between(1, LONGEST_HOLIDAY if usual.sum() >= 5 else SLACK_DAYS):
            if usual[5:].all():
                return float(CALENDAR_DAYS)
            return float(TRADING_DAYS) if usual.sum() <= 5 and gaps.max() >= 3 else None
    for periods, (fewest, most) in _GAPS.items():
        if mostly_between(fewest, most):
            mean = gaps[(gaps >= fewest) & (gaps <= most)].mean()
            if periods == 52 and mean < _WEEK_OR_MORE and len(gaps) > _SLOWER_STRETCH:
                return None
            if periods == 26 and mean > _FORTNIGHT_OR_MORE:
                return 24.0
            four_weekly = periods == 12 and mean < _FOUR_WEEKS_OR_MORE and len(gaps) > 1
            return 13.0 if four_weekly else float(periods)
    return None


def weekdays(days: Days) -> NDArray[np.int64]:
    """Count the days of the week from Monday at 0."""
    return (days.astype(np.int64) + 3) % 7


def month_ends(days: Days, ahead: int = 0) -> Days:
    """Return the last day of each day's month, or of the month so many ahead."""
    return (days.astype("M8[M]") + np.timedelta64(ahead + 1, "M")).astype("M8[D]") - DAY
