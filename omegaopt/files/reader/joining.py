"""Joining files so that every return in a row covers the same stretch of time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from omegaopt.data.timeline.spacing import LONGEST_HOLIDAY, SLACK_DAYS, TRADING_DAYS, frequency_of
from omegaopt.errors import InputError
from omegaopt.support.arrays import Mask
from omegaopt.support.text import list_labels

_PERIODS = {52: ("W", "week"), 12: ("M", "month"), 4: ("Q", "quarter"), 1: ("Y", "year")}


@dataclass(frozen=True)
class Part:
    """One file's returns. Those from prices start with a blank row at the first price."""

    name: str
    returns: pd.DataFrame
    kind: str
    #: The last row of a file of prices, in the order of the columns.
    last_prices: pd.Series | None = None
    #: The heading that the values stood under.
    field: str = ""

    @property
    def frequency(self) -> float | None:
        """Periods a year, with trading days and calendar days alike."""
        periods = frequency_of(self.returns.index)
        return periods and min(periods, TRADING_DAYS)


def join(parts: list[Part], notes: list[str]) -> pd.DataFrame:
    """Put files side by side, compounding over dates that they do not share."""
    for part in parts:
        if not isinstance(part.returns.index, pd.DatetimeIndex):
            raise InputError(f"{part.name} has no dates to join on", "add a column of dates")
    frequencies = {part.frequency for part in parts}
    if _line_up(parts, frequencies):
        frames = _on_shared_dates(parts, notes)
    elif None not in frequencies and (slowest := min(filter(None, frequencies))) in _PERIODS:
        frames = _on_periods(parts, int(slowest), notes)
    else:
        names = list_labels([part.name for part in parts])
        raise InputError(f"the dates of {names} do not line up", "give them the same frequency")
    joined = pd.concat(frames, axis=1, sort=True).dropna(how="all")
    if not joined.loc[:, joined.notna().any()].notna().all(axis=1).any():
        notes.append("The files have no period in common.")
    return joined


def ended_together(parts: list[Part], notes: list[str]) -> list[Part]:
    """Cut the tables of one file to a common end, if only a holiday sets their ends apart."""
    if len(parts) < 2 or any(part.frequency != TRADING_DAYS for part in parts):
        return parts
    ends = pd.Series([part.returns.index[-1] for part in parts])
    end = ends[ends >= ends.max() - pd.Timedelta(days=LONGEST_HOLIDAY)].min()
    if end < ends.max():
        notes.append(f"Left out the days after {end:%Y-%m-%d}, which some assets lack.")
    return [replace(part, returns=part.returns.loc[:end]) for part in parts]


def _line_up(parts: list[Part], frequencies: set[float | None]) -> bool:
    """Tell whether equal dates can be trusted to mean the same moment in every file."""
    indexes = [part.returns.index for part in parts]
    if frequencies == {TRADING_DAYS} or all(index.equals(indexes[0]) for index in indexes):
        return True
    known = frequencies - {None}
    if len(known) > 1 or (None in frequencies and any(part.kind != "prices" for part in parts)):
        return False
    start, end = max(index[0] for index in indexes), min(index[-1] for index in indexes)
    overlaps = [set(index[(index >= start) & (index <= end)]) for index in indexes]
    shared = len(set.intersection(*overlaps))
    return shared >= (0.5 if None in frequencies else 1) * len(set.union(*overlaps))


def _on_shared_dates(parts: list[Part], notes: list[str]) -> list[pd.DataFrame]:
    """Keep a date if every file that spans it has it."""
    indexes = [part.returns.index for part in parts]
    dates = indexes[0].append(indexes[1:]).unique().sort_values()
    shared = ~np.any([_passes_over(part, dates) for part in parts], axis=0)
    if not shared.all():
        notes.append(
            f"Left out dates that some files lack ({list_labels(dates[~shared])}); "
            "their moves count on the next shared date."
        )
    kept, frames = dates[shared], []
    for part, own in zip(parts, indexes, strict=True):
        ends = kept[kept.isin(own)]
        returns = part.returns[ends.searchsorted(own) < len(ends)]
        frames.append(_compound(returns, ends[ends.searchsorted(returns.index)]))
    return frames


