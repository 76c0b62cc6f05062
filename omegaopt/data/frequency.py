"""How many periods make a year."""

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.errors import InputError
from omegaopt.messages import mention, option

# Periods a year -> the fewest and most days between rows, allowing for holidays.
_GAPS = {52: (5, 9), 26: (12, 16), 12: (26, 35), 4: (85, 97), 2: (176, 189), 1: (358, 372)}
_DAILY_GAPS = (1, 4)


def check_periods_per_year(periods_per_year: float | None) -> float | None:
    """Check the `periods_per_year=` option, which may be left out."""
    if periods_per_year is None:
        return None
    return check_number(periods_per_year, mention("periods_per_year"), above=0)


def infer_periods_per_year(index: pd.Index) -> float:
    """Read the number of periods in a year from dates in any order.

    Daily dates give 252 if they skip weekends and 365 if they do not. Dates that do not
    settle the matter are an `InputError`: nothing is assumed.
    """
    days = _calendar_days(index)
    periods = _match_spacing(days) if len(days) > 1 and days.is_unique else None
    if periods is None:
        cause = "the dates are too few, uneven or intraday" if len(days) else "rows have no dates"
        raise InputError(
            f"cannot tell how many periods make a year, because {cause}; pass "
            + option("periods_per_year")
            + " (12 for monthly returns, 252 for trading days)"
        )
    return float(periods)


def parse_local_times(text: pd.Index, layout: str = "ISO8601") -> pd.DatetimeIndex:
    """Read dates, with NaT for other text. UTC offsets change with the season, so they go."""
    local = text.str.replace(r"(:\d\d)(?:Z|[+-]\d\d:?\d\d)$", r"\1", regex=True)
    return pd.to_datetime(local, format=layout, errors="coerce")


def _calendar_days(index: pd.Index) -> pd.DatetimeIndex:
    """Return the local day of each distinct date, sorted; empty if the labels are not dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime", "string"):
        text = index.astype(str)
        index = parse_local_times(text[text.str.contains("-")])
    if not isinstance(index, pd.DatetimeIndex):
        return pd.DatetimeIndex([])
    return index.dropna().unique().tz_localize(None).normalize().sort_values()


def _match_spacing(days: pd.DatetimeIndex) -> int | None:
    gaps = np.diff(days.to_numpy()) / np.timedelta64(1, "D")

    def mostly_between(fewest: int, most: int) -> bool:
        # By time as well as by count, or a daily tail would outvote years of monthly rows.
        inside = (gaps >= fewest) & (gaps <= most)
        return bool(inside.mean() > 0.6 and gaps[inside].sum() > 0.5 * gaps.sum())

    if np.median(gaps) == 1 and mostly_between(*_DAILY_GAPS):
        counts = np.bincount(days.day_of_week, minlength=7)
        usual = counts >= counts.max() / 3
        if usual[5:].all():
            return 365
        return 252 if usual.sum() <= 5 and gaps.max() >= 3 else None
    return next((periods for periods, span in _GAPS.items() if mostly_between(*span)), None)
