"""Strategies whose weights the caller supplies: functions, estimators and tables."""

import copy
import inspect
from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.history import Admitted, History
from omegaopt.analysis.backtest.ledger import Event
from omegaopt.analysis.backtest.optimised import with_least_trade
from omegaopt.analysis.backtest.schedule import AT_CLOSE, Rebalance, rows_of
from omegaopt.analysis.backtest.strategies import Policy, Window
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import pose
from omegaopt.constraints.weights import with_defaults
from omegaopt.data.by_asset import as_mapping, spread, warn_if_in_percent
from omegaopt.data.checks import required_parameters
from omegaopt.data.labels import check_labels
from omegaopt.data.panel import panel_of
from omegaopt.data.table import Table, as_finite_table, as_vector
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import (
    ConstraintWarning,
    DataWarning,
    InputError,
    OmegaOptWarning,
    collecting,
    warn,
)
from omegaopt.formulations.base.market import Trading
from omegaopt.results import Portfolio
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.caching import cached_property
from omegaopt.support.text import list_labels


@dataclass(frozen=True, eq=False)
class Supplied(Policy):
    """The caller's function of past returns and, if it asks for them, of the holdings."""

    function: Callable[..., Any]

    def __post_init__(self) -> None:
        with suppress(TypeError, ValueError):  # Some built-in functions have no signature.
            names = list(inspect.signature(self.function).parameters)
            if not self._takes_holdings and names[1:2] in (["current"], ["holdings"], ["weights"]):
                warn(
                    f"The strategy's parameter {names[1]!r} has a default, so it is not given the "
                    "current weights; remove the default to get them.",
                    OmegaOptWarning,
                )

    @property
    def needs_holdings(self) -> bool:
        """Whether the function or a rule refers to the holdings."""
        return self._takes_holdings or super().needs_holdings

    @cached_property
    def _takes_holdings(self) -> bool:
        return required_parameters(self.function) == 2

    def _survives(self, error: Exception) -> bool:
        return True

    def _choose(self, window: Window, events: list[Event]) -> Floats | None:
        eligible, (values, rows, columns, _) = window.admitted.eligible, window.table()
        arguments = [pd.DataFrame(values.copy(), rows.copy(), columns.copy(), copy=False)]
        if self._takes_holdings and window.holdings is not None:
            arguments.append(pd.Series(window.holdings[eligible], columns.copy(), name="weight"))
        answer = self.function(*arguments)
        return None if answer is None else _as_weights(answer, eligible, window.history.assets)

    def _review(self, window: Window, weights: Floats) -> list[Event]:
        if not self.constraints:
            return []
        with collecting():  # Advice on optimising is beside the point here.
            task, held = self._pose(window, 0.0), weights[window.admitted.eligible]
        if task.problem.allows(held):
            return []
        broken = with_least_trade(task)[0].broken_by(held)
        return [_breach("The function's", broken)] if broken else []


@dataclass(frozen=True, eq=False)
class Given(Policy):
    """Weights that need no window."""

    #: A row of weights for each row of the history in `rows`, or one row for all times.
    weights: Floats
    rows: list[int] | None

    @property
    def needs_holdings(self) -> bool:
        """Always: there is no work to share out, and weights already held are no breach."""
        return True

    def _admit(self, history: History, rebalance: Rebalance) -> Admitted:
        members = eligible = history.members_before(rebalance.end)
        if self.rows is None:
            eligible = members & ~np.isnan(history.values[max(rebalance.row - 1, 0)])
        return Admitted(members, eligible, np.zeros_like(members))

    def _wanted(self, window: Window) -> Floats:
        return self.weights[bisect(self.rows or [0], window.rebalance.row) - 1]

    def _choose(self, window: Window, events: list[Event]) -> Floats:
        weights = np.where(window.admitted.eligible, wanted := self._wanted(window), 0.0)
        if (barred := weights != wanted).any():
            detail = (
                f"Held cash in place of {list_labels(window.history.assets[barred])}, outside the "
                "universe or with no return in the period before."
            )
            events.append(Event("barred", detail, DataWarning))
        return weights

    def _review(self, window: Window, weights: Floats) -> list[Event]:
        """Check the limits that weights alone can break, as they stood at the last close."""
        if not self.constraints:
            return []
        history, end, zeros = window.history, max(window.rebalance.end, 1), np.zeros(len(weights))
        table = Table(np.array([zeros, zeros]), history.dates[[0, end - 1]], history.assets, False)
        panel = panel_of(table, history.assets, None, self.periods_per_year, (0.0, 0.0))
        # A blank limit matters only for an asset that is held.
        held = replace(panel, assets=history.assets[weights != 0])
        limits = [rule._as_of(held) for rule in self._limits]
        is_kept = pose(limits, panel, Trading(zeros, zeros)).allows(weights)
        is_new = np.any(weights != window.holdings) and np.all(weights == self._wanted(window))
        return [_breach("The given")] if is_new and not is_kept else []

    @cached_property
    def _limits(self) -> list[Constraint]:
        rules = with_defaults(self.constraints)
        return [rule for rule in rules if not (rule._needs_returns or rule._needs_holdings)]


