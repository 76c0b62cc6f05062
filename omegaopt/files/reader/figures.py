"""A figure for each asset, or for each date and asset: weights, prices, means and universes."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from omegaopt.data.membership import span_columns
from omegaopt.data.timeline.text import is_digit_date, is_written_date, parse_dates
from omegaopt.errors import InputError
from omegaopt.files.reader import headings
from omegaopt.files.reader.grids import LEADING_ROWS, Grid, cell_of, read_grids
from omegaopt.files.reader.listing import (
    Listing,
    decimal_of,
    find_listings,
    is_figure,
    of_account,
    plain_figure,
)
from omegaopt.files.reader.numbers import currency_of, is_missing, number_of
from omegaopt.files.reader.options import Doubt, ReadOptions, choose
from omegaopt.files.reader.source import Source, load
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

#: For each kind of figure, the option that chooses its column.
KEYWORDS = {
    "weight": "weights_column",
    "holding": "holdings_column",
    "amount": "holdings_column",
    "shares": "positions_column",
    "price": "prices_column",
    "value": "value_column",
    "mean": "means_column",
    "budget": "budgets_column",
    "membership": "universe_column",
}
_NOUNS = {"holding": "weight", "shares": "quantity"}
#: Weights that add up to more than this are money, even if they were meant as percentages.
MOST_WEIGHT = 500
_TOTAL = re.compile(r"(\w+ ?)?(totals?|summe|gesamt)\b.{,12}|sum:?", re.IGNORECASE)
_PORTFOLIOS = ("weight", "holding")
_ROUNDING = 0.006  # of a weight that is written in whole percent


@dataclass(frozen=True)
class Wanted:
    """A kind of figure, the assets that it is for, and any choice of column and account."""

    kind: str
    assets: Collection[str] = ()
    column: str | None = None
    account: str | None = None
    #: Receives the total of any money that is turned into weights.
    totals: list[float] = field(default_factory=list, compare=False)

    @property
    def noun(self) -> str:
        """What a message calls the figure."""
        return _NOUNS.get(self.kind, self.kind)


def read_figures(
    source: Source, wanted: Wanted, notes: list[str]
) -> list[tuple[str, str]] | pd.DataFrame:
    """Return each asset's name and figure, or a table of figures if the rows are dated.

    Figures come back as text with a decimal point and any unit, such as ``"7.5%/yr"``. Spans of
    membership come back as dates.
    """
    grids = read_sheets(source, notes)
    if len(grids) == 1 and (dated := _dated_rows(grids[0], wanted.assets)):
        return _by_date(grids[0], dated, notes)
    if wanted.kind in _PORTFOLIOS and (row := _chosen_row(grids, wanted)):
        grids, wanted = [row], replace(wanted, column=None)
    listings = [one for grid in grids for one in find_listings(grid, wanted.assets)]
    if wanted.kind == "membership" and len(listings) == 1 and span_columns(listings[0].cells):
        return _spans(listings[0], notes)
    chosen = select(listings, wanted, notes)
    listing, heading = chosen[0]
    days = listing.cells.iloc[:, 0]
    days = days[[_is_dated([day], listing.grid) for day in days]]
    if len(chosen) > 1 or days.nunique() < 2 or days.name == listing.name_column:
        return _by_asset(chosen, wanted, notes)
    # A long table has a row for each date and asset.
    firsts, lists = days.drop_duplicates(), []
    _check_dated(listing.cells.iloc[:, 0].drop(days.index).to_dict())
    for day in firsts:
        lists.append(_by_asset([(listing.only(days == day), heading)], wanted, notes))
        if len(dict(lists[-1])) < len(lists[-1]):
            raise InputError(f"an asset has two rows for {day}", "keep one")
    return pd.DataFrame(map(dict, lists), _dates(firsts, notes), dtype=object)


def read_sheets(source: Source, notes: list[str]) -> list[Grid]:
    """Return the sheets that hold anything."""
    if grids := [grid for grid in read_grids(load(source), ReadOptions(), notes) if grid.rows]:
        return grids
    raise InputError("it is empty", "add a row for each asset")


def select(listings: list[Listing], wanted: Wanted, notes: list[str]) -> list[tuple[Listing, str]]:
    """Return the tables that hold the figure, without their totals, each with its column."""
    tables = [one for one in listings if one.numeric]
    if not tables:
        raise InputError(f"no column holds each asset's {wanted.noun}", "add one beside the names")
    if wanted.column is not None and len(tables) > 1:
        names = list(dict.fromkeys(name for one in tables for name in one.cells))
        heading = names[choose(wanted.column, names, KEYWORDS[wanted.kind])]
        tables = [one for one in tables if heading in one.cells]
    else:
        tables = [one for one in tables if _candidates(one, wanted.kind)] or tables
        kind = "weight" if wanted.kind in _PORTFOLIOS else wanted.kind
        tables = [one for one in tables if one.headed(kind)] or tables
    tables = [one for one in tables if not one.is_history] or tables
    tables = [one for one in tables if one.is_known.any()] or tables
    if len(sheets := dict.fromkeys(one.grid.sheet for one in tables)) > 1:
        raise InputError(f"the sheets {list_labels(sheets)} all hold data", "keep one")
    _note_others(listings, tables, wanted.kind, notes)
    if wanted.account is not None:
        tables = of_account(tables, wanted.account)
    chosen = [(one, column_of(one, wanted, notes)) for one in tables]
    names = [name for one in tables for name in one.names[one.is_known].unique()]
    if len(set(names)) < len(names):
        raise InputError(
            f"the tables at rows {list_labels([one.cells.index[0] for one in tables])} list the "
            f"same assets, under {list_labels([heading for _, heading in chosen])}",
            "keep one",
        )
    return [(_without_sums(one, heading, notes), heading) for one, heading in chosen]


def column_of(listing: Listing, wanted: Wanted, notes: list[str]) -> str:
    """Return the one column that can hold the figure, and say which. Never guess among several."""
    keyword, names = KEYWORDS.get(wanted.kind, ""), list(listing.cells.columns)
    if wanted.column is not None:
        return str(names[choose(wanted.column, names, keyword)])
    found = _candidates(listing, wanted.kind)
    if not found:  # Each column says that it is something else, so none is suggested.
        raise InputError(
            f"none of {list_labels(listing.numeric)} holds each asset's {wanted.noun}",
            "add a column that does, or name one with " + option(keyword),
        )
    if not all(_agree(listing, found[0], one, wanted.kind) for one in found[1:]):
        raise InputError(
            f"cannot tell which of the columns {list_labels(found)} holds each asset's "
            f"{wanted.noun}",
            "choose one, as in " + option(keyword, found[0]) if keyword else "keep only that one",
        )
    # Under an unknown heading, a quantity may as well be an amount of money.
    is_vague = wanted.kind == "shares" and not listing.headed("shares")
    note = f"Read each {wanted.noun} from the column {found[0]!r}"
    if headings.is_qualified(found[0], wanted.kind) or (is_vague and found[0] != "Column 2"):
        notes.append(Doubt(f"{note}, whose heading leaves that in doubt."))
    elif len(listing.numeric) > 1:
        notes.append(f"{note}.")
    return found[0]


def warn_of_currencies(rows: pd.DataFrame, notes: list[str]) -> None:
    """Warn of figures that are not all in one currency."""
    if len(currencies := rows["currency"].dropna().unique()) > 1:
        notes.append(
            Doubt(
                f"The figures are in several currencies, {list_labels(currencies)}, and only the "
                "file's own values can convert them; check that all values and prices are in one."
            )
        )


def warn_of_pence(rows: pd.DataFrame, notes: list[str]) -> None:
    """Warn of prices that are a hundred times those in the currency of cash."""
    if len(names := rows.loc[rows["currency"].isin(["GBX", "GBp"]), "name"]):
        notes.append(Doubt(f"The prices of {list_labels(names)} are in pence, unlike cash."))


def warn_of_adding(rows: pd.DataFrame, notes: list[str]) -> None:
    """Say what is added up, and refuse sums among it. `rows` are a listing's, with an amount."""
    warn_of_currencies(rows, notes)
    if len(accounts := rows["account"].unique()) > 1:
        table = rows.groupby(["account", "name"])["amount"].sum().unstack(fill_value=0)
        sums = table.index[np.isclose(2 * table, table.sum(), rtol=1e-4, atol=0).all(axis=1)]
        for name in sums if len(sums) == 1 else filter(_TOTAL.fullmatch, sums):
            raise InputError(
                f"the account {name!r} seems to sum up the others",
                "read it alone, with " + option("account", name),
            )
        note = f"Added up the accounts {list_labels(accounts)}; "
        notes.append(Doubt(note + option("account") + " picks one."))
    lots = rows[rows.duplicated(["account", "name"], keep=False) & (rows["amount"] != 0)]
    for (_, name), own in lots.groupby(["account", "name"], sort=False):
        amounts, costs = own["amount"], own["cost"]
        # A sum of lots also has their whole cost, or their average cost.
        fits = np.isclose(2 * costs, costs.sum(), 1e-3) | costs.hasnans
        fits |= np.isclose(costs * amounts.sum(), costs @ amounts, 1e-3)
        if (fits & np.isclose(2 * amounts, amounts.sum(), rtol=1e-4, atol=0)).any():
            raise InputError(
                f"one of the rows {list_labels(own.index)} for {name!r} may repeat or sum up "
                "the others",
                "keep one row with the whole amount",
            )
    if len(lots):
        notes.append(Doubt(f"Added up the several rows of {list_labels(lots['name'].unique())}."))


