"""Naming a table's columns from its rows of headings, and gathering dates given in parts."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from omegaopt.data.timeline.text import is_written_date
from omegaopt.errors import InputError
from omegaopt.files.reader.headings import (
    date_part,
    names_date,
    names_field,
    names_side_field,
    names_ticker,
)
from omegaopt.files.reader.numbers import currency_of, is_missing
from omegaopt.files.reader.source import MAX_CELLS, check_size
from omegaopt.files.reader.tables import TextTable
from omegaopt.support.text import list_labels

_HEADER_ROWS = 4
_UNIT = re.compile(r"[(\[].*[)\]]|%|(in )?(percent|pct|decimal|units?|points)", re.IGNORECASE)

# Cells must fit as well as headings, because DAY is also a ticker.
_CELL = re.compile(r"(\d{1,4}(\.0)?|[^\W\d]+\.?|[mq]\d\d?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """A table's cells under their headings, indexed by row number."""

    cells: pd.DataFrame
    dates: pd.Series | None
    tickers: list[str] | None  # the asset of each column, where the headings are quote fields
    says_percent: bool


def name_columns(table: TextTable, notes: list[str]) -> Columns:
    """Separate the dates from the other columns, and drop those with no name and no values."""
    lead, at = table.lead[-_HEADER_ROWS:], table.date_position
    filled = max(map(len, table.rows.values()))
    if lead and at == 0 and len(lead[-1]) == filled - 1 and _omits_date_heading(lead):
        lead = [["", *lead[-1]]]
    width = max([filled, *map(len, lead)])
    check_size(width * len(table.rows), MAX_CELLS, "cells")
    body = [row + [""] * (width - len(row)) for row in table.rows.values()]
    cells = pd.DataFrame(body, list(table.rows), dtype=object)
    used = (cells.to_numpy() != "").any(axis=0)
    positions = [position for position in range(width) if used[position] and position != at]
    lead = [row + [""] * (width - len(row)) for row in lead]
    lead = [row for row in lead if any(row[position] for position in positions)]
    if not lead and at is None:
        raise InputError("the file starts with numbers", "add a first row that names the assets")
    if not lead:
        notes.append("The file has no headings, so its columns were named by position.")
        lead = [[f"Column {position + 1}" if used[position] else "" for position in range(width)]]
    names, tickers = _find_two_levels(lead, positions) or (_find_names(lead, positions, at), None)
    _reject_unnamed(cells, names, positions)
    kept = [place for place in range(width) if place != at and (used[place] or names[place])]
    headings = [" ".join(names[place].split()) for place in kept]
    assets = tickers and [tickers[place] for place in kept]
    if not assets and (flattened := _split_flattened(headings)):
        headings, assets = flattened
    return Columns(
        cells[kept].set_axis(headings, axis=1),
        None if at is None else cells[at].rename(names[at] if names_date(names[at]) else None),
        assets,
        any(re.search(r"%|\bpercent\b", " ".join(row), re.IGNORECASE) for row in lead),
    )


def _omits_date_heading(lead: list[list[str]]) -> bool:
    """R writes no cell above its row names."""
    return len(lead) == 1 and bool(lead[0][0]) and not names_date(lead[0][0])


def _find_names(lead: list[list[str]], positions: list[int], at: int | None) -> list[str]:
    """Choose the row of names over rows of groups, units or export details."""

    def merit(row: list[str]) -> tuple[bool, ...]:
        names = [row[position] for position in positions]
        is_units = all(_UNIT.fullmatch(name) or currency_of(name[:4]) for name in names if name)
        return (
            all(names[1:] or names) and not any(map(is_written_date, names)),
            len(set(names)) == len(names),
            at is not None and names_date(row[at]),
            not is_units,
        )

    return max(reversed(lead), key=merit)


def _find_two_levels(
    lead: list[list[str]], positions: list[int]
) -> tuple[list[str], list[str]] | None:
    """Return the row of quote fields and the row of tickers, whichever comes first."""
    if len(lead) < 2:
        return None
    for fields, tickers in (lead[-2:], lead[:-3:-1]):
        spread_fields, spread_tickers = _spread(fields), _spread(tickers)
        pairs = [(spread_fields[place], spread_tickers[place]) for place in positions]
        known = sum(names_field(name) for name, _ in pairs)
        repeats = len({name for name, _ in pairs}) < len(pairs)
        is_quote = 2 * known > len(pairs) and len(set(pairs)) == len(pairs)
        if is_quote and (repeats or names_ticker(tickers[0])):
            return spread_fields, spread_tickers
    return None


def _spread(row: list[str]) -> list[str]:
    """Repeat each heading over the blanks that a merged cell leaves."""
    spread = row[:1]
    for name in row[1:]:
        spread.append(name or spread[-1])
    return spread


def _split_flattened(headings: list[str]) -> tuple[list[str], list[str]] | None:
    """Split headings such as AAPL.Close or Close_AAPL into fields and tickers."""
    field = r"(?P<field>adj[ ._]?close|adjusted|open|high|low|close|volume)"
    for pattern in (rf"(?P<ticker>.+?)[ ._]{field}", rf"{field}[ ._](?P<ticker>.+)"):
        matches = [m for name in headings if (m := re.fullmatch(pattern, name, re.IGNORECASE))]
        fields = [match["field"] for match in matches]
        is_quote = len({*map(str.casefold, fields)}) > 1 and not all(map(names_side_field, fields))
        if is_quote and len(matches) == len(headings):
            return fields, [match["ticker"] for match in matches]
    return None


def _reject_unnamed(cells: pd.DataFrame, names: list[str], positions: list[int]) -> None:
    """Refuse values to the right of the last heading: they mean that a row has shifted."""
    last = max((place for place, name in enumerate(names) if name), default=0)
    for position in (place for place in positions if place > last):
        for row, text in cells[position].items():
            if not is_missing(text) and re.match(r"\W*\d", text):
                raise InputError(
                    f"row {row} has {text!r} in column {position + 1}, which has no heading",
                    "name the column, or put quotes around numbers that hold the separator",
                )


def gather_date_parts(columns: Columns, notes: list[str]) -> Columns:
    """Complete a column of years from the other parts, which never pass for assets."""
    cells, dates = columns.cells, columns.dates
    parts = {
        part: cells[name]
        for name in cells.columns.drop_duplicates(keep=False)
        if (part := date_part(name)) and all(map(_CELL.fullmatch, cells[name]))
    }
    if dates is None or columns.tickers or not parts:
        return columns
    names = [column.name for column in parts.values()]
    finer: list[str] = [part for part in ("month", "day") if part in parts]
    if "month" not in parts:
        finer = ["quarter"] if "quarter" in parts else []
    if finer and date_part(str(dates.name)) == "year":
        used = [dates, *(parts[part] for part in finer)]
        notes.append(f"Made the dates from {list_labels([column.name for column in used])}.")
        year, *rest = (column.str.removesuffix(".0") for column in used)
        if finer == ["quarter"]:
            dates = year + "Q" + rest[0].str.lstrip("Qq")
        else:  # A blank day must fail as a date, not pass for the end of the month.
            dates = year.str.cat([part.mask(part == "", "00") for part in rest], sep="-")
        dates = dates.rename(None)
    else:
        notes.append(f"Left out columns that hold parts of dates: {list_labels(names)}.")
    return replace(columns, cells=cells.drop(columns=names), dates=dates)
