"""Returns from a plain CSV file."""

import re
from os import PathLike
from pathlib import Path
from typing import IO, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.data.checks import describe
from omegaopt.data.frequency import parse_local_times
from omegaopt.data.labels import list_labels, show_label
from omegaopt.data.table import as_table, reject_infinities
from omegaopt.data.units import moves_like_prices
from omegaopt.errors import InputError

Kind: TypeAlias = Literal["auto", "prices", "returns", "percent"]
Source: TypeAlias = str | PathLike[str] | IO[str]

_DATE_HEADINGS = {"", "date", "day", "month", "year", "period", "time"}
_DATE_FORMATS = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d"}  # for dates written as digits alone
# Typical sizes: decimal returns stay under the first, and percentages exceed the second.
_DECIMAL_SIZE, _PERCENT_SIZE = 0.15, 0.3
_STEADY_LEVELS = [(2, "prices"), (_DECIMAL_SIZE, "low price"), (0.02, "rate or price"), (0, "rate")]
_QUOTE_FIELDS = {"open", "high", "low"}
_READ_AS = {
    "prices": "Read the values as prices and converted them to simple returns.",
    "returns": "Read the values as decimal returns.",
    "percent": "Read the values as percent returns and divided them by 100.",
}


def read_returns(
    source: Source,
    *,
    kind: Kind = "auto",
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | int | None = None,
    column: str | None = None,
) -> pd.DataFrame:
    r"""Read simple decimal returns from a CSV file of prices or returns.

    The file has one row of names, then one row per period, with a column for each asset. The
    first column may hold dates, year first, in any order.

    Parameters
    ----------
    source : path or text stream
        The file.
    kind : {"auto", "prices", "returns", "percent"}
        What the numbers are. ``"auto"`` judges by their size and refuses if that is unclear.

    Returns
    -------
    DataFrame
        Oldest row first. ``attrs["kind"]`` is what the numbers were taken to be, and
        ``attrs["notes"]`` lists in sentences what was done to them.

    Examples
    --------
    >>> from io import StringIO
    >>> returns = read_returns(StringIO("date,A\n2024-01,80\n2024-02,90\n2024-03,90"))
    >>> returns["A"].tolist(), returns.attrs["kind"]
    ([0.125, 0.0], 'prices')
    """
    if kind not in get_args(Kind):
        choices = list_labels(list(get_args(Kind)))
        raise InputError(f"kind must be one of {choices}, not {describe(kind)}")
    notes: list[str] = []
    frame = _to_numbers(_label_rows(_read_cells(source), notes))
    if kind == "auto":
        kind = _judge_kind(frame)
    notes.insert(0, _READ_AS[kind])
    if kind == "prices":
        frame = _returns_from_prices(frame, notes)
    elif kind == "percent":
        frame = frame / 100
    frame.attrs.update(kind=kind, notes=notes)
    return frame


def _read_cells(source: Source) -> pd.DataFrame:
    """Read text, with the header as a row, because pandas would rename duplicate names."""
    if not isinstance(source, str | PathLike) and not hasattr(source, "read"):
        raise InputError(f"source must be a path or an open file, not {describe(source)}")
    # As a Path, a string is never taken for a URL.
    file = Path(source) if isinstance(source, str | PathLike) else source
    name = str(file) if isinstance(file, Path) else "the file"
    try:
        cells = pd.read_csv(
            file, header=None, dtype=str, keep_default_na=False, skipinitialspace=True
        )
    except OSError as error:
        raise InputError(f"cannot open {name}: {error.strerror or error}") from error
    except ValueError as error:
        raise InputError(
            f"cannot read {name} ({str(error).strip()}); save it as comma-separated UTF-8 text "
            "with one row of names at the top"
        ) from error
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
    if len(cells) < 2:
        raise InputError(f"there are no rows of data in {name}")
    names = cells.iloc[0].tolist()
    if any(mark in names[0] for mark in ";\t"):
        raise InputError(f"{name} is not separated by commas; save it as a comma-separated file")
    if {heading.casefold() for heading in names} >= _QUOTE_FIELDS:
        raise InputError(
            f"{name} holds the open, high and low of one asset; "
            "keep one column of closing prices for each asset"
        )
    if re.match(r"\d{4}-\d\d", names[0]) or all(map(_is_measurement, names[1:] or names)):
        raise InputError(f"{name} starts with numbers; add a first row that names the assets")
    return cells.iloc[1:].set_axis(names, axis=1).reset_index(drop=True)


def _is_measurement(text: str) -> bool:
    """Tell a number from a name. Digits alone can be a ticker, as in Tokyo."""
    return "." in text and not np.isnan(pd.to_numeric(text, errors="coerce"))


