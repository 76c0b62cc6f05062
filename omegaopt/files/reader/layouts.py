"""From wide, long and open-high-low-close tables to one column of numbers for each asset."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from omegaopt.data.timeline.text import is_written_date, parse_dates
from omegaopt.errors import InputError
from omegaopt.files.reader import headings
from omegaopt.files.reader.grids import Grid
from omegaopt.files.reader.impostors import reject_quotes, without_dates, without_money
from omegaopt.files.reader.numbers import (
    currency_of,
    find_decimal,
    holds_words,
    is_number,
    number_of,
    to_numbers,
)
from omegaopt.files.reader.options import Doubt, ReadOptions, choose
from omegaopt.files.reader.prices import payout_columns, total_return_levels
from omegaopt.files.reader.tables import Columns, find_table, gather_date_parts, name_columns
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

_ERROR = re.compile(r"#[A-Z/0]+[!?]|Err:\d")


@dataclass(frozen=True)
class Values:
    """Numbers as written, oldest first, with what the file says about their units."""

    frame: pd.DataFrame
    percent_signs: pd.Series
    says_percent: bool
    says_prices: bool
    #: The heading that the values stood under, if the columns are now named by asset.
    field: str


def read_values(grids: list[Grid], options: ReadOptions, notes: list[str]) -> Values:
    """Find the table, pick the columns that hold values, convert them and order them by date."""
    table = find_table(grids, options, notes)
    columns = gather_date_parts(name_columns(table, notes), notes)
    dates = None if columns.dates is None else parse_dates(columns.dates, options.dayfirst, notes)
    wanted, added = _parts_of(options.column, columns.cells.columns)
    cells, owners, field = select(columns, dates, replace(options, column=wanted), notes)
    if field and headings.names_return(field):
        # CRSP gives the reason for no return by a letter.
        cells = cells.mask(cells.isin(list("ABCDE")), "")
    elif not field:
        cells = without_money(cells, notes)
    decimal = options.decimal
    if decimal is None:
        decimal, doubtful = find_decimal(columns.cells.to_numpy().ravel(), table.separator)
        if doubtful:
            guess = f"Read {doubtful!r} as {number_of(doubtful, decimal):g}"
            notes.append(Doubt(f"{guess}; if not, set " + option("decimal", ",") + "."))
    frame, signs = to_numbers(cells, decimal, notes)
    if frame.isna().all(axis=None):
        raise InputError("there are no numbers in the file", "add prices or returns")
    says_prices = headings.names_price(field) or all(map(currency_of, cells.iloc[-1]))
    values = Values(frame, signs, columns.says_percent, says_prices, field)
    values = arranged(values, dates, owners, notes)
    if options.unadjusted or not field or (headings.value_rank(field) in (0, 2) and not added):
        return values

    def read(heading: str) -> pd.DataFrame:
        cells = select(columns, dates, replace(options, column=heading), [])[0]
        frame = to_numbers(cells, decimal, [])[0]
        frame = frame if dates is None else _by_date(frame.set_axis(dates), owners, [])
        return frame.set_axis(values.frame.index).set_axis(values.frame.columns, axis=1)

    paid = added or payout_columns(columns.cells, are_fields=True)
    payouts = {name: read(name) for name in dict.fromkeys(paid) if name != field}
    asked = None if wanted is None else bool(added)
    others = list(columns.cells.columns)
    return replace(
        values, frame=total_return_levels(values.frame, field, payouts, others, asked, notes)
    )


def _parts_of(column: str | None, names: pd.Index) -> tuple[str | None, list[str]]:
    """Split ``Close+Dividends``, unless that is one heading."""
    if not isinstance(column, str) or column in names:
        return column, []
    first, *rest = (part.strip() for part in column.split("+"))
    return first, rest


def arranged(
    values: Values, dates: pd.DatetimeIndex | None, owners: pd.Series | None, notes: list[str]
) -> Values:
    """Put numbers in order of date, with a column for each asset."""
    frame, signs = values.frame, values.percent_signs
    if dates is None:
        notes.append("The file has no dates, so its rows were taken as oldest first.")
        frame = frame.reset_index(drop=True)
    else:
        frame = _by_date(frame.set_axis(dates), owners, notes)
    if owners is not None:
        signs = pd.Series(signs.iloc[0], frame.columns)
    frame = without_dates(frame, notes)
    reject_quotes(frame)
    return replace(values, frame=frame, percent_signs=signs[frame.columns])


def select(
    columns: Columns, dates: pd.DatetimeIndex | None, options: ReadOptions, notes: list[str]
) -> tuple[pd.DataFrame, pd.Series | None, str]:
    """Return the value cells, the asset of each row if the table is long, and the field read."""
    cells = columns.cells
    if columns.tickers:
        field = _pick_field(list(dict.fromkeys(cells.columns)), options, notes)
        chosen = cells.columns == field
        tickers = pd.Index(columns.tickers)
        if len(lacking := tickers.difference(tickers[chosen])):
            raise InputError(
                f"{list_labels(lacking)} have no {field!r}",
                "choose another field, as in "
                + option("column", cells.columns.value_counts(sort=False).idxmax()),
            )
        return (
            _told_apart(cells.loc[:, chosen].set_axis(tickers[chosen], axis=1), notes),
            None,
            field,
        )
    owners = None if dates is None else _find_owners(cells, dates)
    if owners is not None:
        cells = cells.loc[:, cells.columns != owners.name]
    cells = _drop_labels(cells, notes)
    names = list(cells.columns)
    if owners is None and options.column is None and not _is_quote(names):
        paid = payout_columns(cells)
        if paid and len(rest := [name for name in names if name not in paid]) == 1:
            return cells[rest], None, rest[0]
        if paid:
            notes.append(
                Doubt(
                    f"Left out the payouts {list_labels(paid)}, so returns may be too low; give "
                    "each asset a file of its price and payouts."
                )
            )
        if volumes := [name for name in names if headings.names_volume(name)]:
            notes.append(f"Left out {list_labels(volumes)}, which is not an asset.")
        return _told_apart(cells.drop(columns=volumes + paid), notes), None, ""
    if options.column not in names or names.count(options.column) > 1:
        cells = cells.set_axis(headings.numbered(names), axis=1)
    field = _pick_field(list(cells.columns), options, notes)
    if names.count(field) > 1:
        notes.append(
            Doubt(
                f"Read the first {field!r}; the next is " + option("column", f"{field} (2)") + "."
            )
        )
    return cells[[field]], owners, field


def _told_apart(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Rename columns that share a name, as two classes of a share may, and drop exact copies."""
    if cells.columns.is_unique:
        return cells
    if (is_copy := cells.T.reset_index(allow_duplicates=True).duplicated().to_numpy()).any():
        notes.append(f"Left out exact copies of {list_labels(cells.columns[is_copy].unique())}.")
        cells = cells.loc[:, ~is_copy]
    return cells.set_axis(distinct(list(cells.columns), notes), axis=1)