def read_weights(given: Any, history: History) -> tuple[Floats, list[int] | None]:
    """Check fixed weights by asset, or a table of them by the first period held, for `Given`."""
    assets, what = history.assets, "the table of weights"
    if not isinstance(given, pd.DataFrame):
        fixed = spread(as_mapping(given, "the fixed weights"), assets, assets, "The strategy")
        weights, rows = fixed[np.newaxis], None
    else:
        table = as_finite_table(given.dropna(how="all"), what)
        check_labels(table.columns, assets, what.capitalize())
        found = rows_of(history.dates, table.rows, what.capitalize(), exactly=True)
        weights, rows = _by_row(table, found, history)
        if given.attrs.get(AT_CLOSE):
            warn(
                "targets() is dated a row before its weights are held, so as a strategy it "
                "looks ahead; pass .weights instead.",
                DataWarning,
            )
    warn_if_in_percent(weights, "the strategy")
    return weights, rows


def _by_row(table: Table, found: Indices, history: History) -> tuple[Floats, list[int]]:
    """Put a table in time order. Of its rows from before the history, the last opens it."""
    inside = found[(found >= 0) & (found < len(history.dates))]
    if not len(inside):
        raise InputError("The table of weights has no date within those of the returns.")
    if len(set(inside)) < len(inside):
        raise InputError("Two rows of the table of weights are for the same period", "keep one.")
    weights = np.zeros((len(found), len(history.assets)))
    weights[:, history.assets.get_indexer(table.columns)] = np.nan_to_num(table.values)
    places = {max(int(found[at]), 0): at for at in time_order(table.rows)}
    rows = sorted(row for row in places if row < len(history.dates))
    return weights[[places[row] for row in rows]], rows


def _breach(whose: str, broken: Sequence[Constraint] = ()) -> Event:
    names = " and ".join(dict.fromkeys(rule._label() for rule in broken))
    rules = f"the constraints ({names})" if names else "the constraints"
    detail = f"{whose} weights break {rules}, and were held as given."
    return Event("breach", detail, ConstraintWarning)


def _as_weights(answer: Any, eligible: Mask, assets: pd.Index) -> Floats:
    what = "the strategy's weights"
    if isinstance(answer, Portfolio):
        answer = answer.weights
    if not isinstance(answer, Mapping | pd.Series):
        vector = as_vector(answer, what)
        if len(vector) != eligible.sum():
            raise InputError(
                f"The strategy gave {len(vector)} weights for {eligible.sum()} assets",
                "return one for each column that it receives, or a Series by asset.",
            )
        answer = pd.Series(vector, assets[eligible])
    weights = spread(as_mapping(answer, what), assets, assets, "The strategy")
    if (barred := (weights != 0) & ~eligible).any():
        raise InputError(
            f"The strategy holds {list_labels(assets[barred])}, outside the universe or without a"
            " full window of returns",
            "weight only the columns that it receives.",
        )
    return weights


def fitted_weights(estimator: Any, past: pd.DataFrame) -> Any:
    """Fit a fresh copy, so that nothing carries over from another window."""
    fresh = getattr(estimator, "__sklearn_clone__", partial(copy.deepcopy, estimator))()
    fresh.fit(past)
    if getattr(fresh, "weights_", None) is None:
        raise InputError(f"{type(estimator).__name__} has no weights_ after its fit.")
    return fresh.weights_
