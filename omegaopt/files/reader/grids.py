"""From text, a workbook or Parquet to rows of text cells."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from inspect import signature
from io import BytesIO, StringIO
from itertools import chain, islice
from typing import Any
from zipfile import ZipFile

import pandas as pd

from omegaopt.errors import InputError
from omegaopt.files.reader.options import ReadOptions, choose
from omegaopt.files.reader.source import MAX_BYTES, MAX_CELLS, ZIP_MARK, check_size, decode

OLE_MARK = b"\xd0\xcf\x11\xe0"
#: Stands for a formula that the program which wrote the workbook did not work out.
UNCALCULATED = "#FORMULA!"
_BARE_FORMULA = re.compile(rb"(</f>|<f [^>]*/>)\s*(<v\s*/>|<v></v>)?\s*</c>")
#: Styled but empty cells, and rows. openpyxl would pad every row out to the furthest.
_EMPTY_CELL = re.compile(rb'<c r="[A-Z]+\d+"[^<>]*(/>|></c>)')
_EMPTY_ROW = re.compile(rb'<row r="\d+"[^<>]*(/>|></row>)')
#: A cell or a row with no address follows the one before, so then none can be left out.
_UNADDRESSED = re.compile(rb"<(c|row)(?=[\s/>])(?![^>]*\sr=)")
#: Parts that hold no value, and that openpyxl warns it would drop on saving.
_AFTER_CELLS = re.compile(rb"(?<=</sheetData>).*(?=</worksheet>)", re.DOTALL)
_NAMES = re.compile(rb"<definedNames>.*</definedNames>", re.DOTALL)
_WORKBOOK = "xl/workbook.xml"
_STRICT = b"http://purl.oclc.org/ooxml/spreadsheetml/main"

#: The rows that show a layout, and those among which its headings are sought.
SAMPLED_ROWS, LEADING_ROWS = 300, 20
_MAX_ROWS, _MAX_COLUMNS = 2_000_000, 50_000
_SAMPLED_CHARACTERS = 200_000


def _read_workbook(content: bytes, wanted: str | int | None) -> list["Grid"]:
    """Read the sheet that is wanted, or else each that is not hidden."""
    try:
        if not content.startswith(OLE_MARK) and _WORKBOOK.encode() in content:
            trimmed, has_bare_formulas = _trimmed(content)
            try:
                sheets = _xlsx_sheets(trimmed, has_bare_formulas, wanted)
                return [Grid(_collect(rows), sheet=title) for title, rows in sheets]
            except Exception as error:
                # calamine would read a formula that has no value as a blank.
                if has_bare_formulas or isinstance(error, InputError):
                    raise
        return [Grid(_collect(rows), sheet=title) for title, rows in _other_sheets(content, wanted)]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Parsers pass on anything, and a Rust panic is no Exception.
        raise InputError(
            f"cannot read the workbook ({error})", "unlock it if it is locked, and save it as xlsx"
        ) from error


def spell(value: object, *, is_percent: bool = False) -> str:
    """Write a typed cell as text. An exponent shows that its point is a decimal point."""
    if isinstance(value, int | float) and is_percent:
        return f"{value * 100:.15e}%"
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return "" if value is None or value is pd.NaT or value is pd.NA else str(value)


def _chosen(visible: dict[str, bool], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return [title for title, is_visible in visible.items() if is_visible]
    return [list(visible)[choose(wanted, list(visible), "sheet")]]


def _other_sheets(content: bytes, wanted: str | int | None) -> Iterator[tuple[str, Any]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(BytesIO(content))
    visible = {one.name: one.visible == SheetVisibleEnum.Visible for one in book.sheets_metadata}
    # Newer versions warn unless they are given this option, which older ones lack.
    has_option = "load_merged_cells" in signature(book.get_sheet_by_name).parameters
    options = {"load_merged_cells": False} if has_option else {}
    for title in _chosen(visible, wanted):
        rows = book.get_sheet_by_name(title, **options).to_python(skip_empty_area=False)
        yield title, (map(spell, row) for row in rows)


def _trimmed(content: bytes) -> tuple[BytesIO, bool]:
    """Copy an xlsx without what holds no value, and tell whether a formula has none."""
    trimmed, has_bare_formulas = BytesIO(), False
    with ZipFile(BytesIO(content)) as archive, ZipFile(trimmed, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if "worksheets/" in name:
                part = _AFTER_CELLS.sub(b"", part)
                if not _UNADDRESSED.search(part):
                    part = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", part))
                has_bare_formulas |= bool(_BARE_FORMULA.search(part))
            copy.writestr(name, _NAMES.sub(b"", part) if name == _WORKBOOK else part)
    return trimmed, has_bare_formulas


def _xlsx_sheets(
    trimmed: BytesIO, has_bare_formulas: bool, wanted: str | int | None
) -> Iterator[tuple[str, Any]]:
    from openpyxl import load_workbook

    with ZipFile(trimmed) as archive:
        if _STRICT in archive.read(_WORKBOOK):
            raise ValueError("it is Strict Open XML, in which openpyxl finds no sheet")
    formulas = _formulas(trimmed) if has_bare_formulas else {}
    with closing(load_workbook(trimmed, read_only=True, data_only=True)) as book:
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        for title in _chosen(visible, wanted):
            yield title, _sheet_rows(book[title], formulas.get(title, ()))


def _formulas(workbook: BytesIO) -> dict[str, set[str]]:
    from openpyxl import load_workbook

    with closing(load_workbook(BytesIO(workbook.getvalue()), read_only=True)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        return {
            sheet.title: {cell.coordinate for row in sheet for cell in row if cell.data_type == "f"}
            for sheet in book.worksheets
        }


def _sheet_rows(sheet: Any, formulas: Collection[str]) -> Iterator[list[str]]:
    def text_of(cell: Any) -> str:
        is_bare = cell.value is None and cell.data_type == "n"
        if formulas and is_bare and getattr(cell, "coordinate", None) in formulas:
            return UNCALCULATED
        return spell(cell.value, is_percent=_shows_percent(cell.number_format))

    sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    for row in sheet.iter_rows():
        yield list(map(text_of, row))


def _shows_percent(number_format: str | None) -> bool:
    """Tell a percent format from a quoted or escaped sign, which does not scale the value."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format or "")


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
            return _read_workbook(content, options.sheet)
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
        raise InputError("the file is not a table", "save it as CSV, TSV, xlsx or Parquet")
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
            f"cannot split row {reader.line_num} ({error})", "close any open quotation mark"
        ) from error
    for number, row in rows.items():
        # An open quote swallows the rows after it, which would pass for a footer.
        if re.search(r"\n\d.*\d", row[-1]):
            raise InputError(f"row {number} opens a quotation mark and leaves it open", "remove it")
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
        raise InputError("Parquet needs pyarrow", "install omegaopt's parquet extra") from error
    try:
        file = parquet.ParquetFile(BytesIO(content))
        about = file.metadata
        check_size(about.num_rows, _MAX_ROWS, "rows")
        check_size(about.num_rows * about.num_columns, MAX_CELLS, "cells")
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), MAX_BYTES, "bytes")
        frame = file.read().to_pandas()
    except (ArrowException, OSError) as error:
        raise InputError(f"cannot read the Parquet file ({error})", "save it again") from error
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    rows = chain(header, frame.itertuples(index=False, name=None))
    return Grid(_collect(map(spell, row) for row in rows))
