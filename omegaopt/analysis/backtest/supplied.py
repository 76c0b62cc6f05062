"""The caller's `strategy` argument: objectives, functions of past returns, or fixed weights."""

import copy
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.eligibility import Admitted
from omegaopt.analysis.backtest.events import Event
from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.optimised import Optimised, with_least_trade
from omegaopt.analysis.backtest.options import Strategy
from omegaopt.analysis.backtest.schedule import AT_CLOSE, Rebalance, rows_of
from omegaopt.analysis.backtest.strategies import (
    Chain,
    Decision,
    Policy,
    SharedOptions,
    Window,
    Windowed,
)
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import for_first_purchase, pose
from omegaopt.constraints.weights import with_defaults
from omegaopt.data.by_asset import as_mapping, spread, warn_if_in_percent
from omegaopt.data.checks import describe, required_parameters
from omegaopt.data.frames import from_other_library
from omegaopt.data.labels import check_labels
from omegaopt.data.panel import Panel
from omegaopt.data.table import Table, as_finite_table, as_vector
from omegaopt.data.threshold import Annual, Threshold, by_label, is_dated, weights_in
from omegaopt.data.timeline.order import time_order
from omegaopt.errors import (
    ConstraintWarning,
    DataWarning,
    InputError,
    OmegaOptWarning,
    collecting,
    warn,
)
from omegaopt.formulations.costs import compile_trading
from omegaopt.objectives import Objective, ThresholdObjective
from omegaopt.results import Portfolio
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import per_row_of_history, span_of
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.caching import cached_property
from omegaopt.support.text import list_labels


class Estimator(Protocol):
    """Has ``weights_`` once it is fitted."""

    def fit(self, X: Any, /) -> Any:
        """Choose weights from returns."""


Choice: TypeAlias = Objective | Callable[..., Any] | Estimator | pd.Series | pd.DataFrame | Strategy


@dataclass(frozen=True, eq=False)
class Supplied(Windowed):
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

    def _choose(self, window: Window, chain: Chain, events: list[Event]) -> Floats | None:
        eligible, assets = window.admitted.eligible, window.past.assets
        values, rows, columns, _ = window.table()
        arguments = [pd.DataFrame(values.copy(), rows.copy(), columns.copy(), copy=False)]
        if self._takes_holdings and window.holdings is not None:
            arguments.append(pd.Series(window.holdings[eligible], assets[eligible], name="weight"))
        if (answer := self.function(*arguments)) is None:
            return None
        weights = _as_weights(answer, eligible, assets)
        if self.shared.constraints:
            with collecting():  # Advice on optimising is beside the point here.
                task = self.shared.pose(window, 0.0, chain)
            if not task.problem.allows(weights[eligible]):
                task, _ = with_least_trade(task)
            if not task.problem.allows(weights[eligible]):
                events.append(_breach("The function's", task.broken_by(weights[eligible])))
        return weights


@dataclass(frozen=True, eq=False)
class Given(Policy):
    """Weights that need no window."""

    #: A row of weights for each row of the history in `rows`, or one row for all times.
    weights: Floats
    rows: list[int] | None
    #: The constraints that weights alone can break, and the history with no gaps.
    limits: Sequence[Constraint]
    whole: Panel

    @classmethod
    def read(
        cls, given: Any, history: History, limits: Sequence[Constraint], whole: Panel
    ) -> "Given":
        """Check fixed weights by asset, or a table of them by the first period held."""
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
        return cls(weights, rows, limits, whole)

    @property
    def needs_holdings(self) -> bool:
        """Always: there is no work to share out, and weights already held are no breach."""
        return True

    def decide(
        self,
        history: History,
        rebalance: Rebalance,
        holdings: Floats | None,
        chain: Chain,
    ) -> Decision:
        """Take the weights for this row, with cash in place of those that cannot be bought."""
        members = eligible = history.members_before(rebalance.end)
        if self.rows is None:
            wanted = self.weights[0]
            eligible = members & ~np.isnan(history.values[max(rebalance.row - 1, 0)])
        else:
            wanted = self.weights[np.searchsorted(self.rows, rebalance.row, "right") - 1]
        weights, events = np.where(eligible, wanted, 0.0), []
        if (barred := weights != wanted).any():
            detail = (
                f"Held cash in place of {list_labels(history.assets[barred])}, outside the "
                "universe or with no return in the period before."
            )
            events.append(Event("barred", detail, DataWarning))
        elif (
            self.limits and np.any(weights != holdings) and not self._allows(weights, rebalance.end)
        ):
            events.append(_breach("The given"))
        return Decision(weights, Admitted(members, eligible, np.zeros_like(members)), events)

    def _allows(self, weights: Floats, end: int) -> bool:
        """Check the limits in force before row `end`, on the assets that are held."""
        whole, held, last = self.whole, weights != 0, slice(max(end - 1, 0), max(end, 1))
        now = replace(whole, index=whole.index[last], assets=whole.assets[held])
        rules = [rule._as_of(now) for rule in self.limits]
        return pose(rules, whole, compile_trading(whole, None, 0.0, 1)).allows(weights)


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


