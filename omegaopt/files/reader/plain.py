"""Large tables of bare numbers, which pandas parses many times faster than cell by cell.

The first rows go through the general reader, which decides what the columns are. A file that turns
out not to be plain is left to it as a whole.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from io import BytesIO
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from omegaopt.data.timeline.text import is_date, parse_dates
from omegaopt.errors import InputError
from omegaopt.files.reader import headings
from omegaopt.files.reader.grids import read_grids
from omegaopt.files.reader.layouts import Values, arranged, read_values, select
from omegaopt.files.reader.numbers import LARGEST, MISSING, BadCellError, blank_codes, find_decimal
from omegaopt.files.reader.options import ReadOptions
from omegaopt.files.reader.source import MAX_CELLS, check_size
from omegaopt.files.reader.tables import find_table, gather_date_parts, name_columns
from omegaopt.support.arrays import Floats

#: Before version 3, pandas's default parser can be wrong in the last digit.
_EXACTLY = {} if int(pd.__version__.partition(".")[0]) > 2 else {"float_precision": "round_trip"}
#: Below this size the general reader takes no time.
FEWEST_BYTES = 200_000
_SAMPLED_LINES, _PIECE_BYTES, _THREADS = 12, 32_000_000, min(4, os.cpu_count() or 1)
_BLANKS = sorted({spell(text) for text in MISSING for spell in (str, str.upper)} | {"NaN", "None"})


class _NotPlainError(Exception):
    """The bytes between two offsets hold something that pandas cannot parse."""


def read_plain(content: bytes | str, options: ReadOptions, notes: list[str]) -> Values | None:
    """Read a header and rows of a date and numbers. Return None if the file is anything else."""
    if len(content) < FEWEST_BYTES or options.table is not None:
        return None
    content, own = content.encode() if isinstance(content, str) else content, list[str]()
    try:
        values = _read(content, options, own)
    except (InputError, UnicodeError):
        return None
    except _NotPlainError as error:
        _reject_bad_cell(content, options, *error.args)
        return None
    notes += own if values else []
    return values


def _read(content: bytes, options: ReadOptions, notes: list[str]) -> Values | None:
    stream = BytesIO(content)
    lines = [stream.readline() for _ in range(_SAMPLED_LINES)]
    # pandas 2 would end a number at a zero byte, and say nothing.
    if b"\0" in content or not (lines[-1] and all(line.isascii() for line in lines[1:])):
        return None
    (grid,) = read_grids(b"".join(lines), options, notes)
    table = find_table([grid], options, notes)
    header, *rows = grid.rows.values()
    if table.lead != [header] or list(table.rows.values()) != rows or table.date_position != 0:
        return None
    columns = gather_date_parts(name_columns(table, notes), notes)
    names, texts = columns.cells.columns, columns.cells.to_numpy().ravel()
    if len(names) != len(header) - 1 or not names.is_unique or 1 not in grid.rows:
        return None
    if any(map(headings.mentions_payout, names)):
        return None
    decimal, doubtful = (
        (options.decimal, "") if options.decimal else find_decimal(texts, grid.separator)
    )
    if doubtful or not any(decimal in text for text in texts):
        return None
    chosen, _, field = select(columns, None, options, notes)
    is_whole = chosen.shape[1] == len(names) and not field
    if any(map(headings.names_ticker, names)) or not (is_whole or (field and chosen.shape[1] == 1)):
        return None
    labels, numbers = _parse(content, len(header), grid.separator, decimal)
    if not all(map(is_date, labels.iloc[-_SAMPLED_LINES:])):
        return None  # `parse_dates` would find a date in a footer such as "Since Jan 2020".
    heading = None if columns.dates is None else columns.dates.name
    dates = parse_dates(labels.rename(heading), options.dayfirst, notes)
    numbers = numbers if is_whole else numbers[:, [names.get_loc(field)]]
    largest = max(np.fmax.reduce(numbers, axis=None), -np.fmin.reduce(numbers, axis=None))
    if not (dates.is_unique and largest < LARGEST):
        return None
    blank_codes(numbers, notes)
    read = pd.DataFrame(numbers, columns=chosen.columns, copy=False)
    signs = pd.Series(False, chosen.columns)
    values = Values(read, signs, columns.says_percent, headings.names_price(field), field)
    return arranged(values, dates, None, notes)


def _parse(content: bytes, width: int, separator: str, decimal: str) -> tuple[pd.Series, Floats]:
    """Return the first column and the numbers under the header. Pieces run side by side."""
    cuts, last = [content.index(b"\n") + 1], len(content)
    while content[last - 1] in b"\r\n":
        last -= 1
    size = min(_PIECE_BYTES, last // _THREADS + 1)
    while cuts[-1] < last:
        cuts.append(content.find(b"\n", cuts[-1] + size, last) + 1 or last)
    rows = np.cumsum([0, *(1 + content.count(b"\n", a, b - 1) for a, b in pairwise(cuts))])
    check_size(rows[-1] * width, MAX_CELLS, "cells")
    numbers = np.empty((rows[-1], width - 1), order="F")

    def parse(at: int) -> list[str]:
        labels: list[str] = []

        def set_aside(label: str) -> int:
            """Leave a number in the label's place: taking a column out of a wide frame is slow."""
            labels.append(label.strip())
            return 0

        try:
            # Inferring types is faster than asking for floats, which would also read TRUE as 1.
            piece = pd.read_csv(
                BytesIO(content[cuts[at] : cuts[at + 1]]),
                sep=separator,
                decimal=decimal,
                header=None,
                converters={0: set_aside},
                na_values=_BLANKS,
                keep_default_na=False,
                low_memory=False,
                **_EXACTLY,
            )
        except ValueError:
            raise _NotPlainError(cuts[at], cuts[at + 1], decimal) from None
        is_whole = piece.shape == (len(labels), width) and len(labels) == rows[at + 1] - rows[at]
        if not is_whole or any(dtype.kind not in "fi" for dtype in piece.dtypes):
            raise _NotPlainError(cuts[at], cuts[at + 1], decimal)
        numbers[rows[at] : rows[at + 1]] = piece.to_numpy()[:, 1:]
        return labels

    with ThreadPoolExecutor(_THREADS) as pool:
        labels = chain.from_iterable(pool.map(parse, range(len(cuts) - 1)))
        return pd.Series(list(labels), dtype=object), numbers


def _reject_bad_cell(
    content: bytes, options: ReadOptions, start: int, end: int, decimal: str
) -> None:
    """Name a bad cell from its piece alone. Blank lines stand for the rows before it."""
    header = content[: content.index(b"\n")]
    piece = header + b"\n" * content.count(b"\n", 0, start) + content[start:end]
    options = replace(options, decimal=decimal)
    try:
        read_values(read_grids(piece, options, []), options, [])
    except BadCellError:
        raise
    except InputError:  # The piece may lack what the whole file has.
        return
