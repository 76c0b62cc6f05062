"""Bring a dated series onto the rows of the returns."""

import numpy as np
import pandas as pd

from omegaopt.data.labels import SCENARIO, same_labels
from omegaopt.data.timeline.dates import Timeline, next_trading_day, read_dates
from omegaopt.data.timeline.spacing import (
    CALENDAR_DAYS,
    DAY,
    NAMES,
    SLACK_DAYS,
    TRADING_DAYS,
    Days,
    weekdays,
)
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.text import list_labels, show_label

#: Frequencies within this share of each other are the same, as 250 and 260 days are to 252.
_SAME = 0.05


class UnmatchedError(InputError):
    """A series has nothing for any row of the returns."""


def positions_of(rows: pd.Index, labels: pd.Index, what: str) -> Indices:
    """Find each row among the labels, or -1. Dates match by their day, week or month."""
    if not labels.is_unique:
        repeated = labels[labels.duplicated()].unique()
        raise InputError(f"{what} repeats the labels {list_labels(repeated)}", "keep one of each")
    ours, theirs = Timeline.of(rows), Timeline.of(labels)
    if ours is None or theirs is None or _are_same_instants(rows, labels):
        return labels.get_indexer(rows)
    found = _find(ours.times, theirs.times)
    if not (ours.is_intraday or theirs.is_intraday):
        found = np.where(found < 0, _find(ours.days, theirs.days), found)
        if (found < 0).any() and max(ours.step, theirs.step) > SLACK_DAYS:
            by_name = _find(ours.names, theirs.names)
            if ((found < 0) & (by_name >= 0)).any():
                _warn_of_first_days(ours, theirs, what)
            found = np.where(found < 0, by_name, found)
    in_labels = np.append(_find(theirs.times, _times(labels)), -1)
    return np.append(in_labels[found], -1)[_find(_times(rows), ours.times)]


def looked_up(values: Floats, labels: pd.Index, rows: pd.Index, what: str) -> Floats:
    """Return each row's own value; NaN where it has none."""
    if same_labels(labels, rows):
        return values
    positions = positions_of(rows, labels, what)
    if (positions < 0).all():
        raise _unmatched(labels, rows, what)
    return np.where(positions < 0, np.nan, values[positions])


def over_periods(
    values: Floats,
    labels: pd.Index,
    rows: pd.Index,
    what: str,
    periods_per_year: float | None = None,
    *,
    average: bool = False,
) -> Floats:
    """Return the return over each row's period; NaN where that is not wholly covered.

    Finer returns are compounded, or with `average` their geometric mean is taken. Rows that
    are said to be of the labels' own frequency are a sample, such as Mondays, and match by date.
    """
    known = ~np.isnan(values)
    _check_drawn_rows(labels, rows, what)
    if same_labels(labels, rows) and (known.all() or not rows.is_unique):
        return values
    if isinstance(labels, pd.DatetimeIndex):
        known &= labels.notna()
    ours, theirs = Timeline.of(rows), Timeline.of(labels[known])
    if ours is None or theirs is None or not labels.is_unique or _is_a_run(rows, labels[known]):
        return looked_up(values, labels, rows, what)
    _refuse_coarser(ours, theirs, what)
    if periods_per_year and abs(periods_per_year / (theirs.periods or np.inf) - 1) < _SAME:
        return looked_up(values, labels, rows, what)
    if ours.periods is None or not (theirs.is_intraday or (theirs.periods or 0) > ours.periods):
        if ours.step > 1.5 * theirs.step:
            _report_uneven(ours, theirs, what)
        return looked_up(values, labels, rows, what)
    growth = 1 + values[known][np.argsort(_times(labels[known]), kind="stable")]
    by_period = _compound(growth, _days(labels[known]), ours, what, average)
    if np.isnan(by_period).all():
        raise _unmatched(labels, rows, what)
    if not average:
        _warn_of_holes(ours, ~np.isnan(by_period), theirs, labels[~known].dropna(), what)
    _warn_of_early_days(ours, what)
    return np.append(by_period, np.nan)[_find(_times(rows), ours.times)]


def _check_drawn_rows(labels: pd.Index, rows: pd.Index, what: str) -> None:
    """Stop a numbered history from being matched to rows that a step drew and numbered."""
    if rows.name != SCENARIO or labels.name == SCENARIO or labels.dtype.kind not in "iu":
        return
    advice = (
        f"the returns are drawn scenarios, and {what} is matched to them only by row number; "
        "if it is history, pass the history with scenarios=, so that the steps take it along"
    )
    if not rows.isin(labels).all():
        raise InputError(advice)
    warn(advice, DataWarning)


def _compound(growth: Floats, days: Days, ours: Timeline, what: str, average: bool) -> Floats:
    """Compound what is earned on these sorted days over each of our periods."""
    theirs = Timeline(np.unique(days))
    _warn_of_first_days(ours, theirs, what)
    ends = theirs.ends[np.searchsorted(theirs.days, days)]
    first, stop = (np.searchsorted(ends, edge, "right") for edge in (ours.starts, ours.ends))
    products = np.multiply.reduceat(np.append(growth, 1), np.ravel([first, stop], "F"))[::2]
    if average:
        products **= 1 / np.maximum(stop - first, 1)
    whole = (stop > first) & _is_covered(ours, theirs)
    if theirs.periods and theirs.periods < TRADING_DAYS:
        fits = np.ones(len(whole), bool)
        for edges in (ours.starts, ours.ends):
            gaps = np.abs(edges[:, np.newaxis] - np.append(theirs.starts, theirs.ends[-1]))
            fits &= gaps.min(axis=1).astype(int) <= 1
        if 2 * np.count_nonzero(whole & fits) < np.count_nonzero(whole):
            raise InputError(
                f"{what} is {_name(theirs)}, and its periods straddle those of the "
                f"{_name(ours)} returns",
                "give it daily, or on the returns' own dates",
            )
        whole &= fits
    return np.where(whole, products - 1, np.nan)


