"""Whatever the caller gave as `strategy`, as strategies tied to one history."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd

from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.optimised import Optimised
from omegaopt.analysis.backtest.strategies import SharedOptions, Strategy
from omegaopt.analysis.backtest.supplied import Given, Supplied
from omegaopt.constraints.base import for_first_purchase
from omegaopt.constraints.compiling import pose
from omegaopt.constraints.weights import with_defaults
from omegaopt.data.checks import describe
from omegaopt.data.frames import from_other_library
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Annual, Threshold, by_label, is_dated, weights_in
from omegaopt.errors import InputError
from omegaopt.formulations.base.problem import Problem
from omegaopt.formulations.costs import compile_trading
from omegaopt.objectives import Objective, ThresholdObjective
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import per_row_of_history, span_of

Choice: TypeAlias = Objective | Callable[..., Any] | pd.Series | pd.DataFrame


def is_several(strategy: object) -> bool:
    """Tell a dict of strategies from one strategy, which may be a dict of weights."""
    if not isinstance(strategy, Mapping):
        return False
    if not strategy:
        raise InputError("The dict of strategies is empty; give one such as {'omega': Omega()}.")
    return not all(isinstance(weight, Real) for weight in strategy.values())


def named(strategy: Any) -> dict[Hashable, Any]:
    """Give each strategy its name."""
    if is_several(strategy):
        return dict(strategy)
    if isinstance(strategy, Objective) or callable(strategy):
        name = getattr(strategy, "__name__", type(strategy).__name__)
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

    def bind(self, choice: Any) -> Strategy:
        """Check one strategy."""
        if isinstance(choice, Objective):
            return Optimised(self.shared, self._dated(choice)._by_label(self.rows), self.steps)
        if isinstance(choice, type):
            raise InputError(f"{choice.__name__} is a class, not a strategy; add () to make one.")
        if callable(choice):
            return Supplied(self.shared, choice)
        weights = from_other_library(choice, "the strategy")
        if not isinstance(weights, pd.Series | pd.DataFrame | Mapping):
            raise InputError(
                "A strategy is an objective such as Omega(), a function from past returns to "
                f"weights, or weights by asset or by date and asset, not {describe(choice)}."
            )
        return Given.read(weights, self.history, self._limits_on_weights())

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

    def _limits_on_weights(self) -> Problem | None:
        if not self.shared.constraints:
            return None
        rules = with_defaults(for_first_purchase(self.shared.constraints))
        on_weights = [rule for rule in rules if not rule._needs_returns]
        return pose(on_weights, self.whole, compile_trading(self.whole, None, 0.0, 1))