def distinct(given: list[str], notes: list[str]) -> list[str]:
    """Add a number to each name that repeats, with a warning."""
    names = headings.numbered(given)
    if renamed := [new for new, old in zip(names, given, strict=True) if new != old]:
        notes.append(Doubt(f"Some columns share a name, so later ones are {list_labels(renamed)}."))
    return names


def _is_quote(names: list[str]) -> bool:
    """Tell quote fields from tickers, which include LOW and OPEN."""
    sides = sum(map(headings.names_side_field, names))
    values = sum(map(headings.names_price, names))
    is_numbered = any(name[-1:].isdigit() for name in names)
    return sides >= 3 or (values > 0 and 2 * (sides + values) > len(names) and not is_numbered)


def _pick_field(names: list[str], options: ReadOptions, notes: list[str]) -> str:
    ranks = {name: rank for name in names if (rank := headings.value_rank(name)) is not None}
    best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if not best and len(rest := [name for name in names if not headings.names_payout(name)]) == 1:
        best = rest
    if options.column is not None:
        best = [names[choose(options.column, names, "column")]]
    if options.unadjusted and (raw := [name for name in names if headings.names_raw_price(name)]):
        return raw[0]
    if options.unadjusted and best and ranks.get(best[0]) == 0:
        closes = (name for name in sorted(ranks, key=ranks.__getitem__) if ranks[name] in (1, 3))
        return next(closes, best[0])
    if options.column is not None or len(names) == 1:
        return (best or names)[0]
    if len(best) != 1:
        likely = best or [name for name in names if not headings.names_side_field(name)] or names
        raise InputError(
            f"cannot tell which of {list_labels(names)} holds the values",
            "choose one, as in " + option("column", likely[0]),
        )
    notes.append(
        f"Read the column {best[0]!r} and left out the rest; set "
        + option("column")
        + " for another."
    )
    return best[0]