def _passes_over(part: Part, dates: pd.DatetimeIndex) -> Mask:
    """Mark dates inside one of a file's returns. A long gap in returns is only missing data."""
    own = part.returns.index
    following = own.searchsorted(dates).clip(1, len(own) - 1)
    before, after = own[following - 1], own[following]
    is_inside = (before < dates) & (dates < after)
    return is_inside & (
        (part.kind == "prices") | (after - before <= pd.Timedelta(days=LONGEST_HOLIDAY))
    )


def _on_periods(parts: list[Part], frequency: int, notes: list[str]) -> list[pd.DataFrame]:
    """Compound into the calendar periods of the slowest files, each dated at its end."""
    code, word = _PERIODS[frequency]
    notes.append(f"Joined the files by {word}, keeping only the {word}s that a file covers whole.")
    slow = {
        at: _label_periods(part, frequency)
        for at, part in enumerate(parts)
        if part.frequency == frequency
    }
    closes = pd.concat([days for _, days in slow.values()]).groupby(level=0).max()
    frames = []
    for at, part in enumerate(parts):
        if at not in slow:
            frames.append(_slow_down(part, frequency, closes))
            continue
        returns, days = slow[at]
        is_early = ((closes[days.index] - days).dt.days > SLACK_DAYS).to_numpy()
        starts_early = np.r_[False, is_early[:-1]] & (part.kind == "prices")
        frames.append(returns[~(is_early | starts_early)])
    weekend = pd.Timedelta(days=2 if code == "W" else 0)
    return [
        frame.set_axis(frame.index.end_time.normalize().as_unit("us") - weekend) for frame in frames
    ]


def _label_periods(part: Part, frequency: int) -> tuple[pd.DataFrame, pd.Series]:
    """Index a slow file by period, and give the day on which each of its periods closes."""
    code, word = _PERIODS[frequency]
    dates = part.returns.index.normalize()
    periods = dates.to_period(code)
    ends = periods.end_time.normalize()
    # A return dated the 1st names its month, but a price so dated may be the first or the last.
    if part.kind != "prices" and code != "W" and (dates == periods.start_time).all():
        dates = ends
    if np.median((ends - dates).days) > SLACK_DAYS or not periods.is_unique:
        raise _unjoinable(part, word)
    after_gap = periods[1:][np.diff(periods.asi8) > 1]
    if part.kind == "prices" and len(after_gap):
        raise InputError(
            f"{part.name} has no price for the {word} {after_gap[0] - 1}",
            "add it, so that the files can be joined",
        )
    return part.returns.set_axis(periods), pd.Series(dates, periods)


def _slow_down(part: Part, frequency: int, closes: pd.Series) -> pd.DataFrame:
    """Compound a faster file up to the days on which the slow files close."""
    code, word = _PERIODS[frequency]
    dates = part.returns.index.normalize()
    if part.frequency == TRADING_DAYS:
        step = pd.offsets.BDay()
    elif part.frequency in (12, 4) and np.median(dates.days_in_month - dates.day) <= SLACK_DAYS:
        step = pd.offsets.MonthEnd(12 // int(part.frequency))
        dates, closes = dates + pd.offsets.MonthEnd(0), closes + pd.offsets.MonthEnd(0)
    else:
        raise _unjoinable(part, word)
    # One row more at each end shows whether the first and last periods are whole.
    padded = dates.insert(0, dates[0] - step).insert(len(dates) + 1, dates[-1] + step)
    periods = padded.to_period(code)
    usual = periods.end_time.normalize()
    if (closes.dt.day_of_week < 5).all():
        usual -= pd.to_timedelta(np.maximum(usual.day_of_week - 4, 0), unit="D")
    cutoffs = closes.reindex(periods).fillna(pd.Series(usual, periods).groupby(level=0).first())
    periods = periods + (padded > cutoffs.to_numpy()).astype(int)
    returns = _compound(part.returns, periods[1:-1])
    return returns[~returns.index.isin(periods[[0, -1]])]


def _unjoinable(part: Part, word: str) -> InputError:
    return InputError(
        f"cannot join {part.name} to the other files by {word}, because its rows are not "
        f"dated at the end of each {word}",
        "date them so, or use daily files throughout",
    )


def _compound(returns: pd.DataFrame, groups: pd.Index) -> pd.DataFrame:
    """Compound within groups. A blank return makes its group blank."""
    compounded = (1 + returns).groupby(groups).prod() - 1
    return compounded.mask(returns.isna().groupby(groups).any())
