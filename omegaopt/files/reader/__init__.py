"""Returns from the files that people download and save."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.errors import InputError
from omegaopt.files.reader.grids import read_grids
from omegaopt.files.reader.headings import value_rank
from omegaopt.files.reader.joining import Part, ended_together, join
from omegaopt.files.reader.kinds import to_returns
from omegaopt.files.reader.layouts import Values, distinct, read_values
from omegaopt.files.reader.options import Kind, ReadOptions, credit, publish
from omegaopt.files.reader.plain import read_plain
from omegaopt.files.reader.prices import Jump, find_jumps, report_jumps
from omegaopt.files.reader.reshaping import side_by_side
from omegaopt.files.reader.source import Source, load

__all__ = ["Kind", "Source", "read_returns"]

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|xls[xmb]?|ods|parquet|gz|bz2|xz|zip))+$", re.IGNORECASE)


def read_returns(
    source: Source | Sequence[Source],
    *,
    kind: Kind = "auto",
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    table: str | int | None = None,
    column: str | None = None,
) -> pd.DataFrame:
    r"""Read simple decimal returns from files of prices or returns.

    The layout and units are worked out from the content. A file that can be read in two ways
    is an `InputError` that names the option to set. So, with its place, is a bad cell, a date
    repeated with different values, a price that is not positive or a formula with no stored value.

    Parameters
    ----------
    source : path, open file or list of them
        CSV or TSV (plain, gzip, bzip2, xz or zip), xlsx, xls, ods, or Parquet with the ``parquet``
        extra: up to 200 MB unpacked, 2 million rows, 50,000 columns and 20 million cells. Several
        files are judged separately and joined on their dates, and one that holds a single asset
        gives it the file's name.
    kind : {"auto", "prices", "returns", "percent", "log"}
        What the numbers are. Prices :math:`p_t` become :math:`p_t / p_{t-1} - 1`, one row fewer.
        Decimal returns are kept, percentages divided by 100 and log returns made simple ones.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. By default, the order that gives valid, evenly spaced
        dates; refused if both do.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1. By default, the only one with data.
    decimal : {".", ","}, optional
        The decimal mark. By default, the one that the numbers show. If all are like 1.234 it is
        a point, or refused where the separator leaves real doubt.
    encoding : str, optional
        The encoding of text, such as ``"cp1250"``. By default a byte-order mark decides, then
        UTF-8, then a guess that can misspell names.
    table : str or int, optional
        One of several tables, by title or by number from 1. The default is the first.
    column : str, optional
        The value column of a table of fields, such as a long or open-high-low-close one. The
        default is the adjusted close, or else the close, return or price; refused if there is
        none. ``"Close+Dividends"`` adds payouts back to a price.

    Returns
    -------
    DataFrame
        Oldest row first. ``attrs["kind"]`` is what the numbers were taken to be (``"mixed"`` if
        files differ), and ``attrs["notes"]`` lists in sentences what was done to them.

    Warns
    -----
    DataWarning
        For each note that means the numbers may be wrong, such as a jump far outside an asset's
        other moves, payouts left out, a gap in prices, or a dropped row or column that may have
        held data.

    Notes
    -----
    ``kind="auto"`` refuses a file that mixes kinds, seems to hold a yield or is none of these:

    - Prices: every column is positive and moves in small steps, and one exceeds 2 or is headed
      as a price.
    - Percent: there are percent signs, or a column is typically over 0.3 in size and falls
      below -1.
    - Decimal returns, even under a heading that says percent: a column has losses and is typically
      under 0.075 in size (0.3 in yearly data), or no value exceeds 0.15. Most columns must also be
      typically under 0.15 (0.05 daily, 0.45 yearly). Those headed as log returns are converted.

    Very quiet percentages look like decimals, and a yield above 2 with no percent sign and no
    telling name like a price. xls and ods do not show which cells are percentages, so those arrive
    as decimals.

    Payouts beside a price are added back if it is headed ``NAV``, or if it falls by them so
    plainly that the odds are 100 to 1. If it may or may not include them, a warning says so.

    A blank between two prices carries the earlier one forward. Blanks before the first price and
    after the last stay missing. Beside prices, a column named ``RF`` or ``Cash`` that stays under
    0.02 is kept as a return.

    Daily files are joined on the dates that they share, and a move on any other date counts on the
    next shared one. Files of different frequencies are compounded to the slowest, but weeks cannot
    be joined to months. Prices dated at the start of a week or month join only files dated the
    same way.

    Examples
    --------
    >>> from io import StringIO
    >>> returns = read_returns(StringIO("date;A\n31.01.2024;80,0\n29.02.2024;90,0"))
    >>> returns["A"].tolist(), returns.attrs["kind"]
    ([0.125], 'prices')
    """
    options = ReadOptions(kind, dayfirst, sheet, decimal, encoding, table, column)
    returns, notes, jumps = read_with_notes(source, options)
    returns.attrs["notes"] = publish(notes + report_jumps(jumps))
    return returns


def read_with_notes(
    source: Source | Sequence[Source], options: ReadOptions
) -> tuple[pd.DataFrame, list[str], list[Jump]]:
    """Return the returns, the notes on them and the jumps in prices, for the caller to show."""
    sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("source is an empty list", "give at least one file")
    notes: list[str] = []
    parts = _read_parts(sources, options, notes)
    if len(parts) > 1:
        returns = join(parts, notes)
    else:
        returns = parts[0].returns.iloc[int(parts[0].kind == "prices") :]
    kinds = {part.kind for part in parts}
    returns.attrs["kind"] = kinds.pop() if len(kinds) == 1 else "mixed"
    jumps = [one for part in parts if part.kind == "prices" for one in find_jumps(part.returns)]
    return returns, notes, jumps


def read_last_prices(sources: Sequence[Source], options: ReadOptions) -> pd.DataFrame:
    """Return each asset's last ``price``, its ``date``, and whether it is an ``adjusted`` one."""
    quotes = [
        (name, price, part.last_prices.name, value_rank(part.field) == 0)
        for part in _read_parts(sources, replace(options, unadjusted=True), [])
        if part.last_prices is not None
        for name, price in zip(part.returns.columns, part.last_prices, strict=True)
    ]
    return pd.DataFrame(quotes, columns=["asset", "price", "date", "adjusted"]).set_index("asset")