def _find_owners(cells: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.Series | None:
    """Find the column that names each row's asset, if the table is long."""
    is_stacked = dates.duplicated().mean() > 0.2
    named = [at for at, name in enumerate(cells.columns) if headings.names_ticker(name)]
    worded = [at for at in range(cells.shape[1]) if is_stacked and holds_words(cells.iloc[:, at])]

    def repeats(position: int) -> bool:
        return bool(pd.MultiIndex.from_arrays([dates, cells.iloc[:, position]]).has_duplicates)

    # Two classes of a share have one name, but two tickers.
    for position in sorted(named + worded, key=repeats):
        owners = cells.iloc[:, position]
        is_label = holds_words(owners) or (owners.nunique() <= len(owners) / 2 and is_stacked)
        if is_label and (not is_stacked or owners.nunique() > 1):
            if (owners == "").any():
                row = owners.index[owners == ""][0]
                raise InputError(f"row {row}, column {owners.name!r} is blank", "name the asset")
            return owners
    return None


def _drop_labels(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out row numbers, remarks and further dates."""
    keep = np.array([not _is_label(column) for column in cells.to_numpy().T], dtype=bool)
    if cells.shape[1] and _counts_rows(cells.iloc[:, 0]) and keep[1:].any():
        keep[0] = False
    if not keep.any():
        raise InputError("there are no numbers in the file", "add prices or returns")
    # A spreadsheet writes #REF! or the like down a column whose formula is broken.
    broken = [
        name for name, column in cells.loc[:, ~keep].items() if any(map(_ERROR.match, column))
    ]
    if broken:
        notes.append(Doubt(f"Left out columns of spreadsheet errors: {list_labels(broken)}."))
    if named := [name for name in cells.columns[~keep] if name and name not in broken]:
        notes.append(f"Left out columns that hold no prices or returns: {list_labels(named)}.")
    cells = cells.loc[:, keep]
    if "" in cells.columns:
        raise InputError("a column of numbers has no heading", "name it in the first row")
    return cells


def _is_label(column: np.ndarray) -> bool:
    if not is_number(column[0]) and is_written_date(column[0]):
        raise InputError(
            "the table has more than one column of dates", "keep one, or give each asset a file"
        )
    return holds_words(column)


def _counts_rows(column: pd.Series) -> bool:
    if not all(text.isdecimal() and len(text) < 10 for text in column):
        return False
    numbers = np.array([int(text) for text in column])
    name = str(column.name).casefold()
    if name in ("", "#", "no", "no.", "nr", "row", "unnamed: 0") or headings.names_date(name):
        return True
    return set(np.diff(numbers)) in ({1}, {-1}) and (int(numbers.min()) <= 1 or len(numbers) > 9)


def _by_date(frame: pd.DataFrame, owners: pd.Series | None, notes: list[str]) -> pd.DataFrame:
    dates = frame.index
    keys = dates if owners is None else pd.MultiIndex.from_arrays([dates, owners.to_numpy()])
    frame = frame.set_axis(keys)
    if not keys.is_unique:
        copies = (
            keys.duplicated() & frame.reset_index(allow_duplicates=True).duplicated().to_numpy()
        )
        clashes = dates[keys.duplicated() & ~copies].unique()
        if len(clashes):
            raise InputError(
                f"the file repeats the dates {list_labels(clashes)} with different values",
                "keep one row for each date",
            )
        notes.append(f"Left out exact repeats of the dates {list_labels(dates[copies].unique())}.")
        frame = frame[~copies]
    if owners is not None:
        notes.append(f"Made a column for each {owners.name or 'asset'}.")
        return frame.iloc[:, 0].unstack()[list(owners.unique())].sort_index()
    if frame.index.is_monotonic_increasing:
        return frame
    notes.append("Sorted the rows by date, oldest first.")
    return frame.sort_index()
