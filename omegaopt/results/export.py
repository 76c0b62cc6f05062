"""Results as strict JSON data, as CSV that is safe to open, and as a workbook's sheets."""

import dataclasses
import datetime
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from omegaopt.display.tables import round_to_total
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.files.workbook import Sheet, write_workbook
from omegaopt.files.writing import whole_file
from omegaopt.risks.base import Risk
from omegaopt.support.messages import message_of
from omegaopt.version import __version__

FORMAT_VERSION = 1
_WEIGHT_DECIMALS = 6
_FORMULA = r"'*(?:\s*[=+\-@]|[\t\r\n])"
#: Tables that hold nothing but shares and returns, and the columns of others that are such.
_ALL_PERCENT = {"weights", "targets", "returns", "years", "draws"}
_PERCENT = re.compile(
    r"(annual_|total_|excess_)?(return|volatility)|mean|threshold|risk|gain|loss|weight( .*)?|"
    r"hurdle|target|max_drawdown|turnover|costs|tracking_error|distance|.*value_at_risk"
)
_MONEY = {"trades": {"price", "value", "fee"}, "account": {"wealth", "cash", "fees"}}
_LIMITS = {"limit", "level", "moved_to"}


def json_ready(value: Any) -> Any:
    """Rebuild `value` from dicts, lists, text, finite numbers and None.

    A Series becomes label -> value, and a DataFrame column -> label -> value.

    Examples
    --------
    >>> json_ready(pd.Series({"omega": np.inf, "sharpe": np.nan, "mean": 0.01}))
    {'omega': 'inf', 'sharpe': None, 'mean': 0.01}
    """
    if isinstance(value, Mapping | pd.Series | pd.DataFrame):
        return _keyed(value)
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [json_ready(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Risk):
        return {"type": type(value).__name__, **_keyed(value._parameters)}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {
            field.name: by_period(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
        return {"type": type(value).__name__, **_keyed(fields)}
    return getattr(value, "__name__", type(value).__name__) if callable(value) else _label(value)


def by_period(values: object) -> object:
    """Export a time series as two lists, since scenario labels may repeat; pass numbers on."""
    if isinstance(values, pd.Series):
        return {"index": values.index, "values": values.to_numpy()}
    return values


def _keyed(labelled: Any) -> dict[str, Any]:
    exported: dict[str, Any] = {}
    for label, item in labelled.items():
        key = _label(label)
        if key in exported:
            raise InputError(f"Two labels both read {key!r} as text", "rename one to export them.")
        exported[key] = json_ready(item)
    return exported


def _label(label: object) -> str:
    if isinstance(label, datetime.date):
        return label.isoformat().removesuffix("T00:00:00")
    return str(label)


def save_workbook(
    tables: Mapping[str, Callable[[], pd.DataFrame]],
    notes: Sequence[str],
    path: str | os.PathLike[str],
) -> None:
    """Write a sheet for each table that can be made, and one of notes."""
    sheets, about = {}, [*notes, f"Made with omegaopt {__version__}."]
    for name, table in tables.items():
        try:
            sheets[name] = as_sheet(name, table())
        except InputError as error:  # Such as yearly figures, of rows that have no dates.
            about.append(f"Left out the table {name}: " + message_of(error))
            warn(about[-1], DataWarning)
    sheets["notes"] = as_sheet("notes", pd.DataFrame(index=pd.Index(about, name="notes")))
    with whole_file(path) as draft:
        write_workbook(sheets, draft)


def as_sheet(name: str, table: pd.DataFrame) -> Sheet:
    """Choose how each number is shown."""

    def formats(title: object, column: pd.Series) -> ArrayLike:
        if column.dtype.kind != "f" or title == "shares":
            return "General"
        if title in _LIMITS:
            return np.where(table["unit"] == "", "General", "0.00%")
        if title in _MONEY.get(name, ()):
            return "#,##0.00"
        is_small = column.abs().max() < 0.01
        if name in _ALL_PERCENT or _PERCENT.fullmatch(str(title)):
            return "0.000%" if is_small else "0.00%"
        return "0.000000" if is_small else "0.000"

    chosen = [np.broadcast_to(formats(*item), len(table)) for item in table.items()]
    return Sheet(table, pd.DataFrame(dict(enumerate(chosen)), range(len(table))))


def rounded(weights: pd.DataFrame) -> pd.DataFrame:
    """Round weights (assets by portfolios) so that each portfolio still sums to its total."""
    return weights.apply(lambda column: round_to_total(column, _WEIGHT_DECIMALS))


def as_csv(table: pd.DataFrame) -> str:
    """Write a table, with an apostrophe before any text that would run as a formula."""
    cells = table.reset_index(allow_duplicates=True).rename(columns=inert).map(inert)
    return cells.to_csv(index=False, lineterminator="\r\n")


def original_name(cell: str) -> str:
    """Remove the apostrophe that `as_csv` added, if it added one."""
    return cell.removeprefix("'") if re.match(_FORMULA, cell) else cell


def inert(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell
