"""From one window of past returns to a decision: what every kind of strategy shares."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.eligibility import Admission, Admitted
from omegaopt.analysis.backtest.events import Event, as_events
from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.terms import Rates
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import for_first_purchase
from omegaopt.data.panel import Panel, panel_of
from omegaopt.data.table import Table, not_blank
from omegaopt.data.threshold import Threshold, is_dated
from omegaopt.errors import (
    InfeasibleError,
    InputError,
    OmegaOptError,
    OmegaOptWarning,
    SolverError,
    collecting,
)
from omegaopt.formulations.costs import trading_in
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import apply, fills_gaps, span_of
from omegaopt.solvers.engine import SolverSettings
from omegaopt.support.arrays import Floats, all_of
from omegaopt.support.messages import message_of
from omegaopt.task import Task

IfBelow: TypeAlias = Literal["optimal", "min_risk", "hold", "cash"]


def equal_weight(past: pd.DataFrame) -> pd.Series:
    """Hold 1/N of each of the N columns: the usual baseline strategy for `backtest`.

    Examples
    --------
    >>> equal_weight(pd.DataFrame({"A": [0.01], "B": [0.02]})).to_dict()
    {'A': 0.5, 'B': 0.5}
    """
    return pd.Series(1 / past.shape[1], past.columns)


class Decision(NamedTuple):
    """Weights for every asset, or None to keep the holdings."""

    weights: Floats | None
    admitted: Admitted
    events: list[Event]
    #: An error that is the caller's to fix, should every window have one.
    fault: Exception | None = None


@dataclass
class Chain:
    """What consecutive windows of a strategy hand on: a warm start, and a `Task.memo`."""

    weights: Floats | None = None
    memo: dict[Any, Any] = field(default_factory=dict)


class Window(NamedTuple):
    """All that a strategy knows at a rebalance."""

    past: History
    admitted: Admitted
    #: None unless the strategy needs them.
    holdings: Floats | None
    #: Where the window ends. Only a strategy that needs holdings sees the whole history's rows.
    end: int

    def table(self, *, keep_gaps: bool = False) -> Table:
        """Return the eligible assets' returns, by default with zero in a gap."""
        past, eligible = self.past, self.admitted.eligible
        values, assets = past.values, past.assets
        if not all_of(eligible):
            values, assets = values[:, eligible], assets[eligible]
        if not keep_gaps and not all_of(self.admitted.complete[eligible]):
            values = np.nan_to_num(values)
        return Table(values, past.dates, assets, is_vector=False)

    def panel(self, periods_per_year: float | None, *, keep_gaps: bool) -> Panel:
        """Return the window as history to optimise on. The whole table has been checked."""
        table, chances = self.table(keep_gaps=keep_gaps), self.past.rescaled_probabilities()
        if keep_gaps:
            rows = not_blank(table.values)
            table = table._replace(values=table.values[rows], rows=table.rows[rows])
            chances = None if chances is None else chances[rows]
        extremes = np.fmin.reduce(table.values, axis=None), np.fmax.reduce(table.values, axis=None)
        return panel_of(table, self.past.assets, chances, periods_per_year, extremes)


@dataclass(frozen=True, eq=False)
class SharedOptions:
    """The checked options that every window of a strategy shares."""

    constraints: tuple[Constraint, ...]
    cost: Rates
    #: None unless the optimiser has a cost to weigh.
    horizon: float | None
    if_below: IfBelow
    settings: SolverSettings
    periods_per_year: float | None
    max_missing: int

    def pose(
        self,
        window: Window,
        threshold: Threshold,
        chain: Chain,
        steps: Sequence[AnyStep] = (),
    ) -> Task:
        """Prepare one window. `Turnover` lets a first purchase pass."""
        past, _, holdings, end = window
        is_invested = holdings is not None and holdings.any()
        rules = self.constraints if is_invested else for_first_purchase(self.constraints)
        history = window.panel(self.periods_per_year, keep_gaps=fills_gaps(steps))
        is_zero = isinstance(threshold, float) and threshold == 0
        if not is_zero and (is_dated(threshold) or span_of(steps) == 1):
            history = replace(history, threshold=history.per_period(threshold, "the threshold"))
        panel, nothing = apply(history, steps, threshold), np.zeros(len(past.assets))
        rates = nothing if self.horizon is None else self.cost.before(end) / self.horizon
        trading = trading_in(panel, nothing if holdings is None else holdings, rates)
        task = Task(
            panel, threshold, tuple(rules), trading, self.settings, tuple(steps), chain.memo
        )
        task.warn_of_pitfalls(self.horizon or 1)
        for rule in rules if span_of(steps) > 1 else ():  # Otherwise the whole history tells.
            rule._warn_if_doubtful(panel)
        return task


class Policy(ABC):
    """A strategy, tied to its history and options."""

    @property
    @abstractmethod
    def needs_holdings(self) -> bool:
        """Whether each window must wait for the one before."""

    @abstractmethod
    def decide(
        self,
        history: History,
        rebalance: Rebalance,
        holdings: Floats | None,
        chain: Chain,
    ) -> Decision:
        """Choose weights, or say why there are none. The `chain` only saves time."""


@dataclass(frozen=True, eq=False)
class Windowed(Policy):
    """A strategy that learns from its window, and sees nothing else."""

    shared: SharedOptions

    @property
    def needs_holdings(self) -> bool:
        """Whether a rule refers to the holdings."""
        return any(rule._needs_holdings for rule in self.shared.constraints)

    def decide(
        self,
        history: History,
        rebalance: Rebalance,
        holdings: Floats | None,
        chain: Chain,
    ) -> Decision:
        """Cut the window, and log what goes wrong in it."""
        admitted = self._admission.admit(history, rebalance)
        past = history.between(rebalance.first + admitted.skipped, rebalance.end)
        events: list[Event] = []
        weights, fault = None, None
        with collecting() as cautions:
            try:
                if not admitted.eligible.any():
                    whose = "asset" if history.members is None else "member of the universe"
                    raise InputError(f"No {whose} has a return in every row of the window.")
                weights = self._choose(
                    Window(past, admitted, holdings, rebalance.end), chain, events
                )
            except Exception as error:
                if not self._survives(error):
                    raise
                detail = f"Kept the holdings. {type(error).__name__}: " + message_of(error)
                events.append(Event("failed", detail, OmegaOptWarning))
                fault = None if _is_data_dependent(error) else error
        return Decision(weights, admitted, events + as_events(cautions), fault)

    @property
    def _admission(self) -> Admission:
        return Admission(self.shared.max_missing)

    def _survives(self, error: Exception) -> bool:
        return isinstance(error, OmegaOptError)

    @abstractmethod
    def _choose(self, window: Window, chain: Chain, events: list[Event]) -> Floats | None:
        """Return a weight for every asset, or None to hold, and add to `events`."""


def _is_data_dependent(error: Exception) -> bool:
    """Tell whether other returns might have been solved with the very same arguments."""
    if isinstance(error, InfeasibleError):
        return error._depends_on_returns
    return isinstance(error, SolverError)
