"""The options of a backtest, and `Strategy`, which gives one entry its own."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypedDict, Unpack

import pandas as pd

from omegaopt.analysis.backtest.schedule import StepLength, WindowLength
from omegaopt.analysis.backtest.strategies import IfBelow
from omegaopt.constraints import Constraint
from omegaopt.data.by_asset import ByAsset, Figures
from omegaopt.data.threshold import Annual, Threshold
from omegaopt.errors import InputError
from omegaopt.keywords import check_keywords
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.shrink import Intensity
from omegaopt.solvers.engine import EngineName

_FOR_ALL = ("threshold", "periods_per_year", "n_jobs", "progress")


class BacktestOptions(TypedDict, total=False):
    """The keyword options of `backtest`."""

    window: WindowLength | None
    scenarios: Sequence[AnyStep]
    step: StepLength
    expanding: bool
    lag: int
    universe: pd.DataFrame | None
    max_missing: int
    cost: float | Figures
    impact: float | Figures
    cash_rate: Threshold
    borrow_cost: float | Annual | Figures
    band: float
    horizon: float | None
    if_below: IfBelow
    n_jobs: int | None
    progress: bool | None
    threshold: Threshold | None
    shrinkage: Intensity | None
    holdings: ByAsset | None
    probabilities: Any
    periods_per_year: float | None
    engine: EngineName
    time_limit: float


class Strategy:
    """One entry of a comparison, with constraints or options of its own.

    Parameters
    ----------
    strategy : Objective, function, estimator or weights
        As for `backtest`.
    constraints : list of Constraint, optional
        In place of the backtest's. By default it keeps those.
    **options
        Any of `backtest`'s, such as `window`, `step`, `scenarios` or `horizon`, in place of the
        backtest's. All entries share `threshold`, `periods_per_year`, `n_jobs` and `progress`.

    Examples
    --------
    >>> from omegaopt import Omega
    >>> Strategy(Omega(), window=36, step=3)
    Strategy(Omega(threshold=0.0), window=36, step=3)
    """

    def __init__(
        self,
        strategy: Any,
        constraints: Iterable[Constraint] | None = None,
        **options: Unpack[BacktestOptions],
    ) -> None:
        check_keywords(options, BacktestOptions.__annotations__, "Strategy")
        if shared := [name for name in _FOR_ALL if name in options]:
            raise InputError(f"All strategies share one {shared[0]}", "give it to the backtest.")
        # An iterator would be spent by the first backtest. A mandate keeps its class.
        self.constraints: Any = (
            tuple(constraints) if isinstance(constraints, Iterator) else constraints
        )
        self.strategy: Any = strategy
        self.options: dict[str, Any] = dict(options)
        if isinstance(strategy, Strategy):
            self.strategy, self.options = strategy.strategy, self.options | strategy.options
            if strategy.constraints is not None:
                self.constraints = strategy.constraints

    def __repr__(self) -> str:
        rules = [] if self.constraints is None else [repr(self.constraints)]
        options = (f"{name}={value!r}" for name, value in self.options.items())
        return f"Strategy({', '.join([repr(self.strategy), *rules, *options])})"
