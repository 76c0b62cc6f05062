"""Tables with a row for each asset: where they are, which column names it, and whose it is."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from omegaopt.data.timeline.text import is_written_date
from omegaopt.errors import InputError
from omegaopt.files.rates import PER_YEAR
from omegaopt.files.reader import headings
from omegaopt.files.reader.grids import Grid, cell_of
from omegaopt.files.reader.numbers import (
    currency_of,
    find_decimal,
    is_missing,
    is_number,
    number_of,
)
from omegaopt.files.reader.options import Doubt
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

_UNIT = re.compile(rf"\s*(bps?)?\s*{PER_YEAR}?\s*$", re.IGNORECASE)
_YEARLY = re.compile(r"annual|yearly|\bp\.?a\b|/\s*(yr|year)|(per|a) year", re.IGNORECASE)
_DAMAGED = re.compile(r"^#.|^[-+]?inf$|\d[.,%]\d", re.IGNORECASE)
_SCALES = {
    1e3: re.compile(r"(?<![\d.,])000s?\b|thousands|[$€£]k\b", re.IGNORECASE),
    1e6: re.compile(r"millions|[$€£]m[mn]?\b|\(m[mn]?\)", re.IGNORECASE),
}
_SHORT = re.compile(r"(sell |sold )?short( sale| sell| position)?", re.IGNORECASE)
_SIDE = re.compile(rf"(?P<short>{_SHORT.pattern}|s|sell)|long( position)?|l|buy|b", re.IGNORECASE)
_SIDES = re.compile(r"short|\bside\b|direction|\b[lb]\W?s\b|buy.sell", re.IGNORECASE)
#: Under these headings, long and short are about time, opinion or others' positions.
_NO_SIDES = re.compile("term|period|duration|matur|rating|name|desc|interest|ratio", re.IGNORECASE)
_CURRENCIES = re.compile(r"currency|\bcurr\b|ccy|währung|valuta|devise|moneda", re.IGNORECASE)
_PENCE = re.compile(r"pence|\((p|GB[Xp])\)")


@dataclass(frozen=True)
class Listing:
    """Text under distinct headings, indexed by row number."""

    cells: pd.DataFrame
    #: The line that stood above each row's header.
    titles: pd.Series
    #: The names that the rows are expected to have, if they are known.
    assets: Collection[str]
    grid: Grid

    @cached_property
    def name_column(self) -> str:
        """The column that names the most assets or, failing that, is headed or worded so."""

        def merit(heading: str) -> tuple[int, ...]:
            cells = self.cells[heading]
            return (
                0 if headings.figure_kind(heading) else cells[cells.isin(self.assets)].nunique(),
                bool(re.search("symbol|ticker", heading, re.IGNORECASE)) and any(cells),
                headings.names_ticker(heading) and any(cells),
                heading in self.worded,
            )

        return str(max(self.cells.columns, key=merit))

    @cached_property
    def worded(self) -> list[str]:
        """The columns that hold text and no figures or dates."""
        return [name for name, one in self.cells.items() if any(one) and not _has_data(one)]

    @cached_property
    def numeric(self) -> list[str]:
        """The columns that hold figures."""
        held = [name for name, one in self.cells.items() if any(map(is_figure, one))]
        return [name for name in held if name != self.name_column]

    @cached_property
    def names(self) -> pd.Series:
        """Each row's asset. Cash and totals may have only a description."""
        words = [max(row, key=len, default="") for row in self.cells[self.worded].to_numpy()]
        names = self.cells[self.name_column]
        return names.mask(names.isin(["", "-", "--"]), pd.Series(words, names.index, object))

    @property
    def is_known(self) -> pd.Series:
        """Whether each row names one of the assets."""
        return self.names.isin(self.assets)

    @property
    def accounts(self) -> pd.Series:
        """Each row's account: by its columns, or by the title of its part of the file."""
        columns = [name for name in self.cells if headings.names_account(name)]
        words = [" ".join(filter(None, row)) for row in self.cells[columns].to_numpy()]
        # An account may be named only in its first row.
        named = pd.Series([one or None for one in words], self.cells.index, object)
        return named.ffill().where(named.notna().cummax(), self.titles)

    @property
    def dates(self) -> pd.DataFrame:
        """The columns that mostly hold dates."""
        others = self.cells.drop(columns=self.name_column)
        return others.loc[:, others.map(is_written_date).mean() > 0.5]

    @property
    def is_history(self) -> bool:
        """Whether the rows are events, such as trades, each with its own date."""
        return any(
            days.nunique() > 1 or re.search("trade|trans|settle|time", name, re.IGNORECASE)
            for name, days in self.dates.items()
        )

    def headed(self, kind: str) -> list[str]:
        """Return the columns of figures whose heading announces this kind."""
        return [name for name in self.numeric if headings.figure_kind(name) == kind]

    def rows(self, money: list[str]) -> pd.DataFrame:
        """Return each row's name, account, currency and cost. `money` lists columns of amounts."""
        costs = [name for name in self.numeric if headings.names_past(name)]
        costs = [name for name in costs if headings.figure_kind(name) in ("price", "cost")]
        cost = self.numbers(costs[0]) if costs else math.nan
        rows = {"name": self.names, "account": self.accounts, "cost": cost}
        return pd.DataFrame(rows | {"currency": self.currencies(money)})

    def currencies(self, money: list[str]) -> pd.Series:
        """Return each row's currency: from a column of them, or else as `money` is marked."""
        for name in self.worded:
            codes = self.cells[name][~self.cells[name].map(is_missing)]
            is_code = codes == codes.map(currency_of)
            are_codes = is_code.any() and (is_code | codes.str.fullmatch("[A-Z]{3}")).all()
            if name != self.name_column and (are_codes or _CURRENCIES.search(name)):
                return codes.where(is_code, codes.str.upper()).reindex(self.cells.index)
        unit = "GBX" if any(map(_PENCE.search, money)) else None
        marked = [unit or currency_of(" ".join(row)) for row in self.cells[money].to_numpy()]
        return pd.Series(marked, self.cells.index, object)

    def shorts(self, heading: str, notes: list[str]) -> list[int]:
        """Return the rows that a column of sides calls short, though their figure has no minus."""
        figures = self.numbers(heading)[~self.names.map(headings.names_cash_row)]
        for name, marks in self.cells.loc[figures.index].items():
            if name in (self.name_column, heading) or _NO_SIDES.search(name):
                continue
            marks = marks[~marks.map(is_missing) & ~(figures < 0)]
            sides = marks[figures > 0].map(_SIDE.fullmatch)
            says_sides = _SIDES.search(name) or any(map(_SHORT.fullmatch, marks))
            if says_sides and len(sides) and sides.notna().all():
                if short := [row for row, side in sides.items() if side["short"]]:
                    listed = list_labels(self.names[short].unique())
                    notes.append(Doubt(f"Took {listed} as short, as the column {name!r} says."))
                return short
            if says_sides and any(number_of(mark) != 0 for mark in marks):
                note = f"Left out the column {name!r}; write short positions with a minus sign."
                notes.append(Doubt(note))
        return []

    def only(self, keep: pd.Series) -> "Listing":
        """Return the rows that are marked."""
        return replace(self, cells=self.cells[keep], titles=self.titles[keep])

    def numbers(self, heading: str) -> pd.Series:
        """Return a column as plain numbers, and NaN where it holds none."""
        decimal = self._decimal(heading, [])
        written = self.cells[heading].map(lambda text: number_of(_UNIT.sub("", text), decimal))
        return written * _scale(heading)

    def figures(self, heading: str, notes: list[str]) -> dict[int, str]:
        """Return the cells that are filled, as `plain_figure` writes them."""
        decimal = self._decimal(heading, notes)
        filled = {row: text for row, text in self.cells[heading].items() if not is_missing(text)}
        return {row: plain_figure(text, decimal, heading, row) for row, text in filled.items()}

    def _decimal(self, heading: str, notes: list[str]) -> str:
        """Let the other columns settle what this one leaves in doubt."""
        own = list(self.cells[heading])
        if any(
            math.isnan(number_of(one, ".") + number_of(one, ",")) for one in own if is_number(one)
        ):
            return decimal_of(own, self.grid, notes)
        others = list(self.cells[self.numeric].to_numpy().ravel())
        is_moot = not any(re.search("[.,]", one) for one in own)
        return "." if is_moot else decimal_of(others + own, self.grid, notes)


def is_figure(text: str) -> bool:
    """Tell whether a cell is a number, with or without a unit."""
    return is_number(_UNIT.sub("", text))


def decimal_of(texts: list[str], grid: Grid, notes: list[str]) -> str:
    """Find the decimal mark. The options that settle it for returns do not reach these files."""
    figures = [_UNIT.sub("", text) for text in texts]
    try:
        decimal, doubtful = find_decimal(figures, grid.separator)
    except InputError as error:
        raise InputError(error.cause, "leave out the thousands marks, or add a decimal") from None
    notes += [f"Read {doubtful!r} as {number_of(doubtful, decimal):g}."] if doubtful else []
    return decimal


def plain_figure(text: str, decimal: str, heading: str, row: int) -> str:
    """Write a figure with a decimal point, and with any unit that it or its heading gives."""
    unit = _UNIT.search(text)
    assert unit is not None
    if math.isnan(value := number_of(text[: unit.start()], decimal) * _scale(heading)):
        raise InputError(f"row {row} holds {text[:60]!r}", "write a number")
    in_percent = "%" in text or re.search(r"%|percent", heading, re.IGNORECASE)
    in_points = unit[1] or re.search(r"\bbps?\b|basis points", heading, re.IGNORECASE)
    scale = "%" if in_percent and not unit[1] else "bp" if in_points else ""
    return (
        f"{value!r}".removesuffix(".0") + scale + "/yr" * bool(unit[2] or _YEARLY.search(heading))
    )


