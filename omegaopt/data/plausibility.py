"""Noticing wrong units: prices or percentages as returns, and yearly figures per period."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from omegaopt.data.table import Table, not_blank
from omegaopt.data.threshold import Annual, Threshold, spell_annual, weights_in
from omegaopt.data.timeline.dates import time_order
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Floats, Mask, all_of, any_of
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels, period_name

_SAMPLED_ROWS = 64
_LOWEST_PRICE = 0.5  # no asset earns 50% period after period
_CERTAIN_PRICE = 20.0  # too high even for a steady interest rate written in percent
_PRICE_STEP = 0.25  # prices usually move by less than this share of their level
_PRICE_RANGE = 1e-3  # and over time by more than this share
_HIGHEST_RATE = 0.6  # of interest, a year
_HIGHEST_UNDATED = 0.15  # of interest, over a period of unknown length
_FEWEST_FOR_UNITS = 12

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


def moves_like_prices(column: Floats) -> bool:
    """Tell whether a series stays positive and each value is usually near the one before."""
    known = column[~np.isnan(column)]
    if len(known) < 2 or known.min() <= 0:
        return False
    return bool(np.median(np.abs(np.diff(known)) / known[:-1].clip(min=1e-100)) < _PRICE_STEP)


def price_columns(table: Table) -> Mask:
    """Mark the columns that move like prices, at a level that returns do not keep up."""
    values = table.values
    sample = _sample(values)
    marked = np.asarray(np.fmin.reduce(sample) > 0)
    for at in marked.nonzero()[0]:
        column = values[:, at]
        high = _often_above(column[:, np.newaxis], _LOWEST_PRICE)[0]
        marked[at] = moves_like_prices(column) and (high or _is_too_high(column, table.rows))
    return marked


def _is_too_high(column: Floats, rows: pd.Index) -> bool:
    """Tell a low price from an interest rate, by what it would come to in a year."""
    known = ~np.isnan(column)
    if (
        known.sum() < _FEWEST_FOR_UNITS
        or np.ptp(column[known]) < _PRICE_RANGE * column[known].max()
    ):
        return False
    level, periods = np.median(column[known]), known_frequency(rows[known])
    return bool(level * periods > _HIGHEST_RATE if periods else level > _HIGHEST_UNDATED)


def describe_prices(names: pd.Index) -> str:
    """Say that these columns seem to hold prices, and what to do."""
    return (
        f"the values of {list_labels(names)} look like prices, not returns; "
        "convert them with prices.pct_change().iloc[1:], or load the file with read_returns"
    )


def check_units(table: Table, lowest: float, highest: float) -> None:
    """Refuse what can only be prices; warn of what may be prices or percentages."""
    prices = price_columns(table)
    if highest > _CERTAIN_PRICE and all_of(prices):
        raise InputError(describe_prices(table.columns))
    if any_of(prices) and lowest >= -1:
        warn(f"{describe_prices(table.columns[prices])}; if in percent, divide by 100", DataWarning)
    elif lowest < -1 or highest > 1:
        _warn_of_percentages(table)


def warn_of_units(table: Table, probabilities: Floats | None = None) -> None:
    """Warn of prices or percentages given to a measure. A handful of numbers may be anything."""
    if probabilities is not None and not (possible := probabilities > 0).all():
        table = table._replace(values=table.values[possible], rows=table.rows[possible])
    if (prices := price_columns(table)).any():
        warn(describe_prices(table.columns[prices]), DataWarning)
    elif len(table.rows) >= _FEWEST_FOR_UNITS:
        _warn_of_percentages(table)


def _warn_of_percentages(table: Table) -> None:
    lowest = np.fmin.reduce(table.values, axis=0)
    suspects, evidence = lowest < -1, f"fall as low as {np.fmin.reduce(lowest):.4g}, past -100%"
    if not suspects.any():
        suspects, evidence = _often_above(table.values, 1), "are often above 1, a gain of 100%"
    if suspects.any():
        whose = "" if table.is_vector else f" of {list_labels(table.columns[suspects])}"
        warn(
            f"the returns{whose} {evidence}, so they may be in percent or be prices; returns must "
            "be decimals (divide percentages by 100)",
            DataWarning,
        )


def _sample(values: Floats) -> Floats:
    return values[:: max(1, len(values) // _SAMPLED_ROWS)]


def _often_above(values: Floats, level: float) -> Mask:
    """Mark columns above `level` in a quarter of an even sample of rows: one jump is not enough."""
    sample = _sample(values)
    return np.asarray((sample > level).sum(axis=0) >= max(2, len(sample) / 4))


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