def _candidates(listing: Listing, kind: str) -> list[str]:
    """List the columns that could hold the figure, the likeliest first."""
    if kind not in KEYWORDS:
        return listing.numeric
    found = listing.headed("value" if kind == "amount" else kind)
    if kind in _PORTFOLIOS:
        found = listing.headed("weight")
        found += [one for one in listing.numeric if one not in found and _is_whole(listing, one)]
        if kind == "holding" or not found:
            found += [one for one in listing.headed("value") if one not in found]
    if kind == "value":
        return [one for one in found if not re.search("local|lokal", one, re.I)] or found
    if all(headings.is_qualified(one, kind) for one in found):
        found += [
            name
            for name in listing.numeric
            if not (name in found or headings.figure_kind(name) or headings.names_account(name))
            or (name.casefold() == "value" and kind != "shares" and len(listing.numeric) == 1)
        ]
    if kind == "shares":
        found = [one for one in found if not any(map(currency_of, listing.cells[one]))]
    return sorted(dict.fromkeys(found), key=lambda one: headings.is_qualified(one, kind))


def _is_whole(listing: Listing, heading: str) -> bool:
    """Tell whether a column adds up to a whole portfolio."""
    if headings.figure_kind(heading) in ("shares", "price", "cost"):
        return False
    total = listing.numbers(heading)[[not _TOTAL.fullmatch(one) for one in listing.names]].sum()
    return any(math.isclose(total, whole, rel_tol=0.02) for whole in (1, 100))


