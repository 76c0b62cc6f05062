"""A broker's list of positions, checked against the values that it gives for them."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from omegaopt.errors import InputError
from omegaopt.files.reader import headings
from omegaopt.files.reader.figures import (
    CASH,
    Wanted,
    column_of,
    read_sheets,
    select,
    warn_of_adding,
)
from omegaopt.files.reader.grids import Grid
from omegaopt.files.reader.listing import Listing, find_listings
from omegaopt.files.reader.numbers import currency_of, is_missing, number_of
from omegaopt.files.reader.options import Doubt
from omegaopt.files.reader.source import Source
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

_SIDES = {"long": 1, "l": 1, "buy": 1, "b": 1, "short": -1, "s": -1, "sell": -1}
_LIKE_CASH = re.compile(r"cash|money market|sweep", re.IGNORECASE)
# Gaps between two prices, in logs: from rounding, from a day or two, and from a few months.
_ROUNDING, _FRESH, _STALE = 0.01, 0.05, 0.25
_UNITS = (100, 1 / 100, 1000, 1 / 1000)


@dataclass(frozen=True)
class Positions:
    """Shares by asset, with what their file says that each is worth."""

    shares: dict[str, float]
    cash: float | None = None
    #: The value of one unit, and the price that is quoted beside it.
    unit_values: dict[str, float] = field(default_factory=dict)
    quotes: dict[str, float] = field(default_factory=dict)

    def checked(
        self, prices: Mapping[str, float], vouched: Collection[str], notes: list[str]
    ) -> dict[str, float]:
        """Return `prices`, in the file's units where it shows them to differ.

        A gap that nothing explains is an error, unless the user has `vouched` for the price.
        """
        settled, stale = {}, []
        for name, value in self.unit_values.items():
            if not (price := prices.get(name, 0.0)) > 0:
                continue
            gap, quote = _gap(price, value), self.quotes.get(name, math.nan)
            if gap < _ROUNDING or abs(self.shares[name] * (price - value)) < 1:
                continue
            # The file quotes this price too, and so counts in another unit or currency.
            is_quoted = _gap(price, quote) < min(_STALE, _gap(quote, value) / 2)
            if is_quoted or any(_gap(price * unit, value) < _STALE for unit in _UNITS):
                settled[name] = value
            elif gap > _STALE and name not in vouched:
                raise InputError(
                    f"the file values each unit of {name!r} at {value:,.6g}, but its price is "
                    f"{price:,.6g}",
                    "give today's price in the account's currency, as in "
                    + option("prices", f"{name}={value:.6g}"),
                )
            elif gap > _FRESH:
                stale.append(f"{name!r} ({value:,.6g}, not {price:,.6g})")
        if settled:
            listed = ", ".join(
                f"{n!r} ({v:,.6g}, not {prices[n]:,.6g})" for n, v in settled.items()
            )
            notes.append(
                Doubt(f"Took the file's value per unit in place of the price of {listed}.")
            )
        if stale:
            notes.append(
                Doubt(f"Kept prices that the file's values differ from: {', '.join(stale)}.")
            )
        return {**prices, **settled}


def read_positions(
    source: Source, wanted: Wanted, value_column: str | None, notes: list[str]
) -> Positions:
    """Read shares and cash. Accounts and lots are added up, with a warning."""
    grids = read_sheets(source, notes)
    listings = [one for grid in grids for one in find_listings(grid, wanted.assets)]
    chosen = select(listings, wanted, notes)
    rows = pd.concat([_rows(*one, value_column, notes) for one in chosen])
    counted = rows[rows["amount"].notna() | rows["value"].notna()]
    if len(currencies := counted["currency"].dropna().unique()) > 1:
        notes.append(
            Doubt(
                f"The positions are in several currencies, {list_labels(currencies)}, and are "
                "added as they stand; give prices in one, with " + option("prices") + "."
            )
        )
    if len(pence := counted[counted["currency"].isin(["GBX", "GBp"]) & counted["value"].isna()]):
        notes.append(
            Doubt(f"The prices of {list_labels(pence['name'])} are in pence, unlike cash.")
        )
    cash = counted[counted["is_cash"]]
    held = rows[rows["amount"].notna() & ~rows["is_cash"]]
    _report_uncounted(rows.drop([*cash.index, *held.index]), wanted.assets, notes)
    if len(worthless := held[(held["value"] == 0) & (held["quote"] == 0)]):
        notes.append(Doubt(f"Left out {list_labels(worthless['name'])}, priced at nothing."))
        held = held.drop(worthless.index)
    warn_of_adding(pd.concat([held, cash.assign(amount=0.0)]).sort_index(), notes)
    if not len(cash):
        _report_other_cash(grids, rows.index, notes)
    valued = held[(held["value"].abs() > 0) & (held["amount"] != 0)]
    sizes = valued[["amount", "value"]].abs().groupby(valued["name"]).sum()
    return Positions(
        held.groupby("name", sort=False)["amount"].sum().to_dict(),
        float(cash["value"].fillna(cash["amount"]).sum()) if len(cash) else None,
        (sizes["value"] / sizes["amount"]).to_dict(),
        valued[valued["quote"] > 0].groupby("name")["quote"].first().to_dict(),
    )


def _rows(
    listing: Listing, heading: str, value_column: str | None, notes: list[str]
) -> pd.DataFrame:
    """Return what each row says, in the same columns whatever the file calls them."""
    first = listing.cells.iloc[:, 0]
    if listing.is_history and headings.names_date(str(first.name)):
        raise InputError("the rows have different dates", "keep one row for each position held now")
    if odd := [row for row, text in listing.figures(heading, notes).items() if "%" in text]:
        raise InputError(f"row {odd[0]} holds a percentage", "give numbers of shares")
    rows = pd.DataFrame({"name": listing.names, "account": listing.accounts})
    rows["amount"] = _signed(listing, listing.numbers(heading), notes)
    rows["value"] = rows["quote"] = math.nan
    money = [one for one in listing.headed("price") if not headings.names_past(one)][:1]
    if money:
        rows["quote"] = listing.numbers(money[0])
    if value_column is not None or set(listing.headed("value")) - {heading}:
        money.insert(0, column_of(listing, Wanted("value", column=value_column), notes))
        rows["value"] = listing.numbers(money[0])
    # A column of currencies holds nothing else. Without one, the amounts may carry signs.
    codes = [
        name
        for name in listing.worded
        if name != listing.name_column
        and all(is_missing(text) or currency_of(text) == text for text in listing.cells[name])
    ]
    marked = [*codes, *money[::-1]]
    rows["currency"] = listing.cells[marked[0]].map(currency_of) if marked else None
    words = [" ".join(row) for row in listing.cells[listing.worded].to_numpy()]
    is_at_par = rows["amount"].isna() | ((rows["amount"] - rows["value"]).abs() < 0.01)
    is_like_cash = np.array([bool(_LIKE_CASH.search(one)) for one in words], bool)
    is_like_cash |= rows["name"].map(lambda name: bool(CASH.search(name)))
    is_plainly_cash = rows["name"].str.casefold() == "cash"
    rows["is_cash"] = ~listing.is_known & ((is_at_par & is_like_cash) | is_plainly_cash)
    return rows


def _signed(listing: Listing, amounts: pd.Series, notes: list[str]) -> pd.Series:
    """Turn the quantities negative that a column of sides calls short."""
    for name in listing.worded:
        marks = listing.cells.loc[amounts.notna(), name].str.casefold()
        sides = marks[[not is_missing(mark) for mark in marks]].map(_SIDES)
        is_other = name == listing.name_column or re.search("term|period|rating", name, re.I)
        if not (is_other or sides.hasnans) and len(short := sides.index[sides < 0]):
            listed = list_labels(listing.names[short].unique())
            notes.append(Doubt(f"Took {listed} as short, as the column {name!r} says."))
            return amounts.mask(amounts.index.isin(short), -amounts.abs())
    return amounts


def _report_uncounted(rows: pd.DataFrame, assets: Collection[str], notes: list[str]) -> None:
    valued = rows[rows["value"].abs() > 0]
    if len(lacking := valued.loc[valued["name"].isin(assets), "name"]):
        raise InputError(f"{list_labels(lacking)} has a value but no quantity", "add it")
    if len(valued):
        notes.append(
            Doubt(
                f"Left out {list_labels(valued['name'])}, worth {valued['value'].sum():,.2f}, "
                "with no quantity; if it is money, include it in " + option("cash") + "."
            )
        )
    if len(empty := rows.drop(valued.index)["name"]):
        note = f"Left out rows with no shares: {list_labels(empty)}."
        notes.append(Doubt(note) if empty.isin(assets).any() else note)


def _report_other_cash(grids: list[Grid], read: pd.Index, notes: list[str]) -> None:
    """Warn of cash that the file states outside the table, as in a summary above it."""
    for grid in grids:
        for number, row in grid.rows.items():
            pairs = pairwise(row)
            if number not in read and any(
                "cash" in a.casefold() and abs(number_of(b)) > 0 for a, b in pairs
            ):
                note = f"Row {number} speaks of cash, which is not counted; give it in "
                notes.append(Doubt(note + option("cash") + "."))
                return


def _gap(one: float, other: float) -> float:
    return abs(math.log(one / other))
