"""The calculations of a report, and its warnings by the section that raised them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from omegaopt.analysis import (
    BacktestComparison,
    Comparison,
    Explanation,
    Frontier,
    compare,
    threshold_frontier,
)
from omegaopt.analysis.backtest.comparison import uncertainty
from omegaopt.analysis.backtest.run import backtest
from omegaopt.analysis.backtest.schedule import (
    FEWEST_PERIODS,
    Schedule,
    default_step,
    default_window,
)
from omegaopt.analysis.backtest.strategies import equal_weight
from omegaopt.analysis.explaining.run import explain_portfolio
from omegaopt.analysis.parallel import check_jobs
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import for_first_purchase
from omegaopt.data.checks import check_count, check_number
from omegaopt.data.labels import SCENARIO
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.panel import Panel, prepare_panel
from omegaopt.data.plausibility import YEARLY
from omegaopt.data.supplied import unpack
from omegaopt.data.table import as_table, not_blank
from omegaopt.data.threshold import Threshold, by_label, on_table, resolve_threshold
from omegaopt.data.timeline.dates import time_order
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.display.tables import PORTFOLIO_LABELS
from omegaopt.errors import InputError, OmegaOptError, OmegaOptWarning, collecting, warn
from omegaopt.objectives import (
    MinShortfall,
    Objective,
    Omega,
    ThresholdObjective,
    is_on_wealth,
    usual_objectives,
)
from omegaopt.optimization import Options, prepare
from omegaopt.scenarios.base import AnyStep, Scenarios
from omegaopt.scenarios.changes import changes
from omegaopt.scenarios.pipeline import fills_gaps, span_of, undated_beliefs
from omegaopt.support.messages import Message, mention
from omegaopt.support.text import listed

_Part = TypeVar("_Part")

CURRENT = "Current"
_LABELS = {
    "MinCVaR": "Least CVaR",
    "MinShortfall": "Least shortfall",
    "MaxReturn": "Highest mean",
    "MeanVariance": "Mean-variance",
    "WorstCaseOmega": "Worst-case Omega",
    "FarinelliTibiletti": "Farinelli-Tibiletti",
}
_SWEEP_POINTS = 21
_SHARE_OF_TIME = 0.1  # of the time limit, for each of the many small searches


@dataclass
class Journal:
    """Each distinct warning, with the section that first raised it."""

    warnings: dict[str, tuple[str, type[OmegaOptWarning]]] = field(default_factory=dict)

    @contextmanager
    def section(self, name: str) -> Iterator[None]:
        """Record the warnings raised within."""
        with collecting() as cautions:
            yield
        for caution in cautions:
            self.warnings.setdefault(caution.message, (name, caution.category))

    def attempt(self, name: str, compute: Callable[[], _Part]) -> _Part | str:
        """Return a section's result, or the reason that it has none."""
        with self.section(name):
            try:
                return compute()
            except OmegaOptError as error:
                return str(error)

    def notes(self, returns: Any, own: Iterable[str]) -> list[str]:
        """List the reader's remarks and the caller's, but for those that are warnings too."""
        read = getattr(unpack(returns)[0], "attrs", {}).get("notes", ())
        both = map(str, [*read, *([own] if isinstance(own, str) else own)])
        return [note for note in dict.fromkeys(both) if note not in self.warnings]

    def in_words(self) -> list[tuple[str, str]]:
        """List sections and warnings, without the dot of an attribute such as ``.log``."""
        return [
            (section, Message(text).spelled(lambda name: name.text.removeprefix(".")))
            for text, (section, _) in self.warnings.items()
        ]

    def issue(self) -> None:
        """Raise the warnings as usual."""
        for text, (_, category) in self.warnings.items():
            warn(text, category)


@dataclass(frozen=True, eq=False)
class ReportSettings:
    """The arguments of `report` that bear on the numbers."""

    objective: Objective
    holdings: Any
    stress: Any
    threshold: Threshold
    constraints: tuple[Constraint, ...]
    scenarios: tuple[AnyStep, ...]
    window: int | None
    step: int | str | pd.DateOffset | None
    cost: float
    n_jobs: int | None
    missing: str
    periods_per_year: float | None
    time_limit: float

    @property
    def in_force(self) -> Sequence[Constraint]:
        """The constraints on an optimisation over all rows."""
        return for_first_purchase(self.constraints) if self.holdings is None else self.constraints

    @property
    def lead(self) -> str:
        """The key of the proposed portfolio in the comparison."""
        if isinstance(self.objective, MinShortfall) and self.objective.order == 1:
            return "Least average loss"
        usual = {type(one): key for key, one in usual_objectives(0).items()}
        kind = type(self.objective)
        if is_on_wealth(self.objective):
            return self.objective._title
        return usual.get(kind) or _LABELS.get(kind.__name__, self.objective._title)

    @property
    def name(self) -> str:
        """What the page calls the proposed portfolio and its method."""
        return PORTFOLIO_LABELS.get(self.lead, self.lead)

    def options(self, time_limit: float) -> Options:
        """Return the options of an optimisation over all rows."""
        return {
            "scenarios": self.scenarios,
            "holdings": self.holdings,
            "missing": self.missing,
            "periods_per_year": self.periods_per_year,
            "time_limit": time_limit,
        }


