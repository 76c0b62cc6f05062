"""How many periods make a year, for a table or for each of its columns."""

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.data.timeline.dates import Timeline
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.messages import mention, option

#: Uneven dates whose usual gap is this many times another's are not of its frequency.
SPARSER = 2.5
_FEWEST_DATES = 2


def check_periods_per_year(periods_per_year: float | None) -> float | None:
    """Check the `periods_per_year=` option, which may be left out."""
    if periods_per_year is None:
        return None
    return check_number(periods_per_year, mention("periods_per_year"), above=0)


def known_frequency(rows: pd.Index, periods_per_year: float | None = None) -> float | None:
    """Return the periods in a year: as given, or from the dates, or None if they do not say."""
    if periods_per_year is not None:
        return check_periods_per_year(periods_per_year)
    timeline = Timeline.of(rows)
    return timeline and timeline.periods  # type: ignore[return-value]


def periods_in_year(rows: pd.Index, periods_per_year: float | None = None) -> float:
    """Return the `known_frequency`. If there is none, nothing is assumed."""
    if periods := known_frequency(rows, periods_per_year):
        return periods
    cause = "the dates are too few, uneven or intraday"
    if Timeline.of(rows) is None:
        cause = "rows have no dates that can be read in only one way"
    raise InputError(
        f"cannot tell how many periods make a year, because {cause}",
        "pass " + option("periods_per_year") + " (12 for monthly returns, 252 for trading days)",
    )


def own_rows(values: Floats, rows: pd.Index) -> list[Mask]:
    """Mark the rows that make up each column's timeline, or give one mask if all columns agree.

    They are the rows in which it has a return, unless those are the table's with some holes.
    """
    present, every = ~np.isnan(values), np.ones(len(rows), bool)
    if present.all() or (whole := Timeline.of(rows)) is None:
        return [every]
    masks: dict[bytes, Mask] = {}
    for column in present.T:
        if column.tobytes() not in masks:
            own = Timeline.of(rows[column]) if column.sum() >= _FEWEST_DATES else None
            differs = own is not None and bool(own.periods or own.step > SPARSER * whole.step)
            masks[column.tobytes()] = column if differs else every
    found = [masks[column.tobytes()] for column in present.T]
    return found if len(masks) > 1 else found[:1]


def frequency_despite_holes(values: Floats, rows: pd.Index) -> float | None:
    """Return the columns' shared frequency, if holes hide it in the rows that they all have."""
    if known_frequency(rows[~np.isnan(values).any(axis=1)]):
        return None
    found = {known_frequency(rows[own]) for own in own_rows(values, rows)}
    return found.pop() if len(found) == 1 else None


def periods_by_column(values: Floats, rows: pd.Index, periods_per_year: float | None) -> Floats:
    """Return the periods in each column's year, or one number if the columns agree."""
    if periods_per_year is not None:
        return np.array([periods_in_year(rows, periods_per_year)])
    periods = np.array([periods_in_year(rows[own]) for own in own_rows(values, rows)])
    return periods if np.ptp(periods) else periods[:1]
