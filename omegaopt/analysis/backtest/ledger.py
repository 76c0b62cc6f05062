"""The accounts: trades, their cost, and the drift between them."""

from collections.abc import Hashable

import numpy as np

from omegaopt.analysis.backtest.events import Entry, Event
from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.strategies import Decision
from omegaopt.arrays import Floats
from omegaopt.data.labels import list_labels, show_label
from omegaopt.errors import DataWarning, OmegaOptWarning


class Ledger:
    """One portfolio's course. Weights are shares of wealth; the rest is cash and earns nothing."""

    def __init__(self, history: History, rates: Floats, holdings: Floats) -> None:
        self._history, self._rates = history, rates
        self._universe = np.ones(len(history.assets), bool)
        self.holdings = holdings
        self.ruined = False
        #: One for each row of the history; NaN before the first rebalance and after ruin.
        self.returns = np.full(len(history.dates), np.nan)
        self.targets: list[Floats] = []
        self.turnover: list[float] = []
        self.costs: list[float] = []
        self.log: list[Entry] = []

    def post(self, rebalance: Rebalance, decision: Decision) -> None:
        """Trade as decided, and hold until the next rebalance."""
        if self.ruined:
            return
        date = self._history.dates[rebalance.row]
        self._note_universe(date, rebalance)
        self.log += [Entry(date, event) for event in decision.events]
        target = self.holdings if decision.weights is None else decision.weights
        trades = np.abs(target - self.holdings)
        self.holdings = target
        self.targets.append(target)
        self.turnover.append(float(trades.sum()))
        self.costs.append(float(trades @ self._rates))
        for row in range(rebalance.row, rebalance.stop):
            if not self.ruined:
                self._hold(row, self.costs[-1] if row == rebalance.row else 0.0)

    def _hold(self, row: int, cost: float) -> None:
        returns = self._history.values[row]
        if (absent := np.isnan(returns)).any():
            for position in np.flatnonzero(absent & (self.holdings != 0)):
                self._note_stop(row, int(position))
            self.holdings = np.where(absent, 0.0, self.holdings)
            returns = np.where(absent, 0.0, returns)
        gross = float(self.holdings @ returns)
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

    def _note_universe(self, date: Hashable, rebalance: Rebalance) -> None:
        before = self._universe
        self._universe = now = self._history.between(rebalance.first, rebalance.row).universe()
        changes = {
            "Left out for gaps in the window": before & ~now,
            "Admitted with a full window": now & ~before,
        }
        self.log += [
            Entry(date, Event("universe", f"{change}: {list_labels(self._history.assets[which])}."))
            for change, which in changes.items()
            if which.any()
        ]
