"""The cells of a workbook, as text.

openpyxl reads xlsx, since it alone tells which cells are shown as percentages. calamine reads the
other formats, and any xlsx that openpyxl cannot.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from io import BytesIO
from typing import Any, TypeVar
from zipfile import ZipFile

import pandas as pd

from omegaopt.errors import InputError
from omegaopt.files.reader.options import choose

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

_Rows = TypeVar("_Rows")


def read_workbook(
    content: bytes, wanted: str | int | None, collect: Callable[[Iterable[Iterable[str]]], _Rows]
) -> dict[str, _Rows]:
    """`collect` the rows of the sheet that is wanted, or else of each that is not hidden."""
    try:
        if not content.startswith(OLE_MARK) and _WORKBOOK.encode() in content:
            trimmed, has_bare_formulas = _trimmed(content)
            try:
                sheets = _xlsx_sheets(trimmed, has_bare_formulas, wanted)
                return {title: collect(rows) for title, rows in sheets}
            except Exception as error:
                # calamine would read a formula that has no value as a blank.
                if has_bare_formulas or isinstance(error, InputError):
                    raise
        return {title: collect(rows) for title, rows in _other_sheets(content, wanted)}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Parsers pass on anything, and a Rust panic is no Exception.
        raise InputError(
            f"cannot read the workbook ({error}); unlock it if it is locked, and save it as xlsx"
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
    for title in _chosen(visible, wanted):
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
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
