"""Finding the tables among titles, preambles and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

import pandas as pd

from omegaopt.data.timeline.spacing import frequency_of
from omegaopt.data.timeline.text import is_date, is_digit_date, is_written_date, parse_dates
from omegaopt.errors import InputError
from omegaopt.files.reader.grids import SAMPLED_ROWS, UNCALCULATED, Grid, cell_of
from omegaopt.files.reader.headings import names_date
from omegaopt.files.reader.numbers import is_missing, is_number
from omegaopt.files.reader.options import Doubt, ReadOptions, choose
from omegaopt.files.reader.reshaping import reshaped
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

_SAMPLED_COLUMNS = 12
_SUMMARY = re.compile(r"(grand |sub)?(total|summe|sum|average|avg|mean|median|min|max|std)\b", re.I)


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
