"""Several strategies on the same dates, and whether their differences are more than luck."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from omegaopt import measures
from omegaopt.analysis.backtest.facts import FactSheet
from omegaopt.analysis.backtest.result import (
    Backtest,
    describe_log,
    describe_span,
    fact_sheet,
    summary_text,
)
from omegaopt.errors import DataWarning, InputError, collecting, warn
from omegaopt.results.base import Composite, Scored, View
from omegaopt.results.tables import BACKTEST
from omegaopt.support.caching import cached_property
from omegaopt.support.text import list_labels, show_label
from omegaopt.support.tolerances import DUST

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TESTED = ("omega", "sortino", "sharpe")
_SEED = 0


@dataclass(frozen=True, eq=False, repr=False)
class BacktestComparison(Composite):
    """Backtests on the same dates, scored against one threshold. ``result[name]`` gives one.

    Build one from a dict of backtests that were run apart. With a warning, they are cut to the
    dates that all have, and scored against the first one's threshold.

    Attributes
    ----------
    backtests : dict of name to Backtest
        In the order given.
    """

    backtests: Mapping[Hashable, Backtest]
    _TABLES = BACKTEST

    def __post_init__(self) -> None:
        object.__setattr__(self, "backtests", _aligned(self.backtests))

    def __getitem__(self, name: Hashable) -> Backtest:
        if name not in self.backtests:
            raise InputError(
                f"There is no strategy {show_label(name)}",
                f"choose from {list_labels(list(self.backtests))}.",
            )
        return self.backtests[name]

    @property
    def returns(self) -> pd.DataFrame:
        """Net returns, periods by strategies."""
        return self._side_by_side("returns")

    @property
    def wealth(self) -> pd.DataFrame:
        """What 1 has grown to, periods by strategies."""
        return self._side_by_side("wealth")

    @property
    def drawdown(self) -> pd.DataFrame:
        """The share of wealth lost since its peak, periods by strategies."""
        return self._side_by_side("drawdown")

    @property
    def turnover(self) -> pd.DataFrame:
        """Turnover, rebalances by strategies."""
        return self._side_by_side("turnover")

    @property
    def costs(self) -> pd.DataFrame:
        """Costs as shares of wealth, rebalances by strategies."""
        return self._side_by_side("costs")

    @property
    def weights(self) -> pd.DataFrame:
        """Target weights, rebalances by (strategy, asset)."""
        return self._side_by_side("weights")

    @property
    def trades(self) -> pd.DataFrame:
        """Weights traded, rebalances by (strategy, asset)."""
        return self._side_by_side("trades")

    @property
    def contributions(self) -> pd.DataFrame:
        """Each asset's part of each return, periods by (strategy, asset)."""
        return self._side_by_side("contributions")

    @property
    def log(self) -> pd.DataFrame:
        """Every strategy's log, with a ``strategy`` column."""
        rows = [(name, *row) for name, one in self.backtests.items() for row in one.log.to_numpy()]
        return pd.DataFrame(rows, columns=["strategy", "date", "event", "detail"])

    def summary(
        self,
        baseline: Hashable | None = None,
        *,
        annual: bool = False,
        periods_per_year: float | None = None,
    ) -> pd.DataFrame:
        """Score each strategy as `Backtest.summary` does, and say how sure its ratios are.

        For Omega, Sortino and Sharpe, ``omega_low`` and ``omega_high`` (and so on) are a 95%
        interval, and ``omega_p_value`` is the two-sided paired test against `baseline`, by default
        the last strategy. ``omega_p_adjusted`` allows for the number of strategies, as
        `measures.multiple_test` does, but not for picking among the three ratios. The block
        bootstrap is seeded. NaN means that it cannot tell: there are too few periods, or the ratio
        is not finite.
        """
        table = self._usual_summary.copy() if baseline is None else self._summarise(self[baseline])
        return self._yearly(table, periods_per_year) if annual else table

    def _yearly(self, table: pd.DataFrame, periods_per_year: float | None) -> pd.DataFrame:
        members = enumerate(self.backtests.values())
        return pd.concat([one._yearly(table.iloc[[at]], periods_per_year) for at, one in members])

    def fact_sheet(
        self, benchmark: pd.Series | None = None, *, periods_per_year: float | None = None
    ) -> FactSheet:
        """Put every strategy on one `Backtest.fact_sheet`."""
        return fact_sheet(list(self.backtests.values()), benchmark, periods_per_year)

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes | Figure":
        """Return a figure of wealth, drawdown, Omega curves and weights; on `ax`, only wealth."""
        from omegaopt import plots

        return plots.backtest(self, annual=annual) if ax is None else plots.wealth(self, ax=ax)

    @property
    def _baseline(self) -> Backtest:
        return list(self.backtests.values())[-1]

    @cached_property
    def _usual_summary(self) -> pd.DataFrame:
        return self._summarise(self._baseline)

    def _summarise(self, baseline: Backtest, ratios: Sequence[str] = _TESTED) -> pd.DataFrame:
        scores = pd.concat([one.summary() for one in self.backtests.values()])
        spans = [uncertainty(self, baseline, ratio).add_prefix(f"{ratio}_") for ratio in ratios]
        return pd.concat([scores, *(one.set_axis(scores.index) for one in spans)], axis=1)

    def _side_by_side(self, field: str) -> pd.DataFrame:
        parts = {name: getattr(one, field) for name, one in self.backtests.items()}
        table = pd.concat(parts, axis=1, sort=False)
        dates = self._baseline.returns.index  # A table of weights rebalances on dates of its own.
        return table.iloc[dates.get_indexer(table.index).argsort()]

    @property
    def _part(self) -> Scored:
        return max(self.backtests.values(), key=lambda one: len(one.scenarios))

    def _view(self) -> View:
        title = f"Backtests: {describe_span(self._baseline)}"
        note = f"Low and high bound a 95% interval. {describe_test(self._baseline)}"
        return View(title, [summary_text(self.summary())], [note, *describe_log(self.log)])

    def _contents(self) -> Mapping[str, object]:
        return {
            "baseline": self._baseline.name,
            "measures": self.summary().astype(object).T,
            "backtests": {name: one.to_dict() for name, one in self.backtests.items()},
        }


