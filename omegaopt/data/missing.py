"""The policies for missing returns."""

from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.data.table import Table
from omegaopt.data.threshold import describe_gaps
from omegaopt.data.timeline.frequency import known_frequency, own_rows
from omegaopt.data.timeline.spacing import NAMES, TRADING_DAYS
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

Missing: TypeAlias = Literal["overlap", "drop_assets", "raise"]

FEWEST_ROWS = 2
#: A history with fewer returns than this says too little to be extended.
FEWEST_TO_FILL = 12
DROPPED_ASSETS = "dropped assets"
_POLICIES = get_args(Missing)
_OVERLAP, _DROP_ASSETS = option("missing", "overlap"), option("missing", "drop_assets")


def check_policy(missing: object) -> None:
    """Raise an `InputError` unless `missing` names a policy."""
    if not isinstance(missing, str) or missing not in _POLICIES:
        raise InputError(
            f"missing must be one of {list_labels(_POLICIES)}, not {describe(missing)}"
        )


def complete_part(table: Table, rows: Mask, missing: str) -> tuple[Mask, Mask]:
    """Choose which of these rows, and which columns, to keep, and warn of whatever goes."""
    gaps = np.isnan(table.values) & rows[:, None]
    gappy = np.asarray(gaps.any(axis=0))
    columns = np.ones_like(gappy)
    if not gappy.any():
        return rows, columns
    worst_first = np.argsort(-gaps.sum(axis=0), kind="stable")[: gappy.sum()]
    lost = gaps.any(axis=1)
    cause = (
        f"returns are missing for {list_labels(table.columns[worst_first])} in {lost.sum()} of "
        f"{rows.sum()} rows ({list_labels(table.rows[lost])})"
    )
    cause += _mixed_frequencies(table)
    if missing == "raise":
        raise InputError(cause, "fill them, or pass " + _OVERLAP + " or 'drop_assets'")
    if missing == "drop_assets":
        if gappy.all():
            raise InputError(f"{cause}, so no asset is complete", "pass " + _OVERLAP)
        warn(f"{cause}; dropped {gappy.sum()} of {len(gappy)} assets", DataWarning, DROPPED_ASSETS)
        return rows, ~gappy
    rows = rows & ~lost
    if rows.sum() < FEWEST_ROWS:
        raise InputError(
            f"{cause}, which leaves {rows.sum()} where at least {FEWEST_ROWS} are needed",
            "remove the shortest histories, or pass " + _DROP_ASSETS,
        )
    warn(f"{cause}; dropped those rows (" + _DROP_ASSETS + " drops the assets)", DataWarning)
    return rows, columns


def fillable_part(table: Table, rows: Mask, missing: str) -> tuple[Mask, Mask]:
    """Keep every row, and the columns that have enough returns for the rest to be filled in."""
    counts = (~np.isnan(table.values[rows])).sum(axis=0)
    if mixed := _mixed_frequencies(table):
        raise InputError(f"the gaps cannot be filled{mixed}")
    if (short := counts < min(FEWEST_TO_FILL, int(rows.sum()))).any():
        cause = (
            f"too little overlap to backfill {list_labels(table.columns[short])}, with at most "
            f"{counts[short].max()} returns where {FEWEST_TO_FILL} are needed"
        )
        if missing != "drop_assets" or short.all():
            raise InputError(cause, "leave them out, or pass " + _DROP_ASSETS)
        warn(f"{cause}; dropped {short.sum()} of {len(short)} assets", DataWarning, DROPPED_ASSETS)
    return rows, ~short


def _mixed_frequencies(table: Table) -> str:
    """Say if dropping rows samples a finer column, which should rather be compounded."""
    masks = {id(own): own for own in own_rows(table.values, table.rows)}.values()
    periods = {min(known_frequency(table.rows[own]) or 0, TRADING_DAYS) for own in masks} - {0}
    if len(periods) < 2:
        return ""
    names = " and ".join(NAMES[int(each)] for each in sorted(periods))
    return f", as the columns mix {names} returns, and the finer ones should be compounded first"


def rows_with_threshold(threshold: float | Floats, rows: pd.Index, missing: str) -> Mask:
    """Mark the rows that have a threshold, and warn of the others."""
    lacking = np.broadcast_to(np.isnan(threshold), len(rows))
    if lacking.any():
        cause = describe_gaps(lacking, rows)
        if missing == "raise" or len(rows) - lacking.sum() < FEWEST_ROWS:
            raise InputError(cause, "extend it to cover the returns")
        warn(f"{cause}; dropped those rows", DataWarning)
    return ~lacking
