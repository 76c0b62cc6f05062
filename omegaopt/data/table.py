"""Whatever the caller passed, a polars or Arrow frame included, as a labelled table of floats."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.data.supplied import WeightedRows, equally_likely
from omegaopt.data.timeline.alignment import over_periods
from omegaopt.data.timeline.dates import read_dates, warn_of_repeats
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.text import list_labels, show_label

_NATIVE = (pd.DataFrame, pd.Series, np.ndarray, list, tuple, dict, str, float, int, type(None))
_UNNAMED = "__index_level_"

_EARLIEST_DAY = 18_000_000
_POSITION = "position"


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


class Table(NamedTuple):
    """Read-only floats, rows by columns, in which NaN marks a missing value."""

    values: Floats
    rows: pd.Index
    columns: pd.Index
    is_vector: bool


def as_table(data: Any, what: str) -> Table:
    """Read a frame, Series, mapping, array or list, without a copy if it holds float64."""
    data = _as_pandas(data, what)
    is_vector = isinstance(data, pd.Series)
    frame = data.to_frame() if is_vector else data
    if 0 in frame.shape:
        raise InputError(f"there are no {'columns' if len(frame) else 'rows'} in {what}")
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(
            f"duplicate column names in {what}: {list_labels(repeated)}", "give each its own name"
        )
    values = frame.to_numpy()
    if not is_vector and values.dtype.kind in "fiu":
        _refuse_numbered_dates(frame, values[0], what)
    if values.dtype.kind in "fiu":
        values = values.astype(np.float64, copy=False).view()
    else:
        values = np.array([_to_floats(column, what) for _, column in frame.items()]).T
    values.flags.writeable = False
    return Table(values, frame.index, frame.columns, is_vector)


def reject_infinities(table: Table, what: str) -> None:
    """Raise an `InputError` that locates the first infinite value, if there is one."""
    infinite = np.isinf(table.values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        place = "" if table.is_vector else f", column {show_label(table.columns[column])}"
        raise InputError(
            f"infinite value in {what} at row {show_label(table.rows[row])}{place}",
            "correct it (a price of zero is the usual cause) or replace it with NaN",
        )


def as_finite_table(data: Any, what: str = "returns") -> Table:
    """Read a table whose values are each finite or missing."""
    table = as_table(data, what)
    reject_infinities(table, what)
    warn_of_repeats(table.rows)
    return table


def as_vector(data: Any, what: str) -> Floats:
    """Read one sequence of numbers, each finite or missing."""
    table = as_table(data, what)
    if not table.is_vector:
        raise InputError(f"{what} must be one sequence of numbers, not a table")
    reject_infinities(table, what)
    return table.values[:, 0]


def align(
    series: pd.Series, rows: pd.Index, what: str, periods_per_year: float | None = None
) -> Floats:
    """Return the series' return over each row's period; NaN where it has none."""
    series = on_rows(series, rows, what)
    return over_periods(as_vector(series, what), series.index, rows, what, periods_per_year)


def as_series(data: Any, what: str) -> Any:
    """Return a table of one column, from any library, as a Series, and anything else as it is.

    A column from a library that has no row labels is marked to be matched by position.
    """
    given, data = data, from_other_library(data, what)
    if data is not given and is_unlabelled(data.index):
        data = data.rename_axis(_POSITION)
    if not isinstance(data, pd.DataFrame):
        return data
    if data.shape[1] != 1:
        raise InputError(
            f"{what} is a table of {data.shape[1]} columns, not one series", "pick a column"
        )
    return data.iloc[:, 0]


def on_rows(series: Any, rows: pd.Index, what: str, kept: Mask | None = None) -> Any:
    """Label a Series that is matched by position, given which of its values the `rows` kept."""
    if not isinstance(series, pd.Series) or series.index.name != _POSITION:
        return series
    if len(series) == (count := len(rows if kept is None else kept)):
        return (series if kept is None else series[kept]).set_axis(rows)
    if is_unlabelled(rows):
        return series
    raise InputError(
        f"{what} has no dates, and {len(series)} values for {count} rows",
        "give one for each row, or a table of dates and values",
    )


def is_unlabelled(labels: pd.Index) -> bool:
    """Tell whether labels only count from zero, as an array's do."""
    return labels.dtype.kind == "i" and labels.equals(pd.RangeIndex(len(labels)))


def not_blank(values: Floats) -> Mask:
    """Mark the rows with a return for any asset. A blank one, as from `pct_change`, is no row."""
    return np.asarray(~np.isnan(values).all(axis=1))


def _as_pandas(data: Any, what: str) -> pd.Series | pd.DataFrame:
    data = (
        equally_likely(data) if isinstance(data, WeightedRows) else from_other_library(data, what)
    )
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    wanted = f"{what} must be a list, array, Series, DataFrame or dict of numbers"
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(dict(data))
        dimensions = np.ndim(data)
        if dimensions in (1, 2):
            return (pd.Series if dimensions == 1 else pd.DataFrame)(data, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}, with columns of equal length") from error
    if dimensions:
        raise InputError(f"{what} must have 1 or 2 dimensions, not {dimensions}")
    raise InputError(f"{wanted}, not {describe(data)}")


def _refuse_numbered_dates(frame: pd.DataFrame, first_row: Floats, what: str) -> None:
    for position in (first_row > _EARLIEST_DAY).nonzero()[0]:
        if holds_dates(frame.iloc[:, position]):
            name = show_label(frame.columns[position])
            raise InputError(f"column {name} of {what} holds dates", "move them to the index")


def _to_floats(column: pd.Series, what: str) -> Floats:
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    present = column.notna().to_numpy()
    for row, cell in column[present].items():
        if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
            raise InputError(
                f"{what} must be numeric, but column {show_label(column.name)} holds "
                f"{show_label(cell)} in row {show_label(row)}",
                "convert text to numbers, and move dates or names to the index",
            )
    values = np.full(len(column), np.nan)
    values[present] = [float(cell) for cell in column[present]]
    return values
