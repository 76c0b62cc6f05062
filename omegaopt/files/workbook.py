"""Tables as one formatted workbook, in which text is never a formula."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from omegaopt.errors import InputError
from omegaopt.support.text import show_label

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
_NARROWEST, _WIDEST = 11, 70
#: A workbook has no earlier dates than 1900, and programs disagree on its first two months.
_FIRST_DATE = pd.Timestamp("1900-03-01")


class Sheet(NamedTuple):
    """A table, and the number format of each cell."""

    table: pd.DataFrame
    formats: pd.DataFrame


def write_workbook(sheets: Mapping[str, Sheet], path: Path) -> None:
    """Write a sheet for each table, with its row labels first and its header frozen."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    heading = {"font": Font(bold=True), "fill": PatternFill("solid", fgColor="E6F0F7")}
    for name, (table, formats) in sheets.items():
        labels, cells = table.index.nlevels, table.reset_index(allow_duplicates=True)
        if len(cells) >= _MOST_ROWS or cells.shape[1] > _MOST_COLUMNS:
            raise InputError(f"The table {name} is too large for a workbook", "save it as CSV.")
        sheet = book.create_sheet(name.capitalize())
        sheet.freeze_panes = f"{get_column_letter(labels + 1)}2"
        header = []
        for at, (title, column) in enumerate(cells.items(), 1):
            texts = [str(title), *(one for one in column if isinstance(one, str))]
            width = min(max(_NARROWEST, *map(len, texts)), _WIDEST) + 2
            sheet.column_dimensions[get_column_letter(at)].width = width
            side = Alignment("left" if texts[1:] or at <= labels else "right")
            header.append(_cell(sheet, str(title), **heading, alignment=side))
        sheet.append(header)
        for row, own in zip(cells.to_numpy(object), formats.to_numpy(), strict=True):
            spelt = zip(row, ["General"] * labels + own.tolist(), strict=True)
            sheet.append([_cell(sheet, value, number_format=one) for value, one in spelt])
    book.save(path)


def _cell(sheet: Any, value: Any, **style: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment

    if isinstance(value, pd.Timestamp) and (value := value.tz_localize(None)) < _FIRST_DATE:
        value = show_label(value)
    elif isinstance(value, pd.Timestamp):
        style["number_format"] = "yyyy-mm-dd" + " hh:mm" * (value != value.normalize())
    elif pd.isna(value) is True:
        value = None
    elif not pd.api.types.is_number(value) or math.isinf(value):
        value = ILLEGAL_CHARACTERS_RE.sub(lambda found: repr(found[0])[1:-1], str(value))
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, str):
        # The prefix keeps it text even if someone edits the cell.
        cell.data_type, cell.quotePrefix = "s", value.startswith(tuple("=+-@"))
        if len(value) > _WIDEST:
            cell.alignment = Alignment(wrap_text=True)
    for key, setting in style.items():
        setattr(cell, key, setting)
    return cell
