"""The table of who may be held."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.history import History
from omegaopt.data.checks import describe
from omegaopt.data.frames import from_other_library
from omegaopt.data.labels import check_labels
from omegaopt.data.membership import from_spans, span_columns
from omegaopt.data.timeline.order import last_known
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.text import list_labels, show_label


def with_universe(history: History, universe: Any, first_end: int) -> History:
    """Note who may be held in each row. It must be known for a window that ends at `first_end`."""
    if universe is None:
        return history
    table = from_other_library(universe, "universe")
    if isinstance(table, pd.DataFrame) and span_columns(table):
        table = from_spans(table, history.assets)
    table = _checked(table)
    known = last_known(table.index, history.dates, "The universe")
    if known[needed := max(first_end - 1, 0)] < 0:
        raise InputError(
            f"The universe has no row dated by {show_label(history.dates[needed])}, when the first "
            "portfolio is chosen; extend it back, or start the returns later."
        )
    _warn_of_strangers(table, history.assets)
    members = table.reindex(columns=history.assets, fill_value=False).to_numpy(bool)
    return replace(history, members=members[known])


def _checked(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(
            "universe must be a DataFrame of True and False, with a row for each date and a column "
            f"for each asset, or of each asset's start and end dates, not {describe(table)}."
        )
    for labels in (table.index, table.columns):
        if not labels.is_unique:
            repeated = list_labels(labels[labels.duplicated()].unique())
            raise InputError(f"The universe repeats {repeated}; keep one of each.")
    cells = table.to_numpy(object, na_value=False)
    members = np.asarray(cells == 1, bool)
    if len(odd := np.argwhere(~members & (cells != 0))):
        row, column = odd[0]
        raise InputError(
            f"The universe holds {show_label(cells[row, column])} for "
            f"{show_label(table.columns[column])} at {show_label(table.index[row])}; use True and "
            "False, or 1 and 0. For a table of index weights, pass table > 0."
        )
    return pd.DataFrame(members, table.index, table.columns)


def _warn_of_strangers(table: pd.DataFrame, assets: pd.Index) -> None:
    if not assets.isin(table.columns).any():
        check_labels(table.columns, assets, "The universe")
    if len(unpriced := table.columns[table.any().to_numpy() & ~table.columns.isin(assets)]):
        warn(
            f"The universe has members with no returns: {list_labels(unpriced)}. If they are the "
            "ones that failed, the backtest is flattered.",
            DataWarning,
        )
    if len(unlisted := assets[~assets.isin(table.columns)]):
        warn(f"The universe has no column for {list_labels(unlisted)}, so never held.", DataWarning)
