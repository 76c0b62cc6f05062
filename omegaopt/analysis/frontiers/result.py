"""A family of portfolios: by mean, by threshold, or on a grid."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from omegaopt import measures
from omegaopt.data.frames import from_other_library
from omegaopt.data.labels import check_labels
from omegaopt.data.panel import prepare_panel
from omegaopt.data.supplied import unpack
from omegaopt.data.table import as_table, is_unlabelled
from omegaopt.data.threshold import Threshold, on_table
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.display.tables import describe_threshold, measures_text, name_risk, weights_text
from omegaopt.errors import InputError, collecting
from omegaopt.formulations.costs import compile_trading
from omegaopt.objectives import Objective, ThresholdObjective
from omegaopt.results import Portfolio
from omegaopt.results.base import Composite, Recorded, View
from omegaopt.results.scores import as_frame, scores_by_name, yearly
from omegaopt.scenarios.pipeline import per_row_of_history, span_of
from omegaopt.solvers.engine import SolverSettings
from omegaopt.support.arrays import Floats
from omegaopt.support.text import in_prose
from omegaopt.task import Task

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal["mean", "threshold", "weights"]


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Composite):
    """A family of portfolios, each scored by every measure.

    Attributes
    ----------
    weights : DataFrame
        Points by assets.
    table : DataFrame
        One row per point, per period, as `Portfolio.summary` defines them: ``mean``,
        ``volatility`` (divisor T - 1), the average ``gain`` and ``loss``, ``omega``, ``sortino``,
        ``stutzer`` and ``sharpe``. ``risk`` is the objective's own, as `frontier` lists. A
        threshold frontier adds ``threshold``, ``value``, ``regime`` and ``status``.
    best : Portfolio
        The objective's true optimum, which need not be one of the points; for a grid, its best
        point.
    kind : str
        What varies from point to point: ``"mean"``, ``"threshold"`` or ``"weights"``.
    """

    weights: pd.DataFrame
    table: pd.DataFrame
    best: Portfolio
    kind: Kind
    #: Each point's mean log return. Release 0.1 did not keep it.
    _growth: Floats | None = None
    #: The ``mean`` and ``risk`` of each asset, and last of `best`, for a frontier by mean.
    _marks: pd.DataFrame | None = None
    #: Figures measured on yearly returns, if a period is longer than a year.
    _yearly: pd.DataFrame | None = None
    #: What each point pays in a period of the data, and its threshold if that varies.
    _costs: Floats | None = None
    _thresholds: tuple[Threshold, ...] | None = None

    def summary(
        self, *, annual: bool = False, periods_per_year: float | None = None
    ) -> pd.DataFrame:
        """Return a copy of `table`, or yearly figures as for `Portfolio.summary`.

        Those leave out ``risk`` and ``value``, whose units depend on the objective.
        """
        if not annual:
            return self.table.copy()
        if self._growth is None:
            raise InputError("This frontier was saved without yearly figures", "trace it again.")
        return yearly(self.table, self._growth, self.best._periods(periods_per_year), self._yearly)

    def score(
        self,
        returns: Any,
        threshold: Threshold | None = None,
        *,
        periods_per_year: float | None = None,
    ) -> pd.DataFrame:
        """Give `table` again on other returns, with a 95% interval for Omega.

        Each point keeps its weights in every period, and pays the cost that it did in sample. No
        scenario step is applied, so the figures are per period of `returns`. ``omega_low`` and
        ``omega_high`` come from a seeded block bootstrap, and are NaN where it cannot tell.

        Parameters
        ----------
        returns : DataFrame
            Later returns, of at least the assets that are held.
        threshold : float, Series or annual, optional
            By default the frontier's own.
        periods_per_year : float, optional
            Converts a yearly threshold, in place of the frequency of the dates.
        """
        objective, count = self.best.objective, len(self.weights)
        own = (
            objective.threshold
            if isinstance(objective, ThresholdObjective)
            else self.best.threshold
        )
        usual = self._thresholds or self.table.get("threshold", [own])
        levels = [per_row_of_history(one, self.scenarios) for one in usual]
        levels = levels if threshold is None else [threshold]
        table, probabilities, periods = unpack(returns, None, periods_per_year)
        if isinstance(table := from_other_library(table, "returns"), pd.DataFrame):
            check_labels(self.weights.columns[self.weights.any()], table.columns, "The frontier")
            levels = [on_table(one, as_table(table, "returns")) for one in levels]
            table = table.reindex(columns=self.weights.columns, fill_value=0.0)
        panel = prepare_panel(
            table, levels[0], probabilities=probabilities, periods_per_year=periods
        )
        task = Task(
            panel, levels[0], (), compile_trading(panel, None, 0.0, 1), SolverSettings("auto", 0)
        )
        if threshold is None:
            self._check_period(task, usual)
        weights = self.weights.to_numpy()
        if weights.shape[1] != len(task.panel.assets):
            raise InputError(f"returns must have the frontier's {weights.shape[1]} assets.")
        rows, costs = [], np.zeros(count) if self._costs is None else self._costs
        for point, level, cost in zip(weights, cycle(levels), costs):
            later = replace(task, trading=replace(task.trading, forced_cost=cost))
            if isinstance(objective, ThresholdObjective):
                objective = replace(objective, threshold=level)
                later = later.at(objective)
            rows.append(tabulate(later, objective, point[np.newaxis]).iloc[0].to_dict())
            rows[-1]["omega_low"], rows[-1]["omega_high"] = _omega_interval(later, point)
        scores = pd.DataFrame(rows, self.table.index)
        is_by_threshold = self.kind == "threshold" and threshold is None
        return self.table[["threshold"]].join(scores) if is_by_threshold else scores

    def _check_period(self, later: Task, thresholds: Iterable[Threshold]) -> None:
        """Refuse to take a bare threshold to periods of another length."""
        before = known_frequency(self.best.returns.index, self.best.periods_per_year)
        now = known_frequency(later.panel.index, later.panel.periods_per_year)
        is_bare = any(isinstance(one, Real) and one for one in thresholds)
        if is_bare and before and now and not np.isclose(before * span_of(self.scenarios), now):
            raise InputError(
                f"The frontier's threshold is for {before:g} periods a year, and these returns "
                f"have {now:g}",
                "pass a threshold for them.",
            )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw mean against risk, weights against threshold, or the scan of mixes, by `kind`."""
        from omegaopt import plots

        draw = {"mean": plots.frontier, "threshold": plots.composition, "weights": plots.mixes}
        return draw[self.kind](self, ax=ax)

    @property
    def _part(self) -> Recorded:
        return self.best

    @property
    def _is_named(self) -> bool:
        return not is_unlabelled(self.table.index)

    def _view(self) -> View:
        name = self.best.objective._title
        table = measures_text(self.table)
        if self.kind == "threshold":
            table = table[["threshold", "value", "regime", "status", "mean", "volatility"]]
        elif self.kind == "weights":
            mix = self.weights.map(lambda weight: f"{100 * weight:.4g}%")
            table = pd.concat([mix, table.drop(columns=["risk", "sortino", "stutzer"])], axis=1)
        else:
            table = with_risk_named(table, self.best)
            if table.shape == self.table.shape:  # A column for the risk leaves no room for this.
                table = table.drop(columns="average gain")
        tables = [table, *[weights_text(self.weights.T)] * self._is_named]
        return View(f"{name} by {self.kind}, {len(table)} points", tables, [describe_best(self)])

    def _contents(self) -> Mapping[str, object]:
        return {
            "kind": self.kind,
            "labels": self.table.index,
            "weights": [row for _, row in self.weights.iterrows()],
            "table": self.table.to_dict("records"),
            "best": self.best.to_dict(),
        }


