"""Dates that are spread over columns for the year, quarter, month and day."""

import re
from dataclasses import replace

from omegaopt.files.reader.header import Columns
from omegaopt.files.reader.headings import date_part
from omegaopt.support.text import list_labels

# Cells must fit as well as headings, because DAY is also a ticker.
_CELL = re.compile(r"(\d{1,4}(\.0)?|[^\W\d]+\.?|[mq]\d\d?)?", re.IGNORECASE)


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
