"""From text, a workbook or Parquet to rows of text cells."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from io import BytesIO, StringIO
from itertools import chain, islice

import pandas as pd

from omegaopt.errors import InputError
from omegaopt.files.reader.options import ReadOptions
from omegaopt.files.reader.source import MAX_BYTES, MAX_CELLS, ZIP_MARK, check_size, decode
from omegaopt.files.reader.workbooks import OLE_MARK, read_workbook, spell

#: The rows that show a layout, and those among which its headings are sought.
SAMPLED_ROWS, LEADING_ROWS = 300, 20
_MAX_ROWS, _MAX_COLUMNS = 2_000_000, 50_000
_SAMPLED_CHARACTERS = 200_000


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, by row number, without their trailing blanks."""

    rows: dict[int, list[str]]
    separator: str = ","
    sheet: str = ""
    #: The asset's name, if the grid is one of several that stood side by side.
    title: str = ""

    def head(self, count: int = SAMPLED_ROWS) -> list[list[str]]:
        """Return the first rows, from which the layout is judged."""
        return list(islice(self.rows.values(), count))


def cell_of(row: list[str], position: int) -> str:
    """Return a cell, which is blank beyond the end of its row."""
    return row[position] if position < len(row) else ""


def read_grids(content: bytes | str, options: ReadOptions, notes: list[str]) -> list[Grid]:
    """Split a file into cells: a grid for each sheet that may hold the data."""
    if isinstance(content, bytes):
        if content.startswith((ZIP_MARK, OLE_MARK)):
            sheets = read_workbook(content, options.sheet, _collect)
            return [Grid(rows, sheet=title) for title, rows in sheets.items()]
        if content.startswith(b"PAR1"):
            return [_read_parquet(content)]
        content = decode(content, options.encoding, notes)
    return [_read_text(content.lstrip("\ufeff").rstrip("\x1a"))]


def _collect(rows: Iterable[Iterable[str]]) -> dict[int, list[str]]:
    kept, cells = {}, 0
    for number, raw in enumerate(rows, 1):
        row = [cell.strip() if cell.isascii() else _tidy(cell) for cell in raw]
        cells += len(row)
        check_size(cells, MAX_CELLS, "cells")
        check_size(number, _MAX_ROWS, "rows")
        while row and not row[-1]:
            row.pop()
        if row:
            kept[number] = row
    return kept


def _tidy(cell: str) -> str:
    """Turn full-width digits and special spaces into plain ones, and drop invisible marks."""
    return re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", cell)).strip()


def _read_text(text: str) -> Grid:
    if "\0" in text or re.match(r"\s*(<(?![A-Z_]+>[,;\t]<)[!?a-zA-Z]|\[?\s*\{|%PDF)", text[:200]):
        raise InputError("the file is not a table; save it as CSV, TSV, xlsx or Parquet")
    check_size(max(map(text.count, "\r\n")), _MAX_ROWS, "rows")
    hint = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    separator = hint[1] if hint else _find_separator(text[:_SAMPLED_CHARACTERS])
    check_size(text.count(separator), MAX_CELLS, "cells")
    for line in re.split(r"[\r\n]+", text, maxsplit=5)[:5]:
        check_size(line.count(separator), _MAX_COLUMNS, "columns")
    lines = StringIO(text[hint.end() if hint else 0 :], newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = _collect(reader)
    except csv.Error as error:
        raise InputError(
            f"cannot split row {reader.line_num} ({error}); close any open quotation mark"
        ) from error
    for number, row in rows.items():
        # An open quote swallows the rows after it, which would pass for a footer.
        if re.search(r"\n\d.*\d", row[-1]):
            raise InputError(f"row {number} opens a quotation mark and leaves it open; remove it")
    return Grid(rows, separator)


def _find_separator(sample: str) -> str:
    """Commas and spaces come last, because numbers and dates hold them too."""
    lines = [line for line in sample.splitlines() if re.search(r"\d", line)]
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines[len(lines) // 2 :]]
    common = (mark for mark in "\t;|, " if 2 * sum(mark in line for line in lines) > len(lines))
    separator = next(common, ",")
    # A lone column such as "1,5" or "1 500" has a heading with no separator in it.
    heading = sample.lstrip().partition("\n")[0]
    is_lone = all(re.fullmatch(r"-?(\d{1,3}( \d{3})+|\d+,\d+%?)", line) for line in lines)
    return ";" if is_lone and separator not in heading else separator


def _read_parquet(content: bytes) -> Grid:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError as error:
        raise InputError("Parquet needs pyarrow; install omegaopt's parquet extra") from error
    try:
        file = parquet.ParquetFile(BytesIO(content))
        about = file.metadata
        check_size(about.num_rows, _MAX_ROWS, "rows")
        check_size(about.num_rows * about.num_columns, MAX_CELLS, "cells")
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), MAX_BYTES, "bytes")
        frame = file.read().to_pandas()
    except (ArrowException, OSError) as error:
        raise InputError(f"cannot read the Parquet file ({error}); save it again") from error
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    rows = chain(header, frame.itertuples(index=False, name=None))
    return Grid(_collect(map(spell, row) for row in rows))