def _agree(listing: Listing, one: str, other: str, kind: str) -> bool:
    """Tell whether two columns say the same, as the weights and values of a portfolio may."""
    both = pd.concat([listing.numbers(one), listing.numbers(other)], axis=1).fillna(0).to_numpy()
    if kind in _PORTFOLIOS and headings.figure_kind(other) == "value":
        both = both[(both != 0).all(axis=1)]
        both = both / np.abs(both).sum(axis=0)
        return len(both) > 0 and bool(np.ptp(both, axis=1).max() < _ROUNDING)
    return np.array_equal(*both.T)


def _note_others(listings: list[Listing], read: list[Listing], kind: str, notes: list[str]) -> None:
    """Say which tables are left out, and warn of those that may add to what is held."""
    seen = {name for one in read for name in one.names}
    for other in listings:
        if other.grid is read[0].grid and not any(other is one for one in read):
            adds = not other.is_history and any(
                name not in seen and (name in other.assets or other.headed(kind))
                for name in other.names
            )
            note = f"Left out the table at row {other.cells.index[0]}."
            notes.append(Doubt(note) if adds else note)


def _without_sums(listing: Listing, heading: str, notes: list[str]) -> Listing:
    """Leave out totals, and the unnamed lots that add up to the position above them."""
    amounts, labels = listing.numbers(heading), listing.cells[listing.name_column]
    is_unnamed = labels.map(lambda text: is_missing(text) or is_written_date(text))
    owners = (~is_unnamed).cumsum()
    whole = amounts.mask(is_unnamed).groupby(owners).transform("first")
    parts = amounts.where(is_unnamed).groupby(owners).transform("sum")
    parts = amounts if headings.figure_kind(heading) == "price" else parts
    is_sum = is_unnamed & ~listing.is_known & np.isclose(parts, whole, rtol=1e-6, atol=0)
    is_sum &= (listing.names == "") | labels.map(is_written_date)
    for row, name in listing.names[~listing.is_known & ~is_sum].items():
        if is_unnamed[row] or _TOTAL.fullmatch(name):
            above = amounts[~is_sum].loc[: row - 1].dropna()[::-1]
            fits = math.isnan(amounts[row]) or np.isclose(above.cumsum(), amounts[row], 0.02).any()
            # Total is also a company, so under that name it takes the sum to tell.
            says_total = any(map(_TOTAL.fullmatch, listing.cells.loc[row]))
            is_sum[row] = (says_total or not name) if fits else (says_total and is_unnamed[row])
            if not (name or is_sum[row]):
                text = listing.cells.at[row, heading]
                raise InputError(f"row {row} has {text!r} but names no asset", "name it")
    if is_sum.any():
        notes.append(f"Left out totals and lots, in rows {list_labels(is_sum.index[is_sum])}.")
    return listing.only(~is_sum)