def _label_rows(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Make the first column the index, unless it holds an asset's numbers."""
    heading, labels = cells.columns[0], cells.iloc[:, 0]
    numbers = pd.to_numeric(labels, errors="coerce")
    is_counter = numbers.iloc[0] in (0, 1) and (numbers.diff().iloc[1:] == 1).all()
    is_dated = labels.str.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d)?").all()
    is_asset = numbers.notna().any() and not is_dated and heading.casefold() not in _DATE_HEADINGS
    if is_counter or is_asset:
        notes.append("The file has no dates, so its rows were taken as oldest first.")
        return cells.iloc[:, 1:] if is_counter else cells
    dates = _parse_dates(labels).rename(heading or None)
    if not dates.is_unique:
        repeated = list_labels(dates[dates.duplicated()].unique())
        raise InputError(f"the file repeats the dates {repeated}; keep one row for each date")
    if not dates.is_monotonic_increasing:
        notes.append("Sorted the rows by date, oldest first.")
    return cells.iloc[:, 1:].set_axis(dates).sort_index()


def _parse_dates(labels: pd.Series) -> pd.DatetimeIndex:
    first = labels.iloc[0]
    layout = _DATE_FORMATS.get(len(first), "ISO8601") if first.isdigit() else "ISO8601"
    dates = parse_local_times(pd.Index(labels), layout)
    if dates.hasnans:
        raise InputError(
            f"cannot read {show_label(labels[dates.isna()].iloc[0])} in the first column as a "
            "date; write dates year first, as in 2024-01-31"
        )
    return dates


def _to_numbers(cells: pd.DataFrame) -> pd.DataFrame:
    blank = cells.isin(["", "NA", "N/A", "#N/A", "NaN", "nan", "null"])
    unreadable = (cells.apply(pd.to_numeric, errors="coerce").isna() & ~blank).to_numpy()
    if unreadable.any():
        row, column = np.argwhere(unreadable)[0]
        raise InputError(
            f"column {show_label(cells.columns[column])} holds the text "
            f"{show_label(cells.iat[row, column])} in row {show_label(cells.index[row])}; "
            "write a plain number, or leave the cell blank"
        )
    frame = cells.mask(blank).astype(float)
    reject_infinities(as_table(frame, "the file"), "the file")
    if frame.isna().all(axis=None):
        raise InputError("there are no numbers in the file")
    return frame


def _judge_kind(frame: pd.DataFrame) -> Kind:
    """Choose the kind that some column points to and no column contradicts."""
    filled = frame.dropna(axis=1, how="all")
    votes = [_judge_column(column) for column in filled.to_numpy().T]
    found = set(votes)
    if "prices" in found and found <= {"prices", "low price", "rate or price"}:
        return "prices"
    if "percent" in found and not found & {"prices", "returns"}:
        return "percent"
    if not found & {"prices", "low price", "percent"}:
        if "returns" in found and votes.count("unclear") < len(votes) / 4:
            return "returns"
        if "quiet" in found and not (filled.abs() > _DECIMAL_SIZE).any(axis=None):
            return "returns"
    sizes = filled.abs().median()
    raise InputError(
        "cannot tell whether the file holds prices, decimal returns or percent returns: typical "
        f"values run from {sizes.min():.3g} ({show_label(sizes.idxmin())}) to {sizes.max():.3g} "
        f"({show_label(sizes.idxmax())}); put all columns in the same units, and set kind to "
        "'prices', 'returns' or 'percent'"
    )


def _judge_column(column: Floats) -> str:
    """Say what one column looks like; a steady positive one may be a price or an interest rate."""
    if moves_like_prices(column):
        highest = np.nanmax(column)
        return next(vote for level, vote in _STEADY_LEVELS if highest > level)
    moves = column[np.abs(column) > 0]
    if not len(moves):
        return "quiet"
    size = np.median(np.abs(moves))
    if moves.min() > 0 and size > _DECIMAL_SIZE:
        return "unclear"
    if size > _PERCENT_SIZE and moves.min() < -1:
        return "percent"
    if size > _DECIMAL_SIZE or moves.min() < -1:
        return "unclear"
    return "returns" if moves.min() < 0 and size < _DECIMAL_SIZE / 2 else "quiet"


def _returns_from_prices(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    worthless = prices.columns[(prices <= 0).any()]
    if len(worthless):
        raise InputError(
            f"{list_labels(worthless)} must have positive prices; leave unknown prices blank"
        )
    priced = prices.dropna(how="all")
    if len(priced) < 2:
        raise InputError("the file has only one row of prices; a return needs two")
    if len(priced) < len(prices):
        notes.append(f"Left out rows with no prices: {len(prices) - len(priced)}.")
    filled = priced.ffill(limit_area="inside")
    bridged = priced.columns[filled.count() > priced.count()]
    if len(bridged):
        notes.append(
            f"Carried the last price over blanks in {list_labels(bridged)}, "
            "so each move counts when the next price appears."
        )
    return (filled / filled.shift() - 1).iloc[1:]