def _is_covered(ours: Timeline, theirs: Timeline) -> Mask:
    """Mark our periods that hold no day which their rows skip, holidays aside."""
    reach = theirs.ends
    if theirs.periods != CALENDAR_DAYS and theirs.step <= SLACK_DAYS:
        reach = next_trading_day(reach, 1) - DAY
    holes = theirs.starts[1:] > theirs.ends[:-1]
    # Each unbroken stretch of their rows, from the day before it to its last day.
    opens, closes = theirs.starts[np.append(True, holes)], reach[np.append(holes, True)]
    stretch = np.searchsorted(opens, ours.starts, "right") - 1
    last = ours.ends if ours.is_dated_at_start else ours.days
    return (stretch >= 0) & (closes[stretch] >= last)


def _refuse_coarser(ours: Timeline, theirs: Timeline, what: str) -> None:
    if ours.is_intraday:
        coarser = theirs.step > 1.5 * ours.step
    else:
        periods = min(ours.periods or CALENDAR_DAYS / ours.step / 1.5, TRADING_DAYS)
        coarser = len(theirs.times) > 2 and (theirs.periods or np.inf) < periods
    if coarser:
        raise InputError(
            f"{what} is {_name(theirs)}, coarser than the {_name(ours)} returns",
            "give it on dates at least as fine, or compound the returns to its periods",
        )


def _report_uneven(ours: Timeline, theirs: Timeline, what: str) -> None:
    """Uneven rows may be a sample of short periods, or long periods one after another."""
    cause = f"{what} has finer dates than the returns, which are {_name(ours)}"
    if ours.is_intraday:
        raise InputError(cause, "compound it to the returns' own times")
    warn(
        f"{cause}, so each row got its return on that date alone; if each row spans the time "
        "since the last, compound it to the same dates",
        DataWarning,
    )


def _warn_of_first_days(ours: Timeline, theirs: Timeline, what: str) -> None:
    if ours.is_dated_at_start != theirs.is_dated_at_start:
        whose = "the returns" if ours.is_dated_at_start else what
        warn(
            f"to match {what} with the returns, each first of a month in {whose} was taken to "
            "start its period; if it ends the period, move those dates back a day",
            DataWarning,
        )


def _warn_of_early_days(ours: Timeline, what: str) -> None:
    """Doubt Mondays and first trading days, with which some vendors start a period."""
    days = ours.days
    if ours.periods == 52:
        early = weekdays(days) == 0
    else:
        early = (days - days.astype("M8[M]")).astype(int) < SLACK_DAYS
    if early.mean() > 0.6 and not ours.is_dated_at_start:
        warn(
            f"the {_name(ours)} returns are dated early in their period, and {what} was compounded "
            "up to each date; if the dates start the periods, move them to the last day",
            DataWarning,
        )


def _warn_of_holes(
    ours: Timeline, used: Mask, theirs: Timeline, blank: pd.Index, what: str
) -> None:
    """Compounding takes a day without a return for a holiday. Doubt a blank, or a whole week."""
    days = theirs.days
    if not theirs.step <= SLACK_DAYS:
        return
    holes = days[:-1][np.busday_count(days[:-1], days[1:]) > 5] + DAY
    if len(blank):
        blanks = np.setdiff1d(_days(blank), np.append(days, ours.days))
        holes = np.union1d(holes, blanks[np.is_busday(blanks) & (blanks > days[0])])
    period = np.searchsorted(ours.ends, holes).clip(max=len(used) - 1)
    holes = holes[used[period] & (holes > ours.starts[period]) & (holes <= ours.ends[period])]
    if len(holes):
        warn(
            f"{what} has gaps at {list_labels(pd.DatetimeIndex(holes))}, which were compounded as "
            "holidays; if it moved then, fill those returns in",
            DataWarning,
        )


def _is_a_run(rows: pd.Index, labels: pd.Index) -> bool:
    """Tell whether the rows are a stretch of the labels, as a backtest's window is."""
    if rows.dtype != labels.dtype or len(rows) < 2 or not labels.is_monotonic_increasing:
        return False
    positions = labels.get_indexer(rows)
    return bool(positions[0] >= 0 and (np.diff(positions) == 1).all())


def _are_same_instants(rows: pd.Index, labels: pd.Index) -> bool:
    """Tell whether zoned times meet, whatever each zone calls the day."""
    zoned = all(getattr(index, "tz", None) for index in (rows, labels))
    return zoned and bool(rows.isin(labels).mean() > 0.5)


def _unmatched(labels: pd.Index, rows: pd.Index, what: str) -> InputError:
    return UnmatchedError(
        f"no label of {what} (the first is {show_label(labels[0])}) is a row of the returns (the "
        f"first is {show_label(rows[0])})",
        "index both in the same way, over the same periods",
    )


def _name(timeline: Timeline) -> str:
    return NAMES.get(int(timeline.periods or 0), "intraday" if timeline.is_intraday else "uneven")


def _times(rows: pd.Index) -> Days:
    dates = read_dates(rows)
    assert dates is not None
    return dates.to_numpy()


def _days(rows: pd.Index) -> Days:
    return np.sort(_times(rows)).astype("M8[D]")


def _find(wanted: Days, among: Days) -> Indices:
    """Return where each time is, or -1."""
    order = np.argsort(among, kind="stable")
    found = order[np.searchsorted(among, wanted, sorter=order).clip(max=len(among) - 1)]
    return np.where(among[found] == wanted, found, -1)
