"""Noticing prices or percentages where decimal returns belong."""

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats, Mask
from omegaopt.data.labels import list_labels
from omegaopt.errors import DataWarning, InputError, warn

_SAMPLED_ROWS = 64
_LOWEST_PRICE = 0.5  # no asset earns 50% period after period
_CERTAIN_PRICE = 20.0  # too high even for a steady interest rate written in percent
_PRICE_STEP = 0.25  # prices usually move by less than this share of their level


def moves_like_prices(column: Floats) -> bool:
    """Tell whether a series stays positive and each value is usually near the one before."""
    known = column[~np.isnan(column)]
    if len(known) < 2 or known.min() <= 0:
        return False
    return bool(np.median(np.abs(np.diff(known)) / known[:-1]) < _PRICE_STEP)


def price_columns(values: Floats) -> Mask:
    """Mark the columns that move like prices, at a level that returns do not keep up."""
    marked = _often_above(values, _LOWEST_PRICE)
    marked[marked] = [moves_like_prices(values[:, column]) for column in np.flatnonzero(marked)]
    return marked


def describe_prices(names: pd.Index) -> str:
    """Say that these columns seem to hold prices, and what to do."""
    return (
        f"the values of {list_labels(names)} look like prices, not returns; "
        "convert them with prices.pct_change().iloc[1:], or load the file with read_returns"
    )


def check_units(values: Floats, assets: pd.Index, lowest: float, highest: float) -> None:
    """Refuse what can only be prices; warn of what may be prices or percentages."""
    if lowest >= -1 and highest <= (_LOWEST_PRICE if lowest > 0 else 1):
        return
    prices = price_columns(values)
    if prices.all() and highest > _CERTAIN_PRICE:
        raise InputError(describe_prices(assets))
    if lowest < -1:
        suspects, evidence = values.min(axis=0) < -1, f"fall as low as {lowest:.4g}, past -100%"
    elif prices.any():
        warn(f"{describe_prices(assets[prices])}; if in percent, divide by 100", DataWarning)
        return
    else:
        suspects, evidence = _often_above(values, 1), "are often above 1, a gain of 100%"
    if suspects.any():
        warn(
            f"the returns of {list_labels(assets[suspects])} {evidence}, so they may be in "
            "percent or be prices; returns must be decimals (divide percentages by 100)",
            DataWarning,
        )


def _often_above(values: Floats, level: float) -> Mask:
    """Mark columns above `level` in a quarter of an even sample of rows: one jump is not enough."""
    sample = values[:: max(1, len(values) // _SAMPLED_ROWS)]
    return np.asarray((sample > level).sum(axis=0) >= max(2, len(sample) / 4))
