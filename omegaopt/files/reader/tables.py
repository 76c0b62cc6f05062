"""Finding the tables among titles and footers, and naming their columns from their headings."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import islice

import pandas as pd

from omegaopt.data.timeline.spacing import frequency_of
from omegaopt.data.timeline.text import is_date, is_digit_date, is_written_date, parse_dates
from omegaopt.errors import InputError
from omegaopt.files.reader.grids import SAMPLED_ROWS, UNCALCULATED, Grid, cell_of
from omegaopt.files.reader.headings import (
    date_part,
    names_date,
    names_field,
    names_side_field,
    names_ticker,
)
from omegaopt.files.reader.numbers import currency_of, is_missing, is_number
from omegaopt.files.reader.options import Doubt, ReadOptions, choose
from omegaopt.files.reader.reshaping import reshaped
from omegaopt.files.reader.source import MAX_CELLS, check_size
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

_SAMPLED_COLUMNS = 12
_SUMMARY = re.compile(r"(grand |sub)?(total|summe|sum|average|avg|mean|median|min|max|std)\b", re.I)

_HEADER_ROWS = 4
_UNIT = re.compile(r"[(\[].*[)\]]|%|(in )?(percent|pct|decimal|units?|points)", re.IGNORECASE)

# Cells must fit as well as headings, because DAY is also a ticker.
_CELL = re.compile(r"(\d{1,4}(\.0)?|[^\W\d]+\.?|[mq]\d\d?)?", re.IGNORECASE)


@dataclass
class TextTable:
    """Rows of data by row number, with the rows of text that lead up to them."""

    lead: list[list[str]]
    date_position: int | None
    separator: str
    rows: dict[int, list[str]] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)
    suspect: list[int] = field(default_factory=list)  # left out, though shaped like data

    @property
    def title(self) -> str:
        """The line above the header."""
        return " ".join(self.lead[-2]).strip() if len(self.lead) > 1 else "untitled"


def find_table(grids: list[Grid], options: ReadOptions, notes: list[str]) -> TextTable:
    """Pick the sheet that holds data, then the table on it that was asked for or comes first."""
    sheets = {grid.sheet: tables for grid in grids if (tables := _split(reshaped(grid, notes)))}
    if not sheets:
        raise InputError("there are no rows of data in the file", "add them under the headings")
    dated = {name: found for name, found in sheets.items() if found[0].date_position is not None}
    sheets = dated or sheets
    if len(sheets) > 1:
        raise InputError(
            f"the sheets {list_labels(sheets)} all hold data",
            "choose one, as in " + option("sheet", next(iter(sheets))),
        )
    [(sheet, tables)] = sheets.items()
    if len(grids) > 1:
        notes.append(f"Read the sheet {sheet!r}.")
    titles = [table.title for table in tables]
    position = 0 if options.table is None else choose(options.table, titles, "table")
    if len(tables) > 1:
        notes.append(
            f"Read table {position + 1} of {len(tables)} ({titles[position]}); "
            "set " + option("table") + " to a number or title for another."
        )
    table = tables[position]
    for number, row in table.rows.items():
        if UNCALCULATED in row:
            raise InputError(
                f"row {number} has a formula with no stored value",
                "open the workbook in a spreadsheet program and save it again",
            )
    if table.skipped:
        notes.append(f"Left out rows that are not data: {list_labels(table.skipped)}.")
    if table.suspect:
        rows = list_labels(table.suspect)
        notes.append(Doubt(f"Left out rows that hold numbers but have no readable date: {rows}."))
    return table


def _find_date_position(rows: list[list[str]]) -> int | None:
    data = [row for row in rows if any(map(is_number, row))]
    width = max(map(len, data), default=0)
    positions = [at for at in range(width) if not _SAMPLED_COLUMNS <= at < width - 2]
    columns = {at: [cell_of(row, at) for row in data] for at in positions}
    for position, cells in columns.items():
        if 2 * sum(map(is_written_date, cells)) >= len(cells):
            return position
    for position, cells in columns.items():
        digits = [cell for cell in cells if is_digit_date(cell)]
        if 2 * len(digits) > len(cells) and width > 1:
            is_named = any(names_date(cell_of(row, position)) for row in rows)
            if is_named or (position < 2 and keeps_calendar(digits)):
                return position
    return None


def keeps_calendar(digits: list[str]) -> bool:
    """Tell unlabelled dates from prices that happen to be whole numbers."""
    alike = [text for text in digits if len(text) == len(digits[0])]
    try:
        dates = parse_dates(pd.Series(alike), None, [])
    except InputError:
        return False
    if len(digits[0]) in (6, 8):
        return True
    is_sorted = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
    return is_sorted and dates.is_unique and frequency_of(dates) is not None


def _is_data(row: list[str], position: int | None) -> bool:
    if position is None:
        is_blank = all(map(is_missing, row))
        return is_blank or (any(map(is_number, row)) and not _SUMMARY.match(row[0]))
    return is_date(cell_of(row, position))


def _split(grid: Grid) -> list[TextTable]:
    position = _find_date_position(grid.head())
    tables: list[TextTable] = []
    between: dict[int, list[str]] = {}
    for number, row in grid.rows.items():
        if not _is_data(row, position):
            between[number] = row
            continue
        if not tables or (between and _starts_table(tables[-1], between, row)):
            if tables:
                tables[-1].skipped += [at for at, text in between.items() if _has_figures(text)]
            tables.append(TextTable(list(between.values()), position, grid.separator))
        else:
            _skip(tables[-1], between, is_footer=False)
        tables[-1].rows[number], between = row, {}
    if tables:
        _skip(tables[-1], between, is_footer=True)
    tables = [table for table in tables if any(map(_has_figures, table.rows.values()))]
    if position is None and len(tables) > 1:
        tables = [table for table in tables if not _is_labelled(table)] or tables
    # A lone row beside real tables is an export detail, such as the date of the download.
    return [table for table in tables if len(table.rows) > 1] or tables


def _is_labelled(table: TextTable) -> bool:
    return all(len(row) == 2 and not is_number(row[0]) for row in table.rows.values())


def _has_figures(row: list[str]) -> bool:
    return any(map(is_number, row)) or UNCALCULATED in row


def _starts_table(table: TextTable, between: dict[int, list[str]], row: list[str]) -> bool:
    """Tell a new header from a remark, a mistyped row or a header repeated on every page."""
    texts, at = list(between.values()), table.date_position or 0
    if len(table.rows) == 1 and not table.lead:
        return True
    if table.lead and texts == table.lead[-1:]:
        ends = (next(iter(table.rows.values())), next(reversed(table.rows.values())))
        return row[at] in (ends[0][at], ends[1][at]) or len(row[at]) != len(ends[1][at])
    last = texts[-1]
    is_set_apart = len(texts) > 1 or min(between) > next(reversed(table.rows)) + 1
    if table.lead and not is_set_apart and cell_of(last, at) != cell_of(table.lead[-1], at):
        return names_date(cell_of(last, at))
    is_header = not _has_figures(last) or names_date(last[0])
    if table.date_position is None and len(row) == 1:
        return False
    return is_header and len(last) >= max(2, len(row) - 1) and not all(map(is_missing, last[1:]))


def _skip(table: TextTable, rows: dict[int, list[str]], *, is_footer: bool) -> None:
    """Pass over remarks and totals, but keep a damaged row so that it is reported."""
    if not rows:
        return
    [(width, _)] = Counter(map(len, islice(table.rows.values(), SAMPLED_ROWS))).most_common(1)
    for number, row in rows.items():
        if table.date_position is None:
            is_damaged = len(row) == width and not is_footer
        else:
            label = cell_of(row, table.date_position)
            is_remark = is_footer and (len(row) < width or not re.match(r"\d", label))
            is_damaged = _has_figures(row) and not is_remark
        may_be_data = row not in table.lead and not any(map(_SUMMARY.match, row))
        if may_be_data and is_damaged:
            table.rows[number] = row
        elif may_be_data and len(row) >= width and _has_figures(row):
            table.suspect.append(number)
        elif _has_figures(row) or not is_footer:
            table.skipped.append(number)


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
