"""A list of trades, and the account that it leaves."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from omegaopt.display.tables import weights_text
from omegaopt.results.base import Result, View
from omegaopt.results.tables import ALLOCATION
from omegaopt.support.text import listed, percent, price_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """The shares to hold and the trades that reach them.

    Attributes
    ----------
    shares : Series
        Held after trading, by asset; negative when short. Integers if all are whole.
    trades : DataFrame
        One row per traded asset, sales first: ``shares`` and ``value`` (both negative for a
        sale), ``price`` and ``fee``.
    cash : float
        Left after trades, fees and any withdrawal.
    fees : float
        Proportional costs and fixed fees together.
    wealth : float
        Cash plus the value of the shares, before trading.
    weights, target : Series
        Achieved and wanted, as fractions of `wealth`.
    distance : float
        The Euclidean distance between `weights` and `target`.
    bound : float
        No affordable trades come closer than this.
    status : str
        ``"optimal"`` if `distance` is within 1e-9 of `bound`, and otherwise ``"feasible"``: the
        search has a fixed size, and may end without proof.
    broken, unchecked : tuple of str
        The limits that the portfolio breaks after trading, and those that need returns to check.
    in_money : tuple
        The funds that have no share price. Their "shares" are money, at a price of 1.
    locked : tuple
        The assets that are not traded because they are `Locked`.
    """

    shares: pd.Series
    trades: pd.DataFrame
    cash: float
    fees: float
    wealth: float
    weights: pd.Series
    target: pd.Series
    distance: float
    bound: float
    status: str
    broken: tuple[str, ...] = ()
    unchecked: tuple[str, ...] = ()
    in_money: tuple[Hashable, ...] = ()
    locked: tuple[Hashable, ...] = ()
    _TABLES = ALLOCATION

    def summary(self) -> pd.DataFrame:
        """Return the wealth, cash left, fees, number of trades and distance, in one row."""
        figures = {"wealth": self.wealth, "cash": self.cash, "fees": self.fees}
        return pd.DataFrame(
            {**figures, "trades": len(self.trades), "distance": self.distance}, index=["Allocation"]
        )

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes":
        """Draw the achieved weights as bars with the targets marked, and return the axes."""
        from omegaopt import plots

        return plots.allocation(self, ax=ax)

    def _view(self) -> View:
        verdict = "in breach" if self.broken else self.status
        title = (
            f"Allocation of {self.wealth:,.2f}: cash left {self.cash:,.2f}, fees {self.fees:,.2f}, "
            f"distance {percent(self.distance)} ({verdict})"
        )
        tables = [weights_text(pd.DataFrame({"target": self.target, "achieved": self.weights}))]
        notes = []
        if self.trades.empty:
            notes.append("No trades.")
        else:
            money = "{:,.2f}".format
            formats = {
                "shares": "{:+,.15g}".format,
                "price": price_text,
                "value": money,
                "fee": money,
            }
            text = {name: self.trades[name].map(write) for name, write in formats.items()}
            trades = pd.DataFrame(text).rename_axis(None)
            trades.loc[trades.index.isin(self.in_money), ["shares", "price"]] = "-"
            tables.insert(0, trades.loc[:, (trades != "-").any()])
        if self.status != "optimal":
            notes.append(f"Not proved closest: the bound on the distance is {percent(self.bound)}.")
        if self.locked:
            notes.append(f"Not traded because of a lock: {listed(list(self.locked))}.")
        if self.broken:
            notes.append(f"It breaks {listed(self.broken)}.")
        if self.unchecked:
            notes.append(f"Not checked after rounding: {listed(self.unchecked)}.")
        return View(title, tables, notes, None)

    def _contents(self) -> Mapping[str, object]:
        # A list, because the order of trades matters and JSON objects have none.
        trades = self.trades.reset_index().to_dict("records")
        return {**vars(self), "trades": trades}
