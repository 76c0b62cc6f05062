"""A table of assumptions: a row for each asset, and their correlations beside or below it."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.labels import check_labels
from omegaopt.errors import InputError
from omegaopt.files.reader import headings
from omegaopt.files.reader.grids import Grid, cell_of, read_grids
from omegaopt.files.reader.listing import decimal_of, is_figure
from omegaopt.files.reader.numbers import is_missing, to_numbers
from omegaopt.files.reader.options import Doubt, ReadOptions, choose
from omegaopt.files.reader.source import Source, load
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels, show_label

_COMPOUND, _ARITHMETIC = headings.COMPOUND, r"arithm"
_PRICE_INDEX = r"(\S+ )?(inflation|cpi)( rate)?"
#: Beyond these, bare figures are in percent.
_LARGEST = {"mean": 0.6, "volatility": 1.5}
#: What a heading may say of figures that are not total, yearly and in percent or decimals.
_NOT_PLAIN = {
    r"month|quarter|week|daily": "if they are not for a year, convert them",
    r"\bbps?\b|basis.p": "if they are in basis points, convert them",
    r"excess|over.cash": "if they are over cash, add its return",
    r"\breal\b": "if they are after inflation, give no inflation to a projection",
    r"\blog|continuous": "if they are log returns, convert them",
}


class _Block(NamedTuple):
    """Consecutive rows of a name and figures, under their headings. Both go by position."""

    cells: pd.DataFrame
    headings: list[str]
    grid: Grid

    def of_kind(self, kind: str, names: Iterable[str] = ()) -> list[int]:
        """Return the columns of figures that are headed as this kind, and not as an asset."""
        return [
            at
            for at, heading in enumerate(self.headings)
            if headings.figure_kind(heading, of_returns=True) == kind
            and any(map(is_figure, self.cells[at]))
            and not heading.endswith(tuple(names))
        ]


def read_table(
    source: Source,
    options: ReadOptions,
    assets: Iterable[str] | None,
    column: str | None,
    volatility_column: str | None,
    compound: bool | None,
    notes: list[str],
) -> dict[str, Any]:
    """Return the arguments of `assumptions`."""
    grids = read_grids(load(source), options, notes)
    blocks = [block for grid in grids for block in _blocks(grid)]
    block = _with_figures(blocks, column, volatility_column)
    names = _names(block)
    wanted = (
        names.tolist() if assets is None else [assets] if isinstance(assets, str) else [*assets]
    )
    check_labels(wanted, pd.Index(names), "assets")
    rows = [names.index[names == name][0] for name in dict.fromkeys(wanted)]
    texts = [text for one in blocks for text in one.cells.to_numpy().ravel()]
    decimal = options.decimal or decimal_of(texts, block.grid, notes)

    columns = {
        "mean": _column(block, names, "mean", column, "column", compound),
        "volatility": _column(block, names, "volatility", volatility_column, "volatility_column"),
    }
    columns |= {k: found[0] for k in ("skew", "kurt") if (found := block.of_kind(k, names))}
    figures = _figures(block, columns, names[rows], decimal, notes)
    if indices := [name for name in wanted if re.fullmatch(_PRICE_INDEX, name, re.I)]:
        notes.append(
            Doubt(
                f"Took {list_labels(indices)} as an asset that can be held; if it cannot, choose "
                "the others with " + option("assets") + "."
            )
        )
    is_compound = _is_compound(block, columns["mean"], notes) if compound is None else compound
    notes.append(f"Took the means as {'compound growth rates' if is_compound else 'arithmetic'}.")
    return {
        "means": figures["mean"],
        "volatilities": figures["volatility"],
        "correlation": _correlation(blocks, block, names, set(columns.values()), decimal),
        "skew": figures.get("skew"),
        "kurt": figures.get("kurt"),
        "compound": is_compound,
    }


def _figures(
    block: _Block, columns: dict[str, int], names: pd.Series, decimal: str, notes: list[str]
) -> dict[str, pd.Series]:
    """Read each kind of figure for the named rows, as decimals. All rows help to tell the units."""
    figures, signed, sizes = {}, {}, {}
    for kind, at in columns.items():
        cells = block.cells[[at]].set_axis([block.headings[at]], axis=1)
        numbers, is_signed = to_numbers(cells.loc[names.index], decimal, notes)
        figures[kind], signed[kind] = numbers.iloc[:, 0].set_axis([*names]), is_signed.iloc[0]
        if kind in _LARGEST:
            whole = to_numbers(cells.where(cells.map(is_figure), ""), decimal, [])[0]
            sizes[kind] = whole.iloc[:, 0].abs() / _LARGEST[kind]
    has_bare_percent = any(sizes[kind].max() > 1 and not signed[kind] for kind in sizes)
    for kind, size in sizes.items():
        if figures[kind].hasnans:
            raise InputError(
                f"{list_labels(figures[kind].index[figures[kind].isna()])} has no {kind}",
                "fill it in, or leave the asset out with " + option("assets"),
            )
        heading, is_percent = block.headings[columns[kind]], signed[kind] or size.max() > 1
        doubts = [text for words, text in _NOT_PLAIN.items() if re.search(words, heading, re.I)]
        if not is_percent and (has_bare_percent or ("%" in heading and size.max() > 1 / 3)):
            # Small figures may be either. As decimals, few assets' are a third of the largest.
            is_percent = size.median() > 1 / 3
            doubts.append("they could be in percent or not, so write each with a percent sign")
        note = (
            f"Read each {kind} from the column {heading!r}, "
            f"{'in percent' if is_percent else 'as a decimal'} a year"
        )
        notes.append(Doubt(f"{note}; {doubts[0]}.") if doubts else f"{note}.")
        figures[kind] /= 100 if is_percent else 1
    if "kurt" in columns:
        heading = block.headings[columns["kurt"]]
        figures["kurt"] += 3 * ("excess" in heading.casefold())
        if figures["kurt"].dropna().median() < 3:
            advice = "if it is the excess over a normal's 3, head it 'Excess kurtosis'"
            notes.append(Doubt(f"{heading!r} gives most assets thin tails; {advice}."))
    return figures


def _blocks(grid: Grid) -> Iterator[_Block]:
    """Split a sheet at its headers, each of which may take several rows. A title has one cell."""
    header: list[list[str]] = []
    body: dict[int, list[str]] = {}
    for number, row in [*grid.rows.items(), (0, ["end", "end"])]:
        if _is_body(row):
            body[number] = row
        elif sum(map(bool, row)) > 1 or (not body and len(row) > 1):
            if body:
                width = max(map(len, [*header, *body.values()]))
                cells = [[cell_of(one, at) for at in range(width)] for one in body.values()]
                parts = ([cell_of(one, at) for one in header] for at in range(width))
                titles = [" ".join(" ".join(part).split()) for part in parts]
                yield _Block(pd.DataFrame(cells, list(body), dtype=object), titles, grid)
                header, body = [], {}
            header.append(row)


def _is_body(row: list[str]) -> bool:
    """Tell a name with figures from a header, whose figures can only be years or a count."""
    words = [at for at, text in enumerate(row) if not (is_missing(text) or is_figure(text))]
    figures = [text for text in row[min(words, default=0) :] if is_figure(text)]
    counts = len(figures) > 1 and figures == [str(one + 1) for one in range(len(figures))]
    are_years = all(re.fullmatch(r"(19|20)\d\d", one) for one in figures)
    if not words:  # A row that lacks its name must not vanish as a header.
        return len(figures) > 1 and not (are_years or counts)
    return not (are_years or (counts and (len(figures) > 2 or len(words) > 2)))


def _with_figures(blocks: list[_Block], *chosen: str | None) -> _Block:
    found = [
        block
        for block in blocks
        if all(
            block.of_kind(kind) if name is None else _has_column(block, name)
            for kind, name in zip(_LARGEST, chosen, strict=True)
        )
    ]
    found = [one for one in found if not _is_matrix(one)] or found
    if len(found) > 1:
        places = [f"row {one.cells.index[0]} {one.grid.sheet}".strip() for one in found]
        raise InputError(
            f"there are several tables of means and volatilities, at {list_labels(places)}",
            "keep one, or choose with " + option("sheet"),
        )
    if not found:
        known = list_labels([one for block in blocks for one in block.headings if one]) or "none"
        raise InputError(
            f"no table has both expected returns and volatilities (headings: {known})",
            "head them so, or name them with "
            + option("column")
            + " and "
            + option("volatility_column"),
        )
    return found[0]


def _has_column(block: _Block, name: str) -> bool:
    return name.casefold() in map(str.casefold, block.headings) or name.isdecimal()


def _is_matrix(block: _Block) -> bool:
    """Tell whether every column of figures is headed by the name of a row."""
    names = set(block.cells.to_numpy().ravel())
    return all(
        block.headings[at] in names for at, one in block.cells.items() if any(map(is_figure, one))
    )


def _names(block: _Block) -> pd.Series:
    """Return the column that tells the assets apart. One of asset classes repeats or has blanks."""
    worded = [
        at for at, cells in block.cells.items() if all(one and not is_figure(one) for one in cells)
    ]
    if not worded:
        blank = block.cells.index[(block.cells.iloc[:, 0] == "").to_numpy()]
        raise InputError(f"no column names every asset (see rows {list_labels(blank)})", "add one")

    def merit(at: Any) -> tuple[int, ...]:
        cells = block.cells[at]
        heads = sum(any(one.endswith(name) for one in block.headings) for name in cells)
        return cells.nunique(), heads, headings.names_ticker(block.headings[at])

    names = block.cells[max(worded, key=merit)]
    if names.duplicated().any():
        raise InputError(f"{list_labels(names[names.duplicated()])} has two rows", "keep one")
    return names


def _column(
    block: _Block,
    names: pd.Series,
    kind: str,
    chosen: str | None,
    keyword: str,
    compound: bool | None = None,
) -> int:
    if chosen is not None:
        return choose(chosen, block.headings, keyword)
    found, preferred = block.of_kind(kind, names), _COMPOUND if compound else _ARITHMETIC
    if kind == "mean":
        found = [at for at in found if re.search(preferred, block.headings[at], re.I)] or found
        if not compound:
            found = [
                at for at in found if not re.search(_COMPOUND, block.headings[at], re.I)
            ] or found
    if len(found) != 1:
        titles = [block.headings[at] for at in found]
        example = titles[0] if len(set(titles)) == len(titles) > 0 else (found or [1])[0] + 1
        raise InputError(
            f"cannot tell which of the columns {list_labels(titles or block.headings)} holds each "
            f"asset's {kind}",
            "choose one, as in " + option(keyword, str(example)),
        )
    return found[0]


def _is_compound(block: _Block, at: int, notes: list[str]) -> bool:
    if re.search(f"{_COMPOUND}|{_ARITHMETIC}", heading := block.headings[at], re.I):
        return bool(re.search(_COMPOUND, heading, re.I))
    worded = (row for row in block.grid.rows.values() if not any(map(is_figure, row)))
    remarks = (text for row in worded for text in row if text not in block.headings)
    if re.search(_COMPOUND, " ".join(remarks), re.I):
        notes.append(
            Doubt(
                f"A remark speaks of compound returns. If {heading!r} holds those, pass "
                + option("compound", True)
                + "."
            )
        )
    return False


def _correlation(
    blocks: list[_Block], main: _Block, names: pd.Series, taken: set[int], decimal: str
) -> pd.DataFrame:
    """Find the block whose columns are headed by the assets, or else whose diagonal is ones."""
    found = []
    for block in blocks:
        rows = max(
            (cells for _, cells in block.cells.items()), key=lambda one: one.isin(names).sum()
        )
        if rows.isin(names).sum() < min(2, len(names)):
            continue
        free = [at for at in block.cells.columns if block is not main or at not in taken]
        figures = block.cells[free].where(block.cells[free].map(is_figure), "")
        numbers = to_numbers(figures.map(lambda text: text.replace("%", "")), decimal, [])[0]
        if columns := _by_heading(block, rows, free) or _by_diagonal(numbers, rows):
            table = numbers[list(columns)].set_axis(list(columns.values()), axis=1)
            table = table.set_axis(rows.tolist())
            found.append(table / 100 if table.abs().max(axis=None) > 2 else table)
    if len(found) > 1:
        raise InputError("there are several tables of correlations", "keep one")
    if not found and len(names) > 1:
        raise InputError(
            f"no table of correlations has a row for {show_label(names.iloc[0])} and the rest",
            "add one, with a 1 for each asset on its diagonal",
        )
    return found[0] if found else pd.DataFrame(1.0, [*names], [*names])


def _by_heading(block: _Block, rows: pd.Series, free: list[int]) -> dict[int, str]:
    columns = {}
    for at in free:
        heading = block.headings[at].casefold()
        ends = (name for name in rows if f" {heading}".endswith(f" {name.casefold()}"))
        if name := max(ends, key=len, default=""):
            columns[at] = name
    is_whole = len(set(columns.values())) == len(columns) >= len(rows) - 1
    return columns if is_whole and columns else {}


def _by_diagonal(numbers: pd.DataFrame, rows: pd.Series) -> dict[int, str]:
    for first in range(numbers.shape[1] - len(rows), -1, -1):
        square = numbers.iloc[:, first : first + len(rows)]
        if set(np.diagonal(square)) in ({1}, {100}):
            return dict(zip(square.columns, rows, strict=True))
    return {}