def _aligned(given: Any) -> dict[Hashable, Backtest]:
    members = list(given.values()) if isinstance(given, Mapping) else []
    if not members or not all(isinstance(one, Backtest) for one in members):
        raise InputError("A BacktestComparison takes a dict of backtests by name.")
    first = members[0]
    dates = first.returns.index
    for one in members:
        dates = dates[dates.isin(one.returns.index)]
    spans = (np.ptp(one.returns.index.get_indexer(dates)) + 1 for one in members)
    if dates.empty or any(span != len(dates) for span in spans):
        raise InputError("The backtests share no stretch of dates", "run them on the same returns.")
    if any(len(one.returns) > len(dates) for one in members):
        warn(
            f"The backtests cover different dates, so all are cut to the {len(dates)} periods from "
            f"{show_label(dates[0])} to {show_label(dates[-1])}.",
            DataWarning,
        )
    first, *others = (one._within(dates) for one in members)
    if not all(np.allclose(one.threshold, first.threshold, 0, DUST) for one in others):
        warn(
            "The backtests have different thresholds, so all are scored against the first's "
            f"{first._threshold_words()}.",
            DataWarning,
        )
    shared: dict[str, Any] = {"threshold": first.threshold, "_stated": first._stated}
    return {
        name: replace(one, name=name, returns=one.returns.rename(name), **shared)
        for name, one in zip(given, (first, *others), strict=True)
    }


def describe_test(baseline: Backtest) -> str:
    """Say how to read a p-value."""
    return (
        f"A p-value tests the difference from {baseline.name}; above 0.05, it may well be luck. "
        "The adjusted one allows for the number of strategies."
    )


def uncertainty(race: BacktestComparison, baseline: Backtest, ratio: str) -> pd.DataFrame:
    """Bootstrap each strategy's interval for a ratio, and its p-values against `baseline`."""
    members, measure = list(race.backtests.values()), getattr(measures, ratio)
    found = pd.DataFrame(np.nan, range(len(members)), ["low", "high", "p_value", "p_adjusted"])
    # The bootstrap refuses too few rows and warns of an infinite ratio. NaN stands for both.
    rivals: dict[int, pd.Series] = {}
    with collecting():
        for at, one in enumerate(members):
            with suppress(InputError):
                span = measures.confidence_interval(one.returns, measure, one.threshold, seed=_SEED)
                found.loc[at, ["low", "high"]] = span.low, span.high
                rivals |= {} if one is baseline else {at: one.returns}
        with suppress(InputError):
            found.update(
                measures.multiple_test(rivals, baseline.returns, measure, baseline.threshold, _SEED)
            )
    return found.set_axis(list(race.backtests))