@dataclass(frozen=True, eq=False)
class Trial:
    """The backtest. `scores` has Omega's interval, and p-values against the proposed method."""

    race: BacktestComparison
    scores: pd.DataFrame
    window: int
    step: int | str | pd.DateOffset


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that the page shows."""

    returns: pd.DataFrame
    settings: ReportSettings
    #: The rows and assets of `returns` that were optimised, or that scenarios were made from.
    used: pd.DataFrame
    periods_per_year: float | None
    comparison: Comparison
    proposed: Explanation
    current: Explanation | None
    no_frontiers: str | None
    sweep: Frontier | str
    trial: Trial | str
    #: Each asset's mean and volatility before and after the scenario steps, if there are any.
    changes: pd.DataFrame | None

    @property
    def threshold(self) -> float | pd.Series:
        """The threshold for one row of the comparison."""
        return self.comparison.portfolios["omega"].threshold

    @property
    def is_assumed(self) -> bool:
        """Whether the rows that were optimised are anything but history."""
        return bool(self.settings.scenarios or self.comparison.source)

    @property
    def rival(self) -> str:
        """The method of the backtest that the headline sets against the proposed one."""
        return "Omega" if self.settings.lead == "sharpe" else "Sharpe"

    @property
    def contest(self) -> tuple[str, str]:
        """The everyday names of those two."""
        first, second = (
            "Markowitz" if one == "Sharpe" else one for one in (self.settings.name, self.rival)
        )
        return first, second


def conduct(returns: Any, settings: ReportSettings, journal: Journal) -> Study:
    """Run every calculation. Bad arguments, and a comparison that fails, are raised."""
    with journal.section("Data"):
        values, rows, assets, _ = table = as_table(unpack(returns)[0], "returns")
    frame = pd.DataFrame(values, rows, assets)
    if not isinstance(returns, Scenarios):
        returns = Scenarios(frame) if rows.name == SCENARIO else frame
    rules = tuple(rule._by_label(rows) for rule in settings.constraints)
    settings = replace(settings, threshold=by_label(settings.threshold, rows), constraints=rules)
    _check_backtest(settings, rows)
    if isinstance(settings.objective, ThresholdObjective):
        dated = replace(settings.objective, threshold=settings.threshold)._by_label(rows)
        settings = replace(settings, objective=dated)
    also: dict[str, Any] = (
        {} if settings.lead in PORTFOLIO_LABELS else {settings.lead: settings.objective}
    )
    options = settings.options(settings.time_limit)
    with journal.section("Weights"):
        task = prepare(returns, settings.threshold, settings.in_force, options)
        if settings.holdings is not None:
            also[CURRENT] = pd.Series(
                task.weights_of(settings.holdings, "holdings"), task.panel.assets
            )
        comparison = compare(returns, settings.threshold, settings.in_force, also=also, **options)
    with journal.section("Stress tests"):
        explain = partial(explain_portfolio, task, history=table, stress=settings.stress)
        proposed, current = explain(comparison.portfolios[settings.lead]), None
        if settings.holdings is not None:
            held = comparison.weights[CURRENT].to_numpy()
            current = explain(task.portfolio(settings.objective, held, "given"))
    with collecting():
        history = prepare_panel(
            returns,
            settings.threshold,
            periods_per_year=settings.periods_per_year,
            missing=settings.missing,
            keep_gaps=fills_gaps(settings.scenarios),
        )
    periods = known_frequency(history.index, history.periods_per_year)
    used = pd.DataFrame(history.values, history.index, history.assets, copy=False)
    frontiers = journal.attempt("Frontiers", lambda: comparison.frontiers)
    no_frontiers = frontiers if isinstance(frontiers, str) else None
    sweep = journal.attempt(
        "Other thresholds",
        lambda: _sweep(returns, history, settings, comparison, no_frontiers is None),
    )
    trial = journal.attempt("Out of sample", lambda: _trial(returns, settings))
    moved = changes(task.panel.history, task.panel) if settings.scenarios else None
    parts = comparison, proposed, current, no_frontiers, sweep, trial
    return Study(frame, settings, used, periods, *parts, moved)


def _check_backtest(settings: ReportSettings, rows: pd.Index) -> None:
    """Raise the caller's mistakes, which must not pass for a shortcoming of the data."""
    check_jobs(settings.n_jobs)
    check_number(settings.cost, "cost", minimum=0)
    if settings.window is not None:
        check_count(settings.window, mention("window"), minimum=FEWEST_ROWS)
    if isinstance(settings.step, str | pd.offsets.BaseOffset):
        Schedule(rows[time_order(rows)], FEWEST_ROWS).rows(settings.step, FEWEST_ROWS)
    elif settings.step is not None:
        check_count(settings.step, mention("step"))