def _read_parts(sources: Sequence[Source], options: ReadOptions, notes: list[str]) -> list[Part]:
    """Read each file, and each table with dates of its own within a file."""
    parts = []
    for number, source in enumerate(sources, 1):
        if not isinstance(source, str | PathLike) and not hasattr(source, "read"):
            raise InputError(f"source must be a path or an open file, not {describe(source)}")
        path = source if isinstance(source, str | PathLike) else getattr(source, "name", None)
        name = Path(path).name if isinstance(path, str | PathLike) else None
        label, own, is_alone = name or f"file {number}", list[str](), len(sources) == 1
        try:
            tables = _read_tables(source, options, own)
            stem = _SUFFIXES.sub("", name) if name and not is_alone else None
            found = [_as_part(one, top or label, top or stem, options, own) for top, one in tables]
            parts += ended_together(found, own)
        except InputError as error:
            if is_alone and name is None:
                raise
            raise error._at(str(path if name else label)) from error
        own = list(dict.fromkeys(own))
        notes += own if is_alone else credit(own, label)
    return _told_apart(parts, notes) if len(parts) > 1 else parts


def _read_tables(
    source: Source, options: ReadOptions, notes: list[str]
) -> list[tuple[str, Values]]:
    """Return a file's one table with no title, or several that stand side by side with theirs."""
    content = load(source)
    if plain := read_plain(content, options, notes):
        return [("", plain)]
    grids = read_grids(content, options, notes)
    blocks = side_by_side(grids[0]) if len(grids) == 1 else []
    if not blocks:
        return [("", read_values(grids, options, notes))]
    notes.append("Each asset has its own column of dates.")
    return [(one.title, read_values([one], options, notes)) for one in blocks]


def _as_part(
    values: Values, label: str, asset: str | None, options: ReadOptions, notes: list[str]
) -> Part:
    """Convert one table. If it holds a single asset, `asset` names that."""
    returns, kind = to_returns(values, options.kind, notes)
    if asset and returns.shape[1] == 1:
        returns = returns.set_axis([asset], axis=1)
    last = values.frame.loc[returns.index[-1:]].iloc[-1] if kind == "prices" else None
    return Part(label, returns, kind, last, values.field)


def _told_apart(parts: list[Part], notes: list[str]) -> list[Part]:
    """Put the file's name before column names that several files use, or else number them."""
    counts = Counter(name for part in parts for name in part.returns.columns)
    stems = [_SUFFIXES.sub("", part.name) for part in parts]
    longer = [
        f"{stem} {name}" if counts[name] > 1 and name != stem else name
        for stem, part in zip(stems, parts, strict=True)
        for name in part.returns.columns
    ]
    names = iter(distinct(longer, notes))
    renamed = (one.returns.set_axis([next(names) for _ in one.returns], axis=1) for one in parts)
    return [replace(part, returns=own) for part, own in zip(parts, renamed, strict=True)]
