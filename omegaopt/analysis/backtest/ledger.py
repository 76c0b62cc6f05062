"""The accounts: the trades and their cost, and the drift between them."""

import numpy as np

from omegaopt.analysis.backtest.eligibility import Roster
from omegaopt.analysis.backtest.events import Entry, Event
from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.strategies import Decision
from omegaopt.analysis.backtest.terms import Terms
from omegaopt.errors import DataWarning, OmegaOptWarning
from omegaopt.support.arrays import Floats
from omegaopt.support.text import show_label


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
        self.trades: list[Floats] = []
        #: For each row held: every asset's part of the net return, and last that of cash.
        self.contributions: list[Floats] = []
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
        self.trades.append(target - self.holdings)
        trades, terms = np.abs(self.trades[-1]), self._terms
        costs = trades * terms.cost.before(rebalance.row)
        if (impact := terms.impact.before(rebalance.row)).any():
            costs += impact * trades**1.5
        # The band may skip a trade that was forced.
        self.log += [Entry(date, one) for one in events if one.kind != "forced" or trades.any()]
        self.holdings = target
        self.rows.append(rebalance.row)
        self.targets.append(target)
        self.costs.append(float(costs.sum()))
        for row in range(rebalance.row, rebalance.stop):
            if not self.ruined:
                self._hold(row, costs if row == rebalance.row else 0 * costs)

    def _target(self, decision: Decision) -> Floats:
        held, wanted, members = self.holdings, decision.weights, decision.admitted.members
        if wanted is None:
            return np.where(members, held, 0.0)
        # However small each weight, the band must not keep a whole portfolio in or out of cash.
        is_optional = held.any() and wanted.any() and not held[~members].any()
        return held if is_optional and np.abs(wanted - held).max() <= self._terms.band else wanted

    def _hold(self, row: int, costs: Floats) -> None:
        returns, terms = self._history.values[row], self._terms
        if (absent := np.isnan(returns)).any():
            lately = self._history.values[max(row - terms.max_missing, 0) : row + 1]
            stopped = np.isnan(lately).all(axis=0)
            for position in np.flatnonzero(stopped & (self.holdings != 0)):
                self._note_stop(row, int(position))
            self.holdings = np.where(stopped, 0.0, self.holdings)
            returns = np.where(absent, 0.0, returns)
        interest = (1 - self.holdings.sum()) * terms.interest[row]
        earned = self.holdings * returns + np.minimum(self.holdings, 0) * terms.borrowing.before(
            row
        )
        gross, cost = float(earned.sum() + interest), float(costs.sum())
        # Weights that sum to 1 only up to rounding can leave a speck of a total loss.
        if min(1 + gross, 1 - cost) > 1e-12:
            self.returns[row] = gross - cost * (1 + gross)
            self.contributions.append(np.append(earned - costs * (1 + gross), interest))
            self.holdings = self.holdings * (1 + returns) / (1 + gross)
            return
        self.returns[row], self.ruined = -1.0, True
        causes = np.append(earned, interest) if 1 + gross <= 1e-12 else np.append(costs, 0.0)
        self.contributions.append(-causes / causes.sum())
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