def _scale(heading: str) -> float:
    """Return the multiple that a heading such as "Value ($000)" announces."""
    return next((scale for scale, words in _SCALES.items() if words.search(heading)), 1.0)


def find_listings(grid: Grid, assets: Collection[str]) -> list[Listing]:
    """Split a sheet at its headers. Parts with the same header are one table."""
    alike: dict[tuple[str, ...], list[_Part]] = {}
    for part in _parts(grid, assets):
        if any(map(_has_data, part.rows.values())):
            alike.setdefault(tuple(part.header), []).append(part)
    listings = []
    for header, parts in alike.items():
        rows = {number: row for part in parts for number, row in part.rows.items()}
        width = max(map(len, [header, *rows.values()]))
        names = [
            " ".join(cell_of([*header], at).split()) or f"Column {at + 1}" for at in range(width)
        ]
        body = [row + [""] * (width - len(row)) for row in rows.values()]
        cells = pd.DataFrame(body, list(rows), headings.numbered(names), dtype=object)
        titles = pd.Series([part.title for part in parts for _ in part.rows], list(rows), object)
        listings.append(Listing(cells, titles, assets, grid))
    return listings


def of_account(listings: list[Listing], wanted: str) -> list[Listing]:
    """Keep the rows of the account that is called `wanted`, or alone has that in its name."""
    accounts = [name for name in pd.concat([one.accounts for one in listings]).unique() if name]
    folded = wanted.casefold()
    found = [name for name in accounts if folded == name.casefold()]
    found = found or [name for name in accounts if folded in name.casefold().split()]
    found = found or [name for name in accounts if folded in name.casefold()]
    if len(found) != 1:
        remedy = f"choose from {list_labels(accounts)}" if accounts else "head a column 'Account'"
        raise InputError(option("account", wanted) + f" matches {len(found)} accounts", remedy)
    kept = [one.only(one.accounts == found[0]) for one in listings]
    return [one for one in kept if len(one.cells)]


@dataclass
class _Part:
    """A header and the rows under it."""

    header: list[str]
    title: str = ""
    rows: dict[int, list[str]] = field(default_factory=dict)
    #: The positions at which a row has had a figure or a date.
    filled: set[int] = field(default_factory=set)


def _parts(grid: Grid, assets: Collection[str]) -> Iterator[_Part]:
    part, title = _Part([]), ""
    for number, row in grid.rows.items():
        names_asset = any(text in assets for text in row)
        is_alone = sum(map(bool, row)) == 1 and not _has_data(row) and bool(row[0])
        if is_alone and not names_asset and (" " in row[0] or not part.header):
            title = row[0]
        elif not names_asset and _is_header(row, part):
            last = part.rows.get(number - 1, [])
            if len(last) == 1 and last[0] not in assets and not _has_data(last):
                title = part.rows.pop(number - 1)[0]
            yield part
            part, title = _Part(row, title or part.title * (row == part.header)), ""
        else:
            part.rows[number] = row
            part.filled |= {at for at, text in enumerate(row) if _has_data([text])}
    yield part


def _is_header(row: list[str], above: _Part) -> bool:
    """Tell a header from a row whose figures are missing or mistyped."""
    if _has_data(row):  # pandas heads a Series that has no name with 0.
        is_first = not (above.header or above.rows or row[0])
        return (is_first or headings.names_ticker(row[0])) and not above.filled and not above.header
    words = {at for at, text in enumerate(row) if not is_missing(text)}
    if not words - {0}:
        return False
    if any(map(headings.names_ticker, row)) and _known(row) > 1:
        return True
    if any(map(_DAMAGED.search, row[1:])):
        return not (above.header or above.rows)
    if not above.filled:
        return _known(row) >= _known(above.header)
    width = max(len(above.header), max(above.filled) + 1)
    # Words where figures stood may be one mistyped cell, unless some are headings.
    has_headings = _known(row) > 0 or bool({*row} & {*above.header} - {""})
    return (
        len(words & above.filled) + has_headings > 1
        or len(row) > width
        or (has_headings and (row == above.header or not above.header))
    )


def _known(row: list[str]) -> int:
    return sum(bool(headings.figure_kind(text)) or headings.names_ticker(text) for text in row)


def _has_data(cells: Collection[str]) -> bool:
    return any(is_figure(text) or is_written_date(text) for text in cells)