def _sweep(
    returns: pd.DataFrame,
    history: Panel,
    settings: ReportSettings,
    comparison: Comparison,
    has_frontier: bool,
) -> Frontier:
    """Optimise Omega at thresholds up to the highest mean; for a series, at margins over it."""
    own = comparison.portfolios["omega"].threshold
    here, centre = (0.0, own.mean()) if isinstance(own, pd.Series) else (own, 0.0)
    table = comparison.frontiers["omega"].table if has_frontier else comparison.measures
    top = table["mean"].max() - centre
    # Omega is a hard search from the highest mean on, so stop short unless the threshold is there.
    reach = max(abs(top), comparison.measures["volatility"].min() / 10, 1e-6)
    low, high = min(here, 0.0, top - reach), max(here, top - reach / 50)
    levels = np.linspace(low - reach / 4, high, _SWEEP_POINTS)
    levels[np.abs(levels - here).argmin()] = here
    with collecting() as cautions:
        line = threshold_frontier(
            returns,
            Omega(settings.threshold),
            [
                _at_margin(history, span_of(settings.scenarios), centre, float(level))
                for level in levels
            ],
            settings.in_force,
            **settings.options(_SHARE_OF_TIME * settings.time_limit),
        )
    for caution in cautions:
        if caution.topic != YEARLY:  # These thresholds are the report's choice, not the user's.
            warn(*caution)
    return replace(line, table=line.table.assign(threshold=line.table["threshold"] - centre))


def _at_margin(history: Panel, span: int, centre: float, level: float) -> Threshold:
    """Return a threshold that, over one scenario, is on average `level` above the `centre`."""
    if not np.ndim(history.threshold):
        return level
    if span > 1:
        level = (1 + history.threshold) * (max(1 + level / (1 + centre), 0) ** (1 / span) - 1)
    return pd.Series(history.threshold + level, history.index)


def _trial(returns: Any, settings: ReportSettings) -> Trial:
    returns, chances, periods = unpack(given := returns, None, settings.periods_per_year)
    if isinstance(given, Scenarios) and not given.is_history:
        raise InputError("The rows are not history, so there is no past to test on.")
    if beliefs := undated_beliefs(settings.scenarios):
        raise InputError(
            f"The scenarios hold today's beliefs ({listed(beliefs)}), so a test on the past would "
            "have hindsight. Only dated forecasts of means can be tested."
        )
    threshold = settings.threshold
    chances = None if chances is None else given.probabilities
    returns = returns[not_blank(returns.to_numpy())]
    periods = known_frequency(returns.index, periods)
    dated = on_table(threshold, as_table(returns, "returns"))
    if np.ndim(level := resolve_threshold(dated, returns.index, periods)):
        returns = returns[~np.isnan(level)]
    rows, assets = returns.shape
    window = settings.window or default_window(rows, assets, periods)
    if rows < window + FEWEST_PERIODS:
        raise InputError(
            f"The data has {rows} periods, and a test needs at least {window + FEWEST_PERIODS}: "
            f"{window} to choose the weights from and {FEWEST_PERIODS} to judge them on."
        )
    step = settings.step or default_step(rows - window, periods)
    strategies: dict[str, Any] = {settings.lead: settings.objective} | usual_objectives(threshold)
    strategies["equal_weight"] = equal_weight
    race = backtest(
        returns,
        {PORTFOLIO_LABELS.get(key, key): strategy for key, strategy in strategies.items()},
        settings.constraints,
        scenarios=settings.scenarios,
        window=window,
        step=step,
        cost=settings.cost,
        n_jobs=settings.n_jobs,
        probabilities=None
        if chances is None
        else chances[returns.index] / chances[returns.index].sum(),
        periods_per_year=periods,
        time_limit=_SHARE_OF_TIME * settings.time_limit,
    )
    scores = pd.concat([one.summary() for one in race.backtests.values()])
    return Trial(race, scores.join(uncertainty(race, race[settings.name], "omega")), window, step)