def tabulate(task: Task, objective: Objective, weights: Floats) -> pd.DataFrame:
    """Score each row of `weights` by the standard measures and the objective's own risk."""
    panel = task.panel
    scores = scores_by_name(task.net_returns(weights), panel.threshold, panel.probabilities)
    first = {name: scores[name] for name in ("mean", "volatility")}
    return as_frame(first | {"risk": task.risk(objective, weights)} | scores)


def _omega_interval(task: Task, weights: Floats) -> tuple[float, float]:
    panel = task.panel
    excess = pd.Series(task.net_returns(weights) - panel.threshold, panel.index)
    # The bootstrap takes equally likely rows, at least ten, and warns of an infinite ratio.
    with collecting(), suppress(InputError):
        if not np.ptp(panel.probabilities):
            found = measures.confidence_interval(excess, measures.omega, seed=0)
            return float(found.low), float(found.high)
    return np.nan, np.nan


def with_risk_named(text: pd.DataFrame, best: Portfolio) -> pd.DataFrame:
    """Head the ``risk`` column with its name, or drop it if another column has that name."""
    name = name_risk(best.objective, best.threshold)[0]
    if name in text:
        return text.drop(columns="risk", errors="ignore")
    return text.rename(columns={"risk": name})


def describe_best(result: Frontier) -> str:
    """Give the optimum's value and status in a sentence."""
    best = result.best
    return (
        f"Best {best.objective._title}, {describe_threshold(best.threshold)}: "
        f"{in_prose(best.value)} ({best.status})."
    )