def _fitted_weights(estimator: Any, past: pd.DataFrame) -> Any:
    """Fit a fresh copy, so that nothing carries over from another window."""
    fresh = getattr(estimator, "__sklearn_clone__", partial(copy.deepcopy, estimator))()
    fresh.fit(past)
    if getattr(fresh, "weights_", None) is None:
        raise InputError(f"{type(estimator).__name__} has no weights_ after its fit.")
    return fresh.weights_


def is_several(strategy: object) -> bool:
    """Tell a dict of strategies from one strategy, which may be a dict of weights."""
    if not isinstance(strategy, Mapping):
        return False
    if not strategy:
        raise InputError("The dict of strategies is empty", "give one such as {'omega': Omega()}.")
    return not all(isinstance(weight, Real) for weight in strategy.values())


def named(strategy: Any) -> dict[Hashable, Any]:
    """Give each strategy its name."""
    if is_several(strategy):
        return dict(strategy)
    inner = strategy.strategy if isinstance(strategy, Strategy) else strategy
    if isinstance(inner, Objective) or callable(getattr(inner, "fit", inner)):
        name = getattr(inner, "__name__", type(inner).__name__)
        return {"strategy" if name == "<lambda>" else name: strategy}
    return {"weights": strategy}


@dataclass(frozen=True, eq=False)
class Binder:
    """What a strategy is tied to."""

    shared: SharedOptions
    steps: tuple[AnyStep, ...]
    history: History
    #: The history with no gaps, and the rows as they were given, blank ones included.
    whole: Panel
    rows: pd.Index
    periods_per_year: float | None

    def bind(self, choice: Any) -> Policy:
        """Check one strategy."""
        if isinstance(choice, Objective):
            return Optimised(self.shared, self._dated(choice)._by_label(self.rows), self.steps)
        if isinstance(choice, type):
            raise InputError(f"{choice.__name__} is a class, not a strategy", "add () to make one.")
        if callable(getattr(choice, "fit", None)):
            return Supplied(self.shared, partial(_fitted_weights, choice))
        if callable(choice):
            return Supplied(self.shared, choice)
        weights = from_other_library(choice, "the strategy")
        if not isinstance(weights, pd.Series | pd.DataFrame | Mapping):
            raise InputError(
                "A strategy is an objective such as Omega(), a function from past returns to "
                f"weights, an estimator, or weights by asset or by date, not {describe(choice)}."
            )
        return Given.read(weights, self.history, self._limits_on_weights(), self.whole)

    def _dated(self, objective: Objective) -> Objective:
        """Tie a threshold that is given by position or by year to the whole history's dates."""
        if not isinstance(objective, ThresholdObjective):
            return objective
        given = by_label(objective.threshold, self.rows)
        if weights_in(given, self.history.assets, self.rows) is not None:
            return objective
        per_row = per_row_of_history(given, self.steps)
        level: Threshold = self.history.threshold(per_row, self.periods_per_year)
        if span_of(self.steps) > 1:  # Only a series means the same for a longer period.
            level = given if isinstance(given, Annual) or not is_dated(given) else level
        return replace(objective, threshold=level)

    def _limits_on_weights(self) -> list[Constraint]:
        if not self.shared.constraints:
            return []
        rules = with_defaults(for_first_purchase(self.shared.constraints))
        return [rule for rule in rules if not rule._needs_returns]
