"""polars, Arrow and other data frames as pandas ones, with their dates as the index."""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.timeline.dates import read_dates
from omegaopt.errors import InputError
from omegaopt.support.text import list_labels

_NATIVE = (pd.DataFrame, pd.Series, np.ndarray, list, tuple, dict, str, float, int, type(None))
_UNNAMED = "__index_level_"


def from_other_library(data: Any, what: str) -> Any:
    """Convert a table or a column that narwhals knows, and return anything else as it is."""
    if isinstance(data, _NATIVE):
        return data
    import narwhals.stable.v2 as nw

    if type(data).__module__.startswith("dask"):  # narwhals is dropping it.
        data = data.compute()
        if not isinstance(data, pd.DataFrame):
            return data
    table = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, nw.Series):
        return pd.Series(table.to_numpy(), name=table.name or None)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()
    if not isinstance(table, nw.DataFrame):
        return data
    columns = {}
    for column in table.iter_columns():
        if isinstance(column.dtype, nw.Datetime):
            column = column.dt.replace_time_zone(None)  # NumPy would convert it to UTC.
        columns[column.name] = column.to_numpy()
    frame = pd.DataFrame(columns, nw.maybe_get_index(table))
    # A table that was once pandas's keeps its index among its columns.
    saved = getattr(getattr(table.to_native(), "schema", None), "pandas_metadata", None) or {}
    labels = [
        n for n in frame if n in saved.get("index_columns", ()) or str(n).startswith(_UNNAMED)
    ]
    if labels := [name for name in labels if not holds_dates(frame[name])]:
        frame = frame.set_index(labels).rename_axis([None] * len(labels))
    dated = [name for name in frame if holds_dates(frame[name])]
    if len(dated) > 1:
        raise InputError(f"{what} have dates in {list_labels(dated)}", "keep one column of dates")
    return frame.set_index(dated[0]) if dated else frame


def holds_dates(column: pd.Series) -> bool:
    """Tell whether a column is of dates: as such, as text, or as integers like 20191231."""
    if column.dtype.kind == "f":
        return False
    labels = pd.Index(column)
    return any(read_dates(labels, dayfirst) is not None for dayfirst in (False, True))
