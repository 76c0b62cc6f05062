"""Noticing a yearly figure where one per period belongs, and the reverse."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from omegaopt.data.table import Table, not_blank
from omegaopt.data.threshold import Annual, Threshold, spell_annual, weights_in
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.data.timeline.order import time_order
from omegaopt.errors import DataWarning, warn
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.messages import option
from omegaopt.support.text import period_name

#: The topic of warnings that a backtest gives once for its history, not for each window.
YEARLY = "yearly"
_HUGE_RETURN = 0.25  # no benchmark moves this much in most periods
#: Yearly rates beyond any sensible target, and beyond any cash rate.
_HIGH_TARGET, _HIGH_CASH = 0.5, 0.25
_FEWEST_RATES = 12
_FEWEST_ROWS, _MOST_COLUMNS = 24, 32
#: Autocorrelations that only overlap explains, and that smoothed prices can also reach.
_OVERLAPPING, _SMOOTH = 0.8, 0.4
#: An autocorrelation that hides over a quarter of an asset's volatility.
_STALE = 0.3
#: A market falls now and then, and a yield in no more than this share of periods.
_RARELY = 0.02


def warn_of_threshold(
    threshold: Threshold, table: Table, extremes: tuple[float, float], periods: float | None
) -> None:
    """Warn if a threshold seems to be in other units than returns with these extremes."""
    lowest, highest = extremes
    if (
        isinstance(threshold, Mapping)
        or weights_in(threshold, table.columns, table.rows) is not None
    ):
        return
    if isinstance(threshold, Annual):
        if periods is None:
            warn_of_overlap(table)
        if threshold.over is not None:
            _warn_of_series(threshold.over, max(-lowest, highest))
    elif isinstance(threshold, pd.Series | tuple):
        _warn_of_series(pd.Series(threshold), max(-lowest, highest), periods)
    elif threshold > max(highest, 0) or threshold < min(lowest, 0):
        warn(
            f"the threshold {float(threshold):g} is beyond every return ({lowest:.4g} to "
            f"{highest:.4g}), so it may be annual or in percent; give a decimal per period, "
            "or " + spell_annual(0.05) + " for 5% a year",
            DataWarning,
        )
    elif threshold > 0:
        _warn_if_high(float(threshold), table, periods)


def warn_of_overlap(table: Table) -> None:
    """Warn of returns that span more than the time between their dates, as rolling ones do."""
    if len(table.rows) < _FEWEST_ROWS or not table.rows.is_unique:
        return
    stride = -(-table.values.shape[1] // _MOST_COLUMNS)
    values = table.values[time_order(table.rows), ::stride]
    periods = known_frequency(table.rows) or 1
    columns = [column[~np.isnan(column)] for column in values.T]
    # Cash rates move slowly too, but stay small.
    risky = [
        x for x in columns if len(x) >= _FEWEST_ROWS and periods * np.abs(x).max() > _HIGH_CASH
    ]
    if 2 * sum(map(_overlaps, risky)) > len(risky):
        warn(
            "each return is much like the one before, as when they overlap (yearly returns at "
            "each month's end, say), so their dates overstate how many make a year; if so, pass "
            + option("periods_per_year")
            + " (1 for yearly returns)",
            DataWarning,
        )


def _overlaps(returns: Floats) -> bool:
    """Recognise a sum over k periods: it persists, and each shock leaves after exactly k."""
    if (persistence := _autocorrelations(returns)[1]) < _SMOOTH:
        return False
    echo = _autocorrelations(np.diff(returns))[2 : len(returns) // 3].min()
    return bool(persistence > _OVERLAPPING or echo < -0.35 - 0.5 / len(returns) ** 0.5)


def _autocorrelations(series: Floats) -> Floats:
    centred = series - series.mean()
    if np.ptp(series) <= 1e-12 * np.abs(series).max():
        return np.zeros(len(series))
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(series))) ** 2)
    return covariances[: len(series)] / covariances[0]


def smoothed_columns(values: Floats) -> Mask:
    """Mark the risky columns in which a return is more like the one before than chance allows."""
    chance = 2 + math.sqrt(2 * math.log(values.shape[1] + 1))

    def is_smoothed(returns: Floats) -> bool:
        if len(returns) < _FEWEST_ROWS or np.mean(returns < 0) <= _RARELY:
            return False
        return bool(first_autocorrelation(returns) > max(_STALE, chance / len(returns) ** 0.5))

    return np.array([is_smoothed(column[~np.isnan(column)]) for column in values.T])


def first_autocorrelation(series: Floats) -> float:
    """Return the autocorrelation at lag one, over the pairs in which neither value is missing."""
    centred = np.nan_to_num(series - np.nanmean(series))
    if np.abs(centred).max() <= 1e-12 * np.nanmax(np.abs(series)):
        return 0.0
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def warn_if_yearly_mean(mean: float, periods: float | None, what: str) -> None:
    """Warn of a mean per period that would be extraordinary over a year."""
    if mean >= 1:
        warn(f"{what} is {mean:.0%} a period; for {mean:g}% write {mean / 100:g}", DataWarning)
    elif periods and periods > 1 and (yearly := _yearly(abs(mean), periods)) > _HIGH_TARGET:
        warn(
            f"{what} is {mean:g} a {period_name(periods)}, a rate of {yearly:,.0%} a year; for "
            f"{100 * mean:g}% a year write " + spell_annual(mean),
            DataWarning,
        )


def warn_if_yearly_interest(rate: float, periods: float | None, what: str) -> None:
    """Warn of a rate of interest per period that would be extraordinary over a year."""
    if (yearly := _yearly(abs(rate), periods or 1)) > _HIGH_CASH:
        size = f"{yearly:,.0%} a year" if periods else f"{rate:.0%}"
        warn(
            what + f" is about {rate:.3g} a {period_name(periods)}, which is {size}; give a "
            "decimal per period, or a yearly rate as " + spell_annual(0.03),
            DataWarning,
        )


def _warn_if_high(threshold: float, table: Table, periods: float | None) -> None:
    if periods is None:
        periods = known_frequency(table.rows)
        if periods and _yearly(threshold, periods) > _HIGH_TARGET:
            periods = known_frequency(table.rows[not_blank(table.values)])
    if not periods or periods <= 1 or (yearly := _yearly(threshold, periods)) <= _HIGH_TARGET:
        return
    means = np.nansum(table.values, axis=0) / np.maximum((~np.isnan(table.values)).sum(axis=0), 1)
    if threshold > np.quantile(means, 0.9):
        warn(
            f"a threshold of {threshold:g} a {period_name(periods)} is {yearly:,.0%} a year; for "
            f"{100 * threshold:g}% a year write " + spell_annual(threshold),
            DataWarning,
            YEARLY,
        )


def _warn_of_series(series: pd.Series, largest: float, periods: float | None = None) -> None:
    values = series.to_numpy(dtype=float, na_value=np.nan)
    known = ~np.isnan(values)
    if not (values := values[known]).size:
        return
    if 2 * np.count_nonzero(np.abs(values) > max(largest, _HUGE_RETURN)) > len(values):
        warn(
            f"the benchmark or threshold Series is typically {np.median(np.abs(values)):.4g} in "
            "size, beyond every return, so it may hold prices or percentages; give decimal returns "
            "per period",
            DataWarning,
        )
    elif len(values) >= _FEWEST_RATES and np.mean(values < 0) <= _RARELY:
        periods = known_frequency(series.index[known]) or periods or 1
        typical = float(values.mean())
        limit = _HIGH_CASH if np.ptp(values) else _HIGH_TARGET
        if periods > 1 and (yearly := _yearly(typical, periods)) > limit:
            warn(
                f"the threshold Series averages {typical:.4g} a {period_name(periods)}, which is "
                f"{yearly:,.0%} a year; if it holds yearly rates, such as yields, write "
                "annual(series)",
                DataWarning,
                YEARLY,
            )


def _yearly(rate: float, periods: float) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.expm1(periods * np.log1p(rate)))
