"""Optimise again on resampled histories, to see how much of the answer is luck."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from omegaopt.analysis.parallel import run_all
from omegaopt.analysis.shrinkage import Intensity, check_intensity, mean_shifts
from omegaopt.arrays import Floats
from omegaopt.constraints import Constraint
from omegaopt.data.checks import check_count
from omegaopt.data.groups import number_groups
from omegaopt.distributions.checks import Seed, generator
from omegaopt.errors import (
    ConstraintWarning,
    DataWarning,
    InputError,
    OmegaOptError,
    SolverError,
    warn,
)
from omegaopt.measures.blocks import check_rows, choose_block, draw_rows, drivers
from omegaopt.measures.uncertainty import check_level
from omegaopt.objectives import Objective, WorstCaseOmega, threshold_of
from omegaopt.optimization import Options, Task
from omegaopt.results import Portfolio, Result
from omegaopt.results.base import View
from omegaopt.results.display import MAX_ASSETS, largest_holdings, number
from omegaopt.solvers.goals import goal_for
from omegaopt.solvers.rules import compile_rules, defaults_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Resampled(Result):
    """The optimum of a sample, and how it moves from one resample to the next.

    Attributes
    ----------
    best : Portfolio
        The optimum on all rows, after any shrinkage.
    weights : Series
        The average of the draws' weights.
    low, high : Series
        By asset, the range of the central share `level` of the draws' weights.
    draws : DataFrame
        Weights, draws by assets. A failed draw is a row of NaN, and is in none of the figures.
    log : DataFrame
        For each draw: ``status`` (``"optimal"``, ``"feasible"`` or ``"failed"``), ``regime``,
        the ``cause`` of a failure, and its weights' value ``on_draw`` and ``on_sample``.
    value : float
        The value of `best` on the returns as given, without shrinkage.
    optimism : float
        The median amount by which ``on_draw`` is better than ``on_sample``.
    adjusted : float
        `value` made worse by `optimism`: an estimate for new rows from the same source.
    broken : tuple of Constraint
        The rules that the average `weights` break.
    level, block : float
        The share of draws between `low` and `high`, and the mean block length.
    """

    best: Portfolio
    weights: pd.Series
    low: pd.Series
    high: pd.Series
    draws: pd.DataFrame
    log: pd.DataFrame
    value: float
    optimism: float
    adjusted: float
    broken: tuple[Constraint, ...]
    level: float
    block: float

    def summary(self) -> pd.DataFrame:
        """Return the value, its optimism, and counts of the draws that went wrong, in one row."""
        status = self.log["status"]
        regimes = self.log["regime"].dropna()
        figures = {
            "value": self.value,
            "optimism": self.optimism,
            "adjusted": self.adjusted,
            "draws": len(status),
            "failed": (status == "failed").sum(),
            "unproved": (status == "feasible").sum(),
            "changed_regime": (regimes != self.best.regime).sum(),
        }
        return pd.DataFrame(figures, index=[type(self.best.objective).__name__])

    @property
    def table(self) -> pd.DataFrame:
        """By asset: the ``best`` weight, and the draws' ``average``, ``low`` and ``high``."""
        return pd.DataFrame(
            {"best": self.best.weights, "average": self.weights, "low": self.low, "high": self.high}
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each weight's range over the draws, and return the axes."""
        from omegaopt import plots

        return plots.weight_ranges(self, ax=ax)

    def _view(self) -> View:
        title = (
            f"{type(self.best.objective).__name__} portfolio over {len(self.log)} resamples, "
            f"with {100 * self.level:g}% ranges"
        )
        notes = [
            f"The value is {number(self.value)} in sample, and {number(self.adjusted)} without "
            f"its optimism of {number(self.optimism)}."
        ]
        table = self.table
        if len(table) > MAX_ASSETS:
            table = table.loc[largest_holdings(table, MAX_ASSETS)]
            notes.append(f"Shown: the {len(table)} largest of {len(self.weights)} assets.")
        regimes = self.log["regime"].value_counts().drop([self.best.regime], errors="ignore")
        notes += [f"Draws in the regime {name}: {count}." for name, count in regimes.items()]
        if unproved := (self.log["status"] == "feasible").sum():
            notes.append(f"Draws not proved best: {unproved}.")
        notes += filter(None, [_describe_failures(self.log), _describe_breaches(self.broken)])
        return View(title, [table.map("{:.1%}".format)], notes)

    def _contents(self) -> Mapping[str, object]:
        fields = {**vars(self), "best": self.best.to_dict(), "draws": self.draws.T}
        return {**fields, "log": self.log.T, "broken": [repr(rule) for rule in self.broken]}


def resample(
    returns: Any,
    objective: Objective,
    constraints: Iterable[Constraint] = (),
    *,
    draws: int = 200,
    seed: Seed = None,
    n_jobs: int | None = 1,
    level: float = 0.95,
    block: float | None = None,
    shrinkage: Intensity = 0.0,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Resampled:
    """Repeat an optimisation on stationary bootstrap resamples of the rows.

    A row keeps its threshold, benchmark, group and probability. The optimism is the median, over
    draws, of ``value(weights, draw) - value(weights, sample)`` at that draw's optimal weights,
    with the sign reversed for an objective that is minimised.

    Parameters
    ----------
    returns, objective, constraints, **options
        As for `optimize`, with the rows in time order.
    draws : int
        The number of resamples.
    seed : int or Generator, optional
        Makes the answer repeatable, whatever the number of workers.
    n_jobs : int
        The number of joblib workers; -1 uses all.
    level : float
        The share of the draws between each weight's `low` and `high`.
    block : float, optional
        The mean block length; 1 treats rows as independent. By default the data decide.
    shrinkage : float or "auto"
        Apply `shrink_means` to the sample, and afresh to each draw, before optimising.
    progress : bool, optional
        Whether to draw a bar. By default a long run has one in a terminal or notebook.

    Examples
    --------
    >>> from omegaopt import Sortino, datasets
    >>> result = resample(datasets.stocks(), Sortino(), draws=20, seed=0)
    >>> result.adjusted < result.value
    True
    """
    draws, level = check_count(draws, "draws", minimum=2), check_level(level)
    shrinkage, rng = check_intensity(shrinkage), generator(seed)
    task = Task.prepare(returns, threshold_of(objective), constraints, **options)
    sample = task.problem.returns
    check_rows(len(sample), "the returns")
    fitted = _vary(task, task.panel.probabilities, shrinkage)
    best = fitted.best(objective)
    start = best.weights.to_numpy()
    memory = [*drivers(sample @ start - task.problem.threshold), sample.mean(axis=1)]
    block = choose_block(block, memory, len(sample))

    solve = partial(_solve_draw, task, objective, start, block, shrinkage)
    answers = run_all(solve, rng.spawn(draws), n_jobs=n_jobs, progress=progress, label="Resampling")
    held = pd.DataFrame([weights for weights, _ in answers], columns=task.panel.assets)
    log = pd.DataFrame([record for _, record in answers]).rename_axis("draw")
    solved = _report_failures(log)

    average = held[solved].mean().rename("weight")
    if broken := _broken_rules(fitted, average.to_numpy()):
        warn(_describe_breaches(broken), ConstraintWarning)
    low, high = (held[solved].quantile((1 + side * level) / 2) for side in (-1, 1))
    value, sense = task.portfolio(objective, start).value, goal_for(objective, task.panel).sense
    optimism = float((sense * (log["on_draw"] - log["on_sample"]))[solved].median(skipna=False))
    return Resampled(
        best=best,
        weights=average,
        low=low.rename("low"),
        high=high.rename("high"),
        draws=held.rename_axis("draw"),
        log=log,
        value=value,
        optimism=optimism,
        adjusted=value - sense * optimism if math.isfinite(optimism) else math.nan,
        broken=broken,
        level=level,
        block=block,
    )


class _Record(NamedTuple):
    status: str
    regime: str | None = None
    on_draw: float = math.nan
    on_sample: float = math.nan
    cause: str = ""


def _solve_draw(
    task: Task,
    objective: Objective,
    start: Floats,
    block: float,
    shrinkage: Intensity,
    rng: np.random.Generator,
) -> tuple[Floats, _Record]:
    """Express a resample as probabilities on the original rows, and optimise under them."""
    given = task.panel.probabilities
    possible = np.flatnonzero(given)
    taken = possible[draw_rows(rng, len(possible), block, 1)[0]]
    mass = given * np.bincount(taken, minlength=len(given))
    probabilities = mass / mass.sum()
    try:
        _check_draw(task, objective, probabilities)
        drawn = _vary(task, probabilities)
        fitted = _vary(task, probabilities, shrinkage) if shrinkage else drawn
        best = fitted.best(objective, start=start, quiet=True)
    except OmegaOptError as error:
        return np.full_like(start, np.nan), _Record("failed", cause=str(error))
    weights = best.weights.to_numpy()
    on_draw, on_sample = (each.portfolio(objective, weights).value for each in (drawn, task))
    return weights, _Record(best.status, best.regime, on_draw, on_sample)


def _check_draw(task: Task, objective: Objective, probabilities: Floats) -> None:
    """Refuse a draw that would pose another question than the sample does."""
    if np.count_nonzero(probabilities) < 2:
        raise InputError("The draw repeats a single row.")
    if isinstance(objective, WorstCaseOmega) and objective.groups is not None:
        groups = number_groups(objective.groups, task.panel)
        if not np.isin(groups[task.panel.probabilities > 0], groups[probabilities > 0]).all():
            raise InputError("The draw missed every row of a group; merge the smallest groups.")


def _vary(task: Task, probabilities: Floats, shrinkage: Intensity = 0.0) -> Task:
    """Return the task under other probabilities, with the means that they give shrunk."""
    panel = replace(task.panel, probabilities=probabilities)
    if shrinkage:
        rows = float(1 / (task.panel.probabilities @ task.panel.probabilities))
        values = panel.values + mean_shifts(panel.values, shrinkage, probabilities, rows)
        panel = replace(panel, values=values, lowest=values.min(), highest=values.max())
    return task.with_panel(panel)


def _all_rules(task: Task) -> list[Constraint]:
    return [*task.constraints, *defaults_for(task.constraints)]


def _broken_rules(task: Task, weights: Floats) -> tuple[Constraint, ...]:
    def holds(rule: Constraint) -> bool:
        rules = compile_rules([rule], task.panel, task.problem.trading)
        return replace(task.problem, rules=rules).allows(weights)

    return tuple(rule for rule in _all_rules(task) if not holds(rule))


def _report_failures(log: pd.DataFrame) -> pd.Series:
    """Tell the user of draws that failed, and return which were solved."""
    solved = log["status"] != "failed"
    if not solved.any():
        raise SolverError(f"No draw could be solved. The first cause: {log['cause'].iloc[0]}")
    if not solved.all():
        warn(_describe_failures(log), DataWarning)
    return solved


def _describe_failures(log: pd.DataFrame) -> str:
    causes = log.loc[log["status"] == "failed", "cause"]
    if causes.empty:
        return ""
    return (
        f"{len(causes)} of {len(log)} draws failed, so the figures describe only the rest; see "
        f".log. The first cause: {causes.iloc[0]}"
    )


def _describe_breaches(broken: tuple[Constraint, ...]) -> str:
    if not broken:
        return ""
    names = " and ".join(dict.fromkeys(type(rule).__name__ for rule in broken))
    return (
        f"The average weights break {names}, though each draw obeys the rules on its own rows. "
        "Trade .best.weights instead."
    )
