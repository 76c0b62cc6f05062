"""A family of portfolios, by mean, by threshold or on a grid, and how each is scored."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from omegaopt import measures
from omegaopt.data.labels import check_labels
from omegaopt.data.panel import prepare_panel
from omegaopt.data.supplied import check_history, unpack
from omegaopt.data.table import as_table, from_other_library, is_unlabelled, not_blank
from omegaopt.data.threshold import Annual, Threshold, on_table
from omegaopt.data.timeline.dates import read_dates
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.display.tables import measures_text, name_risk, weights_text
from omegaopt.errors import DataWarning, InputError, collecting, warn
from omegaopt.formulations.costs import compile_trading
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import MinRisk, Objective, ThresholdObjective, is_on_wealth, threshold_of
from omegaopt.results import Portfolio
from omegaopt.results.base import Composite, Scored, View
from omegaopt.results.scores import as_frame, log_growth, score, scores_by_name, yearly
from omegaopt.results.tables import FRONTIER
from omegaopt.risks import Risk
from omegaopt.scenarios.pipeline import per_row_of_history, span_of
from omegaopt.solvers.engine import SolverSettings
from omegaopt.support.arrays import Floats
from omegaopt.support.text import in_prose
from omegaopt.task import Task, warn_of_regime

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal["mean", "threshold", "weights"]
_CELLS_PER_BLOCK = 2_000_000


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
    #: What each point pays in a period of the data, and the thresholds as they were given.
    _costs: Floats | None = None
    _thresholds: tuple[Threshold, ...] | None = None
    _TABLES = FRONTIER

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
        risk: Risk | None = None,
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
        risk : Risk, optional
            What the column ``risk`` measures, about the threshold. By default it is the objective's
            own, which does not compare with another objective's.
        """
        objective = self.best.objective
        if isinstance(getattr(objective, "groups", None), tuple):
            raise InputError(
                "The frontier's groups label only the rows that it was fitted to",
                "trace it with groups as a Series that covers the later rows too.",
            )
        has_threshold = isinstance(objective, ThresholdObjective)
        own = threshold_of(objective) if has_threshold else self.best.threshold
        usual = self._thresholds or self.table.get("threshold", [own])
        levels = [per_row_of_history(one, self.scenarios) for one in usual]
        table, probabilities, periods = unpack(returns, None, periods_per_year)
        table, levels = self._matched(table, levels if threshold is None else [threshold])
        panel = prepare_panel(
            table, levels[0], probabilities=probabilities, periods_per_year=periods
        )
        is_bare = threshold is None and any(isinstance(one, Real) and one for one in usual)
        before, now = self._period.count, known_frequency(panel.index, panel.periods_per_year)
        if is_bare and before and now and not np.isclose(before * span_of(self.scenarios), now):
            raise InputError(
                f"The frontier's threshold is for {before:g} periods a year, and these returns "
                f"have {now:g}",
                "pass a threshold for them.",
            )
        weights, free = self.weights.to_numpy(), compile_trading(panel, None, 0.0, 1)
        task = Task(panel, levels[0], (), free, SolverSettings("auto", 0))
        rows, costs = [], np.zeros(len(weights)) if self._costs is None else self._costs
        for point, level, cost in zip(weights, cycle(levels), costs):
            if isinstance(objective, ThresholdObjective):
                objective = replace(objective, threshold=level)
            later = replace(task, trading=replace(free, forced_cost=cost)).at(objective)
            rows.append(tabulate(later, objective, point[np.newaxis]).iloc[0].to_dict())
            if risk is not None:
                rows[-1]["risk"] = later.risk(MinRisk(risk, level), point[np.newaxis]).item()
            rows[-1]["omega_low"], rows[-1]["omega_high"] = _omega_interval(later, point)
        scores = pd.DataFrame(rows, self.table.index)
        is_by_threshold = self.kind == "threshold" and threshold is None
        return self.table[["threshold"]].join(scores) if is_by_threshold else scores

    def _matched(self, returns: Any, levels: list[Threshold]) -> tuple[Any, list[Threshold]]:
        """Give other returns the frontier's columns, and turn benchmarks' weights into returns."""
        assets, is_held = self.weights.columns, self.weights.any().to_numpy()
        table = as_table(returns := from_other_library(returns, "returns"), "returns")
        if not isinstance(returns, pd.DataFrame):
            if len(table.columns) != len(assets):
                raise InputError(f"returns must have the frontier's {len(assets)} assets.")
            return returns, levels
        check_labels(assets[is_held], table.columns, "The frontier")
        # A gap in an asset that no point holds must not cost the others their rows.
        values = np.where(is_held, table.values[:, table.columns.get_indexer(assets)], 0.0)
        values[~not_blank(table.values)] = np.nan
        return pd.DataFrame(values, table.rows, assets), [on_table(one, table) for one in levels]

    def _warn_unless_later(self, returns: Any) -> None:
        """Warn if the `score` of these returns is no fair match for `table`."""
        check_history(returns, "A test out of sample")
        table, _, periods = unpack(returns, None, None)
        rows = as_table(table, "returns").rows
        fitted, dates = read_dates(self.best.returns.index), read_dates(rows)
        if fitted is not None and dates is not None and (shared := dates.isin(fitted).sum()):
            warn(
                f"{shared} of the {len(rows)} later rows are among those that a frontier was "
                "fitted to, so are not out of sample; leave them out.",
                DataWarning,
            )
        before, now = self._period.count, known_frequency(rows, periods)
        if not np.isclose(before, now) if before and now else span_of(self.scenarios) > 1:
            warn(
                "A frontier was fitted to periods of another length than the later rows', and "
                "Omega grows with the period, so its two lines do not compare.",
                DataWarning,
            )

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes":
        """Draw mean against risk, weights against threshold, or the scan of mixes, by `kind`."""
        from omegaopt import plots

        draw = {"mean": plots.frontier, "threshold": plots.composition, "weights": plots.mixes}
        return draw[self.kind](self, ax=ax, annual=annual)

    @property
    def _part(self) -> Scored:
        return self.best

    @property
    def _is_named(self) -> bool:
        return not is_unlabelled(self.table.index)

    def _text(self, annual: bool = False) -> pd.DataFrame:
        """Write the `summary`, with each yearly threshold as it was given."""
        text = measures_text(self.summary(annual=annual))
        if self.kind == "threshold" and self._thresholds and not annual:
            both = zip(self._thresholds, text["threshold"], strict=True)
            text["threshold"] = [
                one.name if isinstance(one, Annual) else cell for one, cell in both
            ]
        return text

    def _view(self) -> View:
        name = self.best.objective._title
        table = self._text()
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
    best, title = result.best, result.best.objective._title
    title = title if title.startswith(("Least", "Highest")) else f"Best {title}"
    return f"{title}, {best._threshold_words()}: {in_prose(best.value)} ({best.status})."


