"""A broker's list of positions, checked against the values that it gives for them."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from omegaopt.data.timeline.text import is_written_date
from omegaopt.errors import InputError
from omegaopt.files.reader import headings
from omegaopt.files.reader.figures import (
    Wanted,
    column_of,
    read_sheets,
    select,
    warn_of_adding,
    warn_of_pence,
)
from omegaopt.files.reader.grids import Grid
from omegaopt.files.reader.listing import Listing, find_listings
from omegaopt.files.reader.numbers import currency_of, number_of
from omegaopt.files.reader.options import Doubt
from omegaopt.files.reader.source import Source
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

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
    #: Whether the file shows why the two may differ: a currency, or a contract's multiplier.
    converts: bool = False

    def checked(
        self, prices: Mapping[str, float], vouched: Collection[str], notes: list[str]
    ) -> dict[str, float]:
        """Return `prices`, in the file's units where it shows them to differ.

        A gap that nothing explains is an error, unless the user has `vouched` for the price.
        """
        settled, differing = dict[str, float](), dict[str, float]()
        for name, count in self.shares.items():
            price, quote = prices.get(name, 0.0), self.quotes.get(name, math.nan)
            value = self.unit_values.get(name, quote)
            if not (price > 0 and abs(count * (price - value)) >= 1):
                continue
            gap = _gap(price, value)
            # The file quotes this price too, and so counts in another unit or currency.
            is_quoted = self.converts and _gap(price, quote) < min(_STALE, _gap(quote, value) / 2)
            if gap < (_ROUNDING if is_quoted else _FRESH):
                continue
            if name not in self.unit_values or not value:  # It says too little to overrule a price.
                differing |= {name: value} if gap > _STALE else {}
            elif is_quoted or any(_gap(price * unit, value) < _STALE for unit in _UNITS):
                settled[name] = value
            elif gap < _STALE or name in vouched:
                differing[name] = value
            else:
                raise InputError(
                    f"the file values each unit of {name!r} at {value:,.6g}, but its price is "
                    f"{price:,.6g}",
                    "give today's price in the account's currency, as in "
                    + option("prices", f"{name}={value:.6g}"),
                )
        for values, note in (
            (settled, "Took the file's value per unit in place of the price of"),
            (differing, "Kept prices that the file's own differ from:"),
        ):
            gaps = [
                f"{name!r} ({one:,.6g}, not {prices[name]:,.6g})" for name, one in values.items()
            ]
            notes += [Doubt(f"{note} {', '.join(gaps)}.")] if gaps else []
        return {**prices, **settled}


def read_positions(
    source: Source, wanted: Wanted, value_column: str | None, notes: list[str]
) -> Positions:
    """Read shares and cash. Accounts and lots are added up, with a warning."""
    grids = read_sheets(source, notes)
    listings = [one for grid in grids for one in find_listings(grid, wanted.assets)]
    chosen = select(listings, wanted, notes)
    rows = pd.concat([_rows(*one, value_column, notes) for one in chosen])
    cash = rows[rows["is_cash"] & rows["value"].notna()]
    held = rows[rows["amount"].notna() & ~rows["is_cash"]]
    _report_uncounted(rows.drop([*cash.index, *held.index]), wanted.assets, notes)
    if len(worthless := held[(held["value"] == 0) & (held["quote"] == 0)]):
        notes.append(Doubt(f"Left out {list_labels(worthless['name'])}, priced at nothing."))
        held = held.drop(worthless.index)
    warn_of_pence(held[held["value"].isna()], notes)
    warn_of_adding(pd.concat([held, cash.assign(amount=0.0)]).sort_index(), notes)
    if cash.duplicated(["account", "currency"]).any():
        note = f"Added up {list_labels(cash['name'])} as cash; if one includes another, give "
        notes.append(Doubt(note + option("cash") + "."))
    if not len(cash):
        _report_other_cash(grids, rows.index, notes)
    valued = held[held["value"].notna() & (held["amount"] != 0)]
    sizes = valued[["amount", "value"]].abs().groupby(valued["name"]).sum()
    return Positions(
        held.groupby("name", sort=False)["amount"].sum().to_dict(),
        float(cash["value"].sum()) if len(cash) else None,
        (sizes["value"] / sizes["amount"]).to_dict(),
        held[held["quote"] > 0].groupby("name")["quote"].first().to_dict(),
        bool(held["converts"].any()),
    )


def _rows(
    listing: Listing, heading: str, value_column: str | None, notes: list[str]
) -> pd.DataFrame:
    """Return what each row says, in the same columns whatever the file calls them."""
    days = listing.dates.loc[:, [not headings.names_past(name) for name in listing.dates]]
    if (days.groupby([listing.accounts, listing.names]).nunique() > 1).any(axis=None):
        raise InputError("the rows have different dates", "keep one row for each position held now")
    if odd := [row for row, text in listing.figures(heading, notes).items() if "%" in text]:
        raise InputError(f"row {odd[0]} holds a percentage", "give numbers of shares")
    quantities, unknown = listing.numbers(heading), pd.Series(math.nan, listing.cells.index)
    prices = [one for one in listing.headed("price") if not headings.names_past(one)][:1]
    quotes = listing.numbers(prices[0]) if prices else unknown
    values = [one for one in listing.headed("value") if one != heading]
    multipliers = listing.headed("multiplier")
    if value_column is not None or values:
        money = [column_of(listing, Wanted("value", column=value_column), notes)]
    else:
        money = _products(listing, heading, quotes, notes)
    worth = listing.numbers(money[0]) if money else unknown
    if multipliers and not money:
        worth = quantities * quotes * listing.numbers(multipliers[0])
    rows = listing.rows(prices + money).assign(quote=quotes, value=worth)
    in_two = listing.currencies(money).fillna("") != listing.currencies(prices).fillna("")
    has_reason = bool(values[1:] or multipliers) or any(map(currency_of, money))
    rows["converts"] = listing.currencies([]).notna() | in_two | has_reason

    words = [" ".join(row) for row in listing.cells[listing.worded].to_numpy()]
    is_like_cash = np.array([bool(_LIKE_CASH.search(one)) for one in words], bool)
    is_like_cash |= rows["name"].map(lambda n: headings.names_cash_row(n) or currency_of(n) == n)
    is_at_par = quantities.isna() | ((quantities - worth).abs() < 0.01)
    is_plainly_cash = rows["name"].str.casefold() == "cash"
    rows["is_cash"] = ~listing.is_known & ((is_at_par & is_like_cash) | is_plainly_cash)
    is_bare_cash = rows["is_cash"] & worth.isna() & (quotes.fillna(1) == 1)
    rows["value"] = worth.mask(is_bare_cash, quantities)
    rows["amount"] = _signed(listing, heading, worth.mask(rows["is_cash"]), notes)
    return rows


def _products(listing: Listing, heading: str, quotes: pd.Series, notes: list[str]) -> list[str]:
    """Find the values under an unknown heading: mostly quantity times price, in some unit."""
    for name in listing.numeric:
        if name != heading and not headings.figure_kind(name):
            shares = (listing.numbers(name) / quotes[quotes > 0]).abs().dropna()
            ratios = (shares / listing.numbers(heading).abs()).dropna().to_numpy()
            fits = np.isclose(ratios[:, np.newaxis], (1, *_UNITS), _ROUNDING, 0).any(axis=1)
            # Another price, such as the open, would fit positions of 1 or 100 shares.
            if 2 * fits.sum() > len(ratios) and _gap(shares.median(), 1) > _STALE:
                notes.append(f"Read each value from the column {name!r}.")
                return [name]
    return []


def _signed(listing: Listing, heading: str, values: pd.Series, notes: list[str]) -> pd.Series:
    """Return the quantities, negative where a column of sides or a negative value says short."""
    amounts = listing.numbers(heading)
    amounts = amounts.mask(amounts.index.isin(listing.shorts(heading, notes)), -amounts)
    if (is_owed := (amounts > 0) & (values < 0)).any():
        listed = list_labels(listing.names[is_owed].unique())
        notes.append(Doubt(f"Took {listed} as short, because the value is negative."))
    return amounts.mask(is_owed, -amounts)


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
    if len(cash := rows.loc[rows["is_cash"], "name"]):
        note = f"Found no amount for {list_labels(cash)}; give it in "
        notes.append(Doubt(note + option("cash") + "."))
    if len(empty := rows.drop([*valued.index, *cash.index])["name"]):
        note = f"Left out rows with no shares: {list_labels(empty)}."
        notes.append(Doubt(note) if empty.isin(assets).any() else note)


def _report_other_cash(grids: list[Grid], read: pd.Index, notes: list[str]) -> None:
    """Warn of cash that the file states outside the table, as in a summary above it."""
    for grid in grids:
        for number, row in grid.rows.items():
            says_cash = "cash" in " ".join(row).casefold() or currency_of(row[0]) == row[0]
            is_balance = says_cash and not any(map(is_written_date, row))
            if number not in read and is_balance and any(abs(number_of(one)) > 0 for one in row):
                note = f"Row {number} speaks of cash, which is not counted; give it in "
                notes.append(Doubt(note + option("cash") + "."))
                return


def _gap(one: float, other: float) -> float:
    return abs(math.log(one / other)) if one and other else math.inf
