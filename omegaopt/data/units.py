"""Noticing prices or percentages where decimal returns belong."""

import numpy as np
import pandas as pd

from omegaopt.data.table import Table
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Floats, Mask, all_of, any_of
from omegaopt.support.text import list_labels

_SAMPLED_ROWS = 64
_LOWEST_PRICE = 0.5  # no asset earns 50% period after period
_CERTAIN_PRICE = 20.0  # too high even for a steady interest rate written in percent
_PRICE_STEP = 0.25  # prices usually move by less than this share of their level
_PRICE_RANGE = 1e-3  # and over time by more than this share
_HIGHEST_RATE = 0.6  # of interest, a year
_HIGHEST_UNDATED = 0.15  # of interest, over a period of unknown length
_FEWEST_ROWS = 12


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
    if known.sum() < _FEWEST_ROWS or np.ptp(column[known]) < _PRICE_RANGE * column[known].max():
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
    elif len(table.rows) >= _FEWEST_ROWS:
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