def _by_asset(
    chosen: list[tuple[Listing, str]], wanted: Wanted, notes: list[str]
) -> list[tuple[str, str]]:
    parts, left_out = [], list[str]()
    for listing, heading in chosen:
        figures = listing.figures(heading, notes)
        if wanted.kind in (*_PORTFOLIOS, "amount"):
            figures |= {row: "-" + figures[row] for row in listing.shorts(heading, notes)}
        parts.append(listing.rows([heading]).loc[list(figures)].assign(figure=[*figures.values()]))
        left_out += list(listing.names.drop(list(figures)))
    if (rows := pd.concat(parts)).empty:
        raise InputError(f"the column {chosen[0][1]!r} has no figures", "choose another")
    if left_out:
        note = f"Left out rows with no {wanted.noun}: {list_labels(left_out)}."
        notes.append(Doubt(note) if any(name in wanted.assets for name in left_out) else note)
    rows["amount"] = [math.nan if "%" in one else number_of(one, ".") for one in rows["figure"]]
    if wanted.kind == "price":
        warn_of_currencies(rows, notes)
        warn_of_pence(rows, notes)
    if wanted.kind == "amount":
        if rows["amount"].hasnans:
            raise InputError("the holdings are in percent", "give each fund's value in money")
        warn_of_adding(rows, notes)
        return list(rows.groupby("name", sort=False)["amount"].sum().map(str).items())
    if wanted.kind not in _PORTFOLIOS:
        return list(dict.fromkeys(zip(rows["name"], rows["figure"], strict=True)))
    is_money = any(currency_of(text) for one, heading in chosen for text in one.cells[heading])
    is_money |= headings.figure_kind(chosen[0][1]) == "value" and chosen[0][1].casefold() != "value"
    if not rows["amount"].hasnans and (is_money or rows["amount"].abs().sum() > MOST_WEIGHT):
        warn_of_adding(rows, notes)
        amounts = rows.groupby("name", sort=False)["amount"].sum().to_dict()
        weights = as_weights(amounts, wanted, notes)
        rows = pd.DataFrame({"name": list(weights), "figure": map(repr, weights.values())})
    elif len(accounts := rows["account"].unique()) > 1 and not _is_whole(*chosen[0]):
        raise InputError(
            f"the weights of the accounts {list_labels(accounts)} cannot be added up",
            "choose one, as in " + option("account", accounts[0]),
        )
    if cash := cash_among(rows["name"], wanted.assets):
        notes.append(f"Took {list_labels(cash)} as cash, which is what the weights leave over.")
    pairs = zip(rows["name"], rows["figure"], strict=True)
    return [(name, figure) for name, figure in pairs if name not in cash]


def cash_among(names: Iterable[str], assets: Collection[str]) -> list[str]:
    """Return the names that stand for cash, and not for one of the assets."""
    return [name for name in names if headings.names_cash_row(name) and name not in assets]


def as_weights(values: dict[str, float], wanted: Wanted, notes: list[str]) -> dict[str, float]:
    """Divide amounts of money by their total."""
    if (total := sum(values.values())) <= 0:
        raise InputError(f"the amounts of money come to {total:,.2f}", "give weights, such as 40%")
    notes.append(f"Took the figures as money, and divided them by their total of {total:,.2f}.")
    wanted.totals.append(total)
    return {name: value / total for name, value in values.items()}


