"""A backtest at each point of a grid, and the chance that the best is so by luck."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations, product
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.comparison import BacktestComparison, describe_test
from omegaopt.analysis.backtest.entries import BacktestOptions, Choice, Strategy, run_entries
from omegaopt.analysis.backtest.result import Backtest, describe_log, describe_span
from omegaopt.analysis.backtest.run import DEFAULTS
from omegaopt.constraints import Constraint
from omegaopt.data.checks import describe
from omegaopt.display.tables import measures_text
from omegaopt.errors import InputError, OmegaOptWarning, warn
from omegaopt.keywords import takes_options
from omegaopt.results.base import View
from omegaopt.results.tables import SWEEP
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property
from omegaopt.support.frozen import as_plain
from omegaopt.support.text import listed, number, percent, show_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BASELINE = "baseline"
_MOST_POINTS = 100_000
_MOST_BLOCKS, _FEWEST_BLOCKS, _SHORTEST_BLOCK = 16, 4, 3
_SHOWN = ["omega", "omega_low", "omega_high", "omega_p_adjusted"]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(BacktestComparison):
    """Backtests over a grid. ``result[36, 3]`` gives one, by its values in the grid's order.

    Attributes
    ----------
    backtests : dict of point to Backtest
        Those that ran.
    grid : Index
        Every point, with a level for each parameter.
    failures : dict of point to str
        The error of each point that failed.
    baseline : Backtest or None
        What the p-values test against, in place of the last point.
    """

    grid: pd.Index
    failures: Mapping[Hashable, str] = field(default_factory=dict)
    baseline: Backtest | None = None
    _TABLES = SWEEP

    def __getitem__(self, name: Hashable) -> Backtest:
        if isinstance(name, tuple) and self.grid.nlevels > 1:
            return super().__getitem__(tuple(map(_label, name)))
        return super().__getitem__(_label(name))

    @property
    def table(self) -> pd.DataFrame:
        """`summary`, indexed by the grid, with NaN at a point that failed."""
        return self._on_grid(self.summary())

    @cached_property
    def overfitting(self) -> float:
        """The chance that the best Omega in sample is below the median out of sample.

        The periods are cut into 16 blocks, and every half of those is in turn the sample (Bailey,
        Borwein, Lopez de Prado and Zhu). Near 0.5, picking the best point is worth nothing. It is
        NaN for one point, or under 12 periods.
        """
        # After ruin a point has no returns, and must not look safe.
        returns = self.returns.fillna(-1.0).to_numpy()
        return chance_of_overfitting(returns - np.reshape(self._baseline.threshold, (-1, 1)))

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes":
        """Draw a heat map of Omega. `plots.heat_map` draws any other column of `table`."""
        from omegaopt import plots

        return plots.heat_map(self, ax=ax, annual=annual)

    @property
    def _baseline(self) -> Backtest:
        return self.baseline or super()._baseline

    def _on_grid(self, table: pd.DataFrame) -> pd.DataFrame:
        ran = [at for at, point in enumerate(self.grid) if point in self.backtests]
        return table.set_axis(ran).reindex(range(len(self.grid))).set_axis(self.grid)

    def _view(self) -> View:
        table = self._on_grid(self._summarise(self._baseline, ["omega"]))
        text = measures_text(table[_SHOWN]).assign(turnover=table["turnover"].map(percent))
        if table["failed"].any():  # Such a point stood still, which may well look good.
            text["failed"] = table["failed"].map("{:.0f}".format, na_action="ignore").fillna("n/a")
        notes = [describe_test(self._baseline), *describe_log(self.log)]
        if self.baseline:
            notes[0] += (
                f" The baseline's Omega is {number(self.baseline.summary()['omega'].item())}."
            )
        if not math.isnan(self.overfitting):
            notes.insert(
                0,
                "The best point on half of the periods is below the median on the rest "
                f"{self.overfitting:.0%} of the time; by pure luck it would be 50%.",
            )
        if self.failures:
            notes.append(f"Points that failed: {len(self.failures)}. See .failures.")
        title = f"Sweep over {listed(list(self.grid.names))}: {describe_span(self._baseline)}"
        return View(title, [text], notes)

    def _contents(self) -> Mapping[str, object]:
        return {
            **super()._contents(),
            "points": self.grid.to_frame().to_dict("records"),
            "table": self.table.to_dict("records"),
            "overfitting": self.overfitting,
            "failures": self.failures,
        }


@takes_options(DEFAULTS)
def sweep(
    returns: Any,
    make: Callable[..., Choice],
    grid: Mapping[str, Iterable[Any]],
    constraints: Iterable[Constraint] = (),
    *,
    baseline: Choice | None = None,
    **options: Unpack[BacktestOptions],
) -> Sweep:
    """Backtest ``make(**point)`` at each point of a grid, on the same dates.

    A point that raises, or whose worker dies, is left out with a warning. If all do, the first
    error is raised.

    Parameters
    ----------
    returns, constraints, **options
        As for `backtest`. All points are scored against one `threshold`: by default the first's.
    make : function
        Returns any strategy. A `Strategy` varies the window, the constraints and so on.
    grid : dict of name to list
        The values of each parameter of `make`. A dict in place of a list names its values.
    baseline : strategy, optional
        What the p-values test against, such as `equal_weight`. By default the last point. If only
        the points have windows, it takes the first one's.

    Examples
    --------
    >>> from omegaopt import Omega, Strategy, datasets
    >>> def make(window):
    ...     return Strategy(Omega(), window=window)
    >>> found = sweep(datasets.stocks(), make, {"window": [60, 120]}, step=24)
    >>> found.table["rebalances"].to_dict()
    {60: 4, 120: 4}
    """
    if not callable(make):
        raise InputError(f"make must be a function that returns a strategy, not {describe(make)}.")
    points = _points(grid)
    entries: dict[Hashable, Any] = {}
    errors: dict[Hashable, Exception] = {}
    for name, point in points.items():
        try:
            entries[name] = make(**point)
        except Exception as error:
            errors[name] = error
    if not entries:
        raise errors[next(iter(points))]
    key = _BASELINE if _BASELINE not in points else f"the {_BASELINE}"
    if baseline is not None:
        window = Strategy(next(iter(entries.values()))).options.get("window")
        entries[key] = baseline if options.get("window") else Strategy(baseline, window=window)
    failed: dict[Hashable, Exception] = {}
    results = run_entries(returns, entries, constraints, DEFAULTS | dict(options), failed, [key])
    against = results.pop(key, None)
    if not results:
        raise next(iter(failed.values()))
    errors |= failed
    failures = {
        one: f"{type(errors[one]).__name__}: {errors[one]}" for one in points if one in errors
    }
    if failures:
        name, cause = next(iter(failures.items()))
        warn(
            f"{len(failures)} of {len(points)} points failed, and are in .failures. The first, "
            f"{show_label(name)}: {cause}",
            OmegaOptWarning,
        )
    index = pd.Index(list(points), tupleize_cols=len(grid) > 1).set_names(list(grid))
    return Sweep(results, index, failures, against)


def chance_of_overfitting(excess: Floats) -> float:
    """Run combinatorially symmetric cross-validation of Omega on periods by strategies."""
    periods, count = excess.shape
    blocks = min(_MOST_BLOCKS, periods // _SHORTEST_BLOCK // 2 * 2)
    if count < 2 or blocks < _FEWEST_BLOCKS:
        return math.nan
    parts = np.array_split(excess, blocks)
    sums = np.array([one.sum(axis=0) for one in parts])
    sizes = np.array([np.abs(one).sum(axis=0) for one in parts])
    halves = np.array([*combinations(range(blocks), blocks // 2)])
    chosen = (halves[:, :, np.newaxis] == np.arange(blocks)).any(axis=1)
    below = 0.0
    for inside in np.array_split(chosen, -(-len(chosen) * count // 1_000_000)):
        # (Omega - 1) / (Omega + 1) ranks as Omega does, and is finite without a loss.
        fitted, later = (
            (half @ sums / np.maximum(half @ sizes, 1e-300)).round(12) for half in (inside, ~inside)
        )
        best = np.take_along_axis(later, fitted.argmax(axis=1)[:, np.newaxis], axis=1)
        beaten_by = np.sign(later - best).sum(axis=1)
        below += np.heaviside(beaten_by, 0.5).sum()
    return float(below / len(chosen))


def _points(grid: Any) -> dict[Hashable, dict[str, Any]]:
    """List the grid's points by their labels, which are tuples unless there is one parameter."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("grid must name each parameter's values, as in {'window': [36, 60]}.")
    axes = []
    for name, given in grid.items():
        values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
        labels = [_label(one) for one in values]
        if not labels or len(set(labels)) < len(labels):
            raise InputError(f"The grid's {name!r} must be a list of distinct values.")
        values = list(given.values()) if isinstance(given, Mapping) else values
        axes.append(list(zip(labels, map(as_plain, values), strict=True)))
    if (count := math.prod(map(len, axes))) > _MOST_POINTS:
        raise InputError(f"The grid has {count:,} points, and the limit is {_MOST_POINTS:,}.")
    points: dict[Hashable, dict[str, Any]] = {}
    for point in product(*axes):
        names, chosen = zip(*point, strict=True)
        points[names if len(axes) > 1 else names[0]] = dict(zip(grid, chosen, strict=True))
    return points


def _label(value: Any) -> Hashable:
    """Write out a value that an index would not keep as it is: it turns None into NaN."""
    is_kept = isinstance(value, str | Real | np.generic) and not pd.isna(value)
    return as_plain(value) if is_kept else repr(value)
