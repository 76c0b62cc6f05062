"""Dates that run backwards or repeat."""

import numpy as np
import pandas as pd

from omegaopt.data.timeline.dates import read_dates
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Indices
from omegaopt.support.text import list_labels, show_label

_YEARS = r"(1[89]|2[01])\d\d"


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