def _chosen_row(grids: list[Grid], wanted: Wanted) -> Grid | None:
    """Turn one row of a table of portfolios by assets into a list of weights, if it is that."""
    named = [one for one in grids if any({*row} & {*wanted.assets} for row in one.rows.values())]
    if len(named := named or grids) > 1:
        return None
    header, *body = [row for row in named[0].rows.values() if len(row) > 1] or [[]]
    names, keyword = [row[0] for row in body], KEYWORDS[wanted.kind]
    if not body or any(map(is_figure, header[1:])) or {*header[:1], *names} & {*wanted.assets}:
        return None
    is_named = wanted.column in names and wanted.column not in header
    is_numeric = all(is_figure(text) or is_missing(text) for row in body for text in row[1:])
    if not (
        is_numeric and (is_named or 2 * sum(one in wanted.assets for one in header) >= len(header))
    ):
        return None
    if wanted.column is None and len(body) > 1:
        raise InputError(
            f"it has a row for each of the portfolios {list_labels(names)}",
            "choose one, as in " + option(keyword, names[0]),
        )
    row = body[choose(wanted.column or 1, names, keyword)]
    pairs = [[cell_of(header, at), cell_of(row, at)] for at in range(1, max(len(header), len(row)))]
    # The row's own name, such as "Value" or "7%", would be read as a unit.
    return replace(named[0], rows=dict(enumerate([["Asset", "Weight"], *pairs], 1)))


def _is_dated(row: list[str], grid: Grid) -> bool:
    """Bare digits count only under a heading for dates, as 2020 is also a ticker in Tokyo."""
    if is_written_date(row[0]):
        return True
    lead = grid.head(LEADING_ROWS) if is_digit_date(row[0]) else []
    return any(headings.names_date(one[0]) for one in lead)


def _dated_rows(grid: Grid, assets: Collection[str]) -> list[int]:
    """Return the rows of a table with a column for each asset, if that is what the sheet holds."""
    dated = [number for number, row in grid.rows.items() if _is_dated(row, grid)]
    if not dated or dated[0] == min(grid.rows) or 3 * len(dated) <= len(grid.rows):
        return []
    header = [row for number, row in grid.rows.items() if number < dated[0]][-1]
    is_long = any(headings.names_ticker(name) and name not in assets for name in header[1:])
    # Dated lots stand under the row of their position, which is then no header.
    is_long |= any(map(is_figure, header)) and any(
        headings.names_ticker(row[0]) for row in grid.head(LEADING_ROWS)
    )
    is_long |= any(text in assets and not is_figure(text) for text in grid.rows[dated[0]])
    return [] if is_long else dated


def _check_dated(undated: dict[int, str]) -> None:
    for number, text in undated.items():
        raise InputError(f"row {number} has {text!r} where a date belongs", "date it or remove it")


def _by_date(grid: Grid, dated: list[int], notes: list[str]) -> pd.DataFrame:
    header = [row for number, row in grid.rows.items() if number < dated[0]][-1]
    below = {n: row for n, row in grid.rows.items() if n > dated[0] and len(row) > 1}
    _check_dated(
        {n: row[0] for n, row in below.items() if row != header and not _is_dated(row, grid)}
    )
    rows = [grid.rows[number] for number in dated]
    if max(map(len, rows)) > len(header):
        raise InputError("a row has more cells than the heading", "name every asset")
    decimal = decimal_of([text for row in rows for text in row[1:]], grid, notes)

    def read(text: str, number: int) -> str | None:
        if is_missing(text):
            return None
        return plain_figure(text, decimal, "", number) if is_figure(text) else text

    cells = [
        [read(cell_of(row, at), number) for at in range(1, len(header))]
        for number, row in zip(dated, rows, strict=True)
    ]
    dates = _dates(pd.Series([row[0] for row in rows], dated), notes)
    table = pd.DataFrame(cells, dates, header[1:], dtype=object)
    # A backtest's own export names its strategy in a column.
    return table.loc[:, (table.columns != "strategy") | (table.nunique() > 1).to_numpy()]


def _spans(listing: Listing, notes: list[str]) -> pd.DataFrame:
    """Read the starts and ends together, so that both have the day and month in one order."""
    texts = listing.cells[span_columns(listing.cells)].to_numpy()
    known = ~np.vectorize(is_missing)(texts)
    rows = listing.cells.index[known.nonzero()[0]]
    dates = np.full(texts.shape, np.datetime64("NaT", "us"))
    dates[known] = _dates(pd.Series(texts[known], rows), notes)
    return pd.DataFrame(dates, list(listing.names), span_columns(listing.cells))


def _dates(labels: pd.Series, notes: list[str]) -> pd.DatetimeIndex:
    try:
        return parse_dates(labels.rename(None), None, notes)
    except InputError as error:
        raise InputError(error.cause, "write dates as 2024-01-31") from None