def score_weights(task: Task, weights: Floats) -> pd.DataFrame:
    """Score each row of `weights` on the task's data, net of cost."""
    return score(task.net_returns(weights), task.panel.threshold, task.panel.probabilities)


def warn_of_regimes(portfolios: Iterable[Portfolio]) -> None:
    """Warn once for each unusual regime, however many portfolios fall in it."""
    for one in {(one.regime, is_on_wealth(one.objective)): one for one in portfolios}.values():
        warn_of_regime(one.regime, one.objective)


def marks(task: Task, objective: Objective, best: Portfolio) -> pd.DataFrame:
    """Return the mean and the objective's risk of each asset, before costs, and then of `best`."""
    (problem, goal), weights = task.posed(objective), best.weights.to_numpy()
    size, threshold = max(1, _CELLS_PER_BLOCK // len(problem.returns)), problem.threshold
    excesses = (
        problem.returns[:, first : first + size] - np.reshape(threshold, (-1, 1))
        for first in range(0, len(weights), size)
    )
    risks = [goal.frontier_risk(SampleExcess(one, problem.probabilities)) for one in excesses]
    risks.append(goal.frontier_risk(problem.sample(weights[np.newaxis])))
    means = np.append(problem.means, problem.net_mean(weights))
    return pd.DataFrame(np.column_stack([means, np.concatenate(risks)]), columns=["mean", "risk"])


def as_frontier(
    task: Task, weights: Floats, table: pd.DataFrame, best: Portfolio, kind: Kind
) -> Frontier:
    """Label a row of weights for each row of the table."""
    growth = [
        log_growth(task.net_returns(block), task.panel.probabilities)
        for block in in_blocks(task, weights)
    ]
    labelled = pd.DataFrame(weights, columns=task.panel.assets)
    costs = np.broadcast_to(task.trading.cost(weights) / span_of(task.steps), len(weights))
    line = Frontier(labelled, table, best, kind, np.concatenate(growth), _costs=costs.copy())
    line = replace(line, _thresholds=(task.threshold,))
    if best._yearly is None:
        return line
    return replace(line, _yearly=pd.concat(map(task.yearly_scores, in_blocks(task, weights))))


def in_blocks(task: Task, weights: Floats) -> Iterator[Floats]:
    """Yield a few rows of weights at a time, which bounds the memory that scoring them takes."""
    size = max(1, _CELLS_PER_BLOCK // len(task.panel.index))
    return (weights[first : first + size] for first in range(0, len(weights), size))
