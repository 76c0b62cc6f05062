"""From one window of past returns to a decision: what every kind of strategy shares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.history import Admitted, History
from omegaopt.analysis.backtest.ledger import Decision, Event, Rates
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import for_first_purchase
from omegaopt.data.missing import DROPPED_ASSETS
from omegaopt.data.panel import Panel, panel_of
from omegaopt.data.plausibility import YEARLY
from omegaopt.data.table import Table, not_blank
from omegaopt.data.threshold import Threshold, is_dated
from omegaopt.errors import (
    ConstraintWarning,
    InfeasibleError,
    InputError,
    OmegaOptError,
    OmegaOptWarning,
    SolverError,
    collecting,
)
from omegaopt.formulations.costs import trading_in
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import SMOOTHED, apply, fills_gaps, span_of
from omegaopt.solvers.engine import SolverSettings
from omegaopt.support.arrays import Floats, Mask, all_of, any_of
from omegaopt.support.messages import message_of
from omegaopt.task import Task

IfBelow: TypeAlias = Literal["optimal", "min_risk", "hold", "cash"]
#: Warnings that are given once for the whole history, or that the log has in other words.
_NOT_BY_WINDOW = DROPPED_ASSETS, SMOOTHED, YEARLY


def equal_weight(past: pd.DataFrame) -> pd.Series:
    """Hold 1/N of each of the N columns: the usual baseline strategy for `backtest`.

    Examples
    --------
    >>> equal_weight(pd.DataFrame({"A": [0.01], "B": [0.02]})).to_dict()
    {'A': 0.5, 'B': 0.5}
    """
    return pd.Series(1 / past.shape[1], past.columns)


@dataclass
class Chain:
    """What consecutive windows of a strategy hand on: a warm start, and a `Task.memo`."""

    weights: Floats | None = None
    memo: dict[Any, Any] = field(default_factory=dict)

    def among(self, assets: pd.Index, eligible: Mask) -> pd.Index:
        """Name the eligible assets. While they stay, so does the object: the memo goes by it."""
        if self.memo.get("eligible", [None])[0] != (key := eligible.tobytes()):
            self.memo["eligible"] = key, assets[eligible]
        return self.memo["eligible"][1]


class Window(NamedTuple):
    """One rebalance. What a strategy may learn from is its `table`."""

    history: History
    rebalance: Rebalance
    admitted: Admitted
    #: None unless the strategy needs them.
    holdings: Floats | None
    chain: Chain

    @property
    def rows(self) -> slice:
        """The rows of the history that are past."""
        return slice(self.rebalance.first + self.admitted.skipped, self.rebalance.end)

    def table(self, *, keep_gaps: bool = False) -> Table:
        """Return the eligible assets' past returns, by default with zero in a gap."""
        history, rows, eligible = self.history, self.rows, self.admitted.eligible
        values, assets = history.values[rows], history.assets
        if not all_of(eligible):
            if not eligible.any():
                whose = "asset" if history.members is None else "member of the universe"
                raise InputError(f"No {whose} has a return in every row of the window.")
            values, assets = values[:, eligible], self.chain.among(assets, eligible)
        if history.has_gaps and not keep_gaps and not all_of(self.admitted.complete[eligible]):
            values = np.nan_to_num(values)
        return Table(values, history.dates[rows], assets, is_vector=False)

    def panel(self, periods_per_year: float | None, *, keep_gaps: bool) -> Panel:
        """Return the window as history to optimise on. The whole table has been checked."""
        table, chances = self.table(keep_gaps=keep_gaps), self.history.probabilities
        if chances is not None and not (chances := chances[self.rows]).any():
            raise InputError("probabilities are zero in every row of the window.")
        if keep_gaps:
            rows = not_blank(table.values)
            table = table._replace(values=table.values[rows], rows=table.rows[rows])
            chances = None if chances is None else chances[rows]
        extremes = np.fmin.reduce(table.values, axis=None), np.fmax.reduce(table.values, axis=None)
        return panel_of(table, self.history.assets, chances, periods_per_year, extremes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Policy(ABC):
    """A strategy, with the checked options that all its windows share."""

    constraints: tuple[Constraint, ...]
    if_below: IfBelow
    settings: SolverSettings
    periods_per_year: float | None
    max_missing: int
    steps: tuple[AnyStep, ...] = ()
    #: The rates that the optimiser weighs, if any, and the periods that it spreads them over.
    cost: Rates | None = None
    horizon: float = 1

    @property
    def needs_holdings(self) -> bool:
        """Whether each window must wait for the one before. A limit on returns is net of cost."""
        is_net = self.cost is not None
        return any(
            one._needs_holdings or (is_net and one._needs_returns) for one in self.constraints
        )

    def decide(
        self, history: History, rebalance: Rebalance, holdings: Floats | None, chain: Chain
    ) -> Decision:
        """Choose weights, and log what goes wrong. The `chain` only saves time."""
        window = Window(history, rebalance, self._admit(history, rebalance), holdings, chain)
        events: list[Event] = []
        weights, fault = None, None
        with collecting() as cautions:
            try:
                if (weights := self._choose(window, events)) is not None:
                    events += self._review(window, weights)
            except Exception as error:
                if not self._survives(error):
                    raise
                cause = f"{type(error).__name__}: " + message_of(error)
                events.append(
                    Event("failed", "Kept the holdings. " + cause, OmegaOptWarning)
                    if weights is None
                    else Event("warning", "Held the weights unchecked. " + cause, ConstraintWarning)
                )
                fault = None if _is_data_dependent(error) else error
        for caution in dict.fromkeys(cautions):
            if caution.topic not in _NOT_BY_WINDOW:
                events.append(Event("warning", caution.message, caution.category))
        if weights is not None and any_of(weights):
            chain.weights = weights
        return Decision(weights, window.admitted, events, fault)

    def _admit(self, history: History, rebalance: Rebalance) -> Admitted:
        return history.admit(rebalance, self.max_missing, backfills=fills_gaps(self.steps))

    def _survives(self, error: Exception) -> bool:
        return isinstance(error, OmegaOptError)

    @abstractmethod
    def _choose(self, window: Window, events: list[Event]) -> Floats | None:
        """Return a weight for every asset, or None to hold, and add to `events`."""

    @abstractmethod
    def _review(self, window: Window, weights: Floats) -> list[Event]:
        """Say where the chosen weights are beyond the constraints. They are held regardless."""

    def _pose(self, window: Window, threshold: Threshold) -> Task:
        """Prepare one window. `Turnover` lets a first purchase pass."""
        steps, held, eligible = self.steps, window.holdings, window.admitted.eligible
        is_invested = held is not None and held.any()
        rules = self.constraints if is_invested else tuple(for_first_purchase(self.constraints))
        history = window.panel(self.periods_per_year, keep_gaps=fills_gaps(steps))
        is_zero = isinstance(threshold, float) and threshold == 0
        if not is_zero and (is_dated(threshold) or span_of(steps) == 1):
            history = replace(history, threshold=history.per_period(threshold, "the threshold"))
        panel, rates = apply(history, steps, threshold), np.zeros(len(eligible))
        held = rates if held is None else held
        if self.cost is not None:
            rates = (
                self.cost.on(1.0 * (eligible | (held != 0)), window.rebalance.end) / self.horizon
            )
        trading = trading_in(panel, held, rates)
        task = Task(panel, threshold, rules, trading, self.settings, steps, window.chain.memo)
        task.warn_of_pitfalls(self.horizon)
        for rule in rules if span_of(steps) > 1 else ():  # Otherwise the whole history tells.
            rule._warn_if_doubtful(panel)
        return task


def _is_data_dependent(error: Exception) -> bool:
    """Tell whether other returns might have been solved with the very same arguments."""
    if isinstance(error, InfeasibleError):
        return error._depends_on_returns
    return isinstance(error, SolverError)
