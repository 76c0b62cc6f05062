"""The accounts: their terms, the trades and their cost, and the drift between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.eligibility import Roster
from omegaopt.analysis.backtest.events import Entry, Event
from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.strategies import Decision
from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import warn_if_yearly_interest
from omegaopt.data.threshold import Annual, by_label
from omegaopt.data.timeline.dates import read_dates
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.errors import DataWarning, InputError, OmegaOptWarning
from omegaopt.scenarios.rates import check_rate, rates_by_asset
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import mention
from omegaopt.support.text import show_label


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of the account. Rates are per period."""

    #: By asset: the opening weights, and the cost of each unit traded and of each unit short.
    holdings: Floats
    rates: Floats
    borrowing: Floats
    #: By row.
    interest: Floats
    band: float
    #: The rows in a row without a return through which an asset is still held.
    max_missing: int


def interest_by_row(
    cash_rate: Any, history: History, rows: pd.Index, periods_per_year: float | None, first: int
) -> Floats:
    """Resolve what cash earns. `rows` are those given, and only those from `first` on need it."""
    try:
        given = by_label(cash_rate, rows)
    except InputError as error:
        raise InputError(mention("cash_rate") + f" is given as a threshold is: {error}") from None
    interest = np.zeros(len(history.dates))
    interest[first:] = history.per_period(given, "the cash rate", periods_per_year, first)
    check_number(interest.min(), mention("cash_rate"), above=-1)
    if not isinstance(given, Annual):
        periods = known_frequency(history.dates, periods_per_year)
        warn_if_yearly_interest(interest[first:].mean(), periods, mention("cash_rate"))
    return interest


def borrowing_by_asset(borrow_cost: Any, panel: Panel) -> Floats:
    """Resolve the fee on short positions: one rate, or a rate by asset."""
    what, figures = mention("borrow_cost"), getattr(borrow_cost, "rate", borrow_cost)
    if not isinstance(figures, Mapping | pd.Series):
        given = dict.fromkeys(panel.assets, check_rate(borrow_cost, what))
    elif isinstance(figures, pd.Series) and read_dates(figures.index) is not None:
        raise InputError(what + " is one rate, or a rate by asset, and cannot vary by date.")
    else:
        given = rates_by_asset(borrow_cost, "borrow_cost", "the borrow_cost")
    distinct = {id(rate): rate for rate in given.values()}
    resolved = {key: float(panel.per_period(rate, what)) for key, rate in distinct.items()}
    fees = panel.spread({asset: resolved[id(rate)] for asset, rate in given.items()}, "borrow_cost")
    check_number(fees.min(), what, minimum=0)
    if bare := [rate for rate in distinct.values() if not isinstance(rate, Annual)]:
        periods = known_frequency(panel.index, panel.periods_per_year)
        warn_if_yearly_interest(max(bare), periods, what)
    return fees


class Ledger:
    """One portfolio's course. Weights are shares of wealth, and the rest is cash."""

    def __init__(self, history: History, terms: Terms) -> None:
        self._history, self._terms, self._roster = history, terms, Roster(history)
        self.holdings = terms.holdings
        self.ruined = False
        #: One for each row of the history; NaN before the first rebalance and after ruin.
        self.returns = np.full(len(history.dates), np.nan)
        self.rows: list[int] = []
        self.targets: list[Floats] = []
        self.turnover: list[float] = []
        self.costs: list[float] = []
        self.log: list[Entry] = []
        self.decisions: list[Decision] = []

    def post(self, rebalance: Rebalance, decision: Decision) -> None:
        """Trade as decided, and hold until the next rebalance."""
        self.decisions.append(decision)
        if self.ruined:
            return
        date = self._history.dates[rebalance.row]
        events = (*self._roster.changes(decision.admitted), *decision.events)
        target = self._target(decision)
        trades = np.abs(target - self.holdings)
        # The band may skip a trade that was forced.
        self.log += [Entry(date, one) for one in events if one.kind != "forced" or trades.any()]
        self.holdings = target
        self.rows.append(rebalance.row)
        self.targets.append(target)
        self.turnover.append(float(trades.sum()))
        self.costs.append(float(trades @ self._terms.rates))
        for row in range(rebalance.row, rebalance.stop):
            if not self.ruined:
                self._hold(row, self.costs[-1] if row == rebalance.row else 0.0)

    def _target(self, decision: Decision) -> Floats:
        held, wanted, members = self.holdings, decision.weights, decision.admitted.members
        if wanted is None:
            return np.where(members, held, 0.0)
        # However small each weight, the band must not keep a whole portfolio in or out of cash.
        is_optional = held.any() and wanted.any() and not held[~members].any()
        return held if is_optional and np.abs(wanted - held).max() <= self._terms.band else wanted

    def _hold(self, row: int, cost: float) -> None:
        returns, terms = self._history.values[row], self._terms
        if (absent := np.isnan(returns)).any():
            lately = self._history.values[max(row - terms.max_missing, 0) : row + 1]
            stopped = np.isnan(lately).all(axis=0)
            for position in np.flatnonzero(stopped & (self.holdings != 0)):
                self._note_stop(row, int(position))
            self.holdings = np.where(stopped, 0.0, self.holdings)
            returns = np.where(absent, 0.0, returns)
        interest = (1 - self.holdings.sum()) * terms.interest[row]
        fees = np.maximum(-self.holdings, 0) @ terms.borrowing
        gross = float(self.holdings @ returns + interest - fees)
        # Weights that sum to 1 only up to rounding can leave a speck of a total loss.
        if min(1 + gross, 1 - cost) > 1e-12:
            self.returns[row] = gross - cost * (1 + gross)
            self.holdings = self.holdings * (1 + returns) / (1 + gross)
            return
        self.returns[row], self.ruined = -1.0, True
        detail = (
            f"All wealth was lost, to a gross return of {gross:.1%} and costs of {cost:.1%}. "
            "The period counts as -100%, and there are no returns after it."
        )
        self.log.append(Entry(self._history.dates[row], Event("ruined", detail, OmegaOptWarning)))

    def _note_stop(self, row: int, position: int) -> None:
        detail = (
            f"{show_label(self._history.assets[position])} has no return, so its weight of "
            f"{self.holdings[position]:.2%} became cash at its last value."
        )
        self.log.append(Entry(self._history.dates[row], Event("stopped", detail, DataWarning)))
