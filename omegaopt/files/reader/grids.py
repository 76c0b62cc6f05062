"""From text, a workbook or Parquet to rows of text cells."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from io import BytesIO, StringIO
from itertools import chain
from typing import Any

import pandas as pd

from omegaopt.errors import InputError
from omegaopt.files.reader.options import ReadOptions, choose
from omegaopt.files.reader.source import MAX_BYTES, MAX_CELLS, ZIP_MARK, check_size, decode

_MAX_ROWS = 2_000_000
_SAMPLED_CHARACTERS = 200_000


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, by row number, without their trailing blanks."""

    rows: dict[int, list[str]]
    separator: str = ","
    sheet: str = ""


def read_grids(content: bytes | str, options: ReadOptions, notes: list[str]) -> list[Grid]:
    """Split a file into cells: a grid for each sheet that may hold the data."""
    if isinstance(content, bytes):
        if content.startswith(ZIP_MARK):
            return _read_workbook(content, options.sheet)
        if content.startswith(b"PAR1"):
            return [_read_parquet(content)]
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old or locked Excel workbook; save it as xlsx or CSV")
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
    if "\0" in text or re.match(r"\s*(<[!?a-zA-Z]|\[?\s*\{|%PDF)", text[:200]):
        raise InputError("the file is not a table; save it as CSV, TSV, xlsx or Parquet")
    check_size(max(map(text.count, "\r\n")), _MAX_ROWS, "rows")
    hint = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    separator = hint[1] if hint else _find_separator(text[:_SAMPLED_CHARACTERS])
    check_size(text.count(separator), MAX_CELLS, "cells")
    lines = StringIO(text[hint.end() if hint else 0 :], newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = _collect(reader)
    except csv.Error as error:
        raise InputError(f"cannot split row {reader.line_num} into cells: {error}") from error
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


def _spell(value: object, *, is_percent: bool = False) -> str:
    """Write a typed cell as text. An exponent shows that its point is a decimal point."""
    if isinstance(value, int | float) and is_percent:
        return f"{value * 100:.15e}%"
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return "" if value is None or value is pd.NaT or value is pd.NA else str(value)


def _read_workbook(content: bytes, wanted: str | int | None) -> list[Grid]:
    from openpyxl import load_workbook

    try:
        with closing(load_workbook(BytesIO(content), read_only=True, data_only=True)) as book:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if wanted is not None:
                titles = [sheet.title for sheet in book.worksheets]
                sheets = [book.worksheets[choose(wanted, titles, "sheet")]]
            return [Grid(_collect(_sheet_rows(sheet)), sheet=sheet.title) for sheet in sheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"cannot read the workbook ({error}); save it again as xlsx") from error


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    for row in sheet.iter_rows():
        yield [_spell(cell.value, is_percent=_shows_percent(cell.number_format)) for cell in row]


def _shows_percent(number_format: str | None) -> bool:
    """Tell a percent format from a quoted or escaped sign, which does not scale the value."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format or "")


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
    return Grid(_collect(map(_spell, row) for row in rows))
