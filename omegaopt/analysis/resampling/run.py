"""Optimise again on resampled histories, to see how much of the answer is luck."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from omegaopt.analysis.parallel import run_all
from omegaopt.analysis.resampling.result import Resampled, describe_breaches, describe_failures
from omegaopt.constraints import Constraint
from omegaopt.data.checks import check_count
from omegaopt.data.timeline.dates import time_order
from omegaopt.distributions.checks import Seed, generator
from omegaopt.errors import (
    ConstraintWarning,
    DataWarning,
    InputError,
    OmegaOptError,
    SolverError,
    collecting,
    warn,
)
from omegaopt.keywords import takes_options
from omegaopt.measures.inference.blocks import check_rows, choose_block, draw_rows, drivers
from omegaopt.measures.uncertainty import check_level
from omegaopt.objectives import Objective, goal_for, threshold_of
from omegaopt.optimization import DEFAULTS, Options, prepare
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.shrink import Intensity, Shrink
from omegaopt.support.arrays import Floats
from omegaopt.task import Task

_MOST_DRAWS = 1_000_000
#: Draws that share a `Task.memo`. It is fixed, so that the number of workers changes nothing.
_BATCH = 25


#: The share of its probability that keeps a row in a risk's path, though the draw missed it.
_UNDRAWN = 1e-9


@takes_options(DEFAULTS)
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
    with the sign reversed for an objective that is minimised. Scenario steps are applied afresh to
    each draw, and values are measured after all of them but `Shrink`.

    On scenarios that were drawn, it shows only the luck of the draws, not doubt about their source.

    A draw is a set of probabilities on the original rows, so `MaxDrawdown` limits the original
    path in every draw. A draw fails if its rules cannot be met, or if it misses a whole
    `WorstCaseOmega` group. Failures raise a warning and stay in the log. A draw in another regime
    is kept.

    Parameters
    ----------
    returns, objective, constraints, **options
        As for `optimize`, with the rows dated or in time order.
    draws : int
        The number of resamples, from 2 to 1,000,000.
    seed : int or Generator, optional
        Makes the answer repeatable, whatever the number of workers, unless `time_limit` cuts a
        search short.
    n_jobs : int
        The number of joblib workers; -1 uses all.
    level : float
        The share of the draws between each weight's `low` and `high`.
    block : float, optional
        The mean block length; 1 treats rows as independent. By default the data decide.
    shrinkage : float or "auto"
        Short for the step ``Shrink(shrinkage)``.
    progress : bool, optional
        Whether to draw a bar. By default a long run has one in a terminal or notebook.

    Examples
    --------
    >>> from omegaopt import Sortino, datasets
    >>> result = resample(datasets.stocks(), Sortino(), draws=20, seed=0)
    >>> result.adjusted < result.value
    True
    """
    draws, level = check_count(draws, "draws", minimum=2, maximum=_MOST_DRAWS), check_level(level)
    rng = generator(seed)
    fitted = prepare(returns, threshold_of(objective), constraints, options, shrinkage)
    history, task = fitted.panel.history, fitted
    # Shrinking is a way to choose weights, and no belief to judge them by.
    if (beliefs := tuple(s for s in fitted.steps if not isinstance(s, Shrink))) != fitted.steps:
        with collecting():
            task = fitted.rebuilt(beliefs, history.probabilities)
    sample = np.nan_to_num(history.possible(history.values))
    check_rows(len(sample), "the returns")
    best = fitted.best(objective)
    start = best.weights.to_numpy()
    order = time_order(history.possible(history.index))
    excess = sample @ start - np.nan_to_num(history.possible(history.threshold))
    block = 1.0 if block is None and not history.is_ordered else block
    block = choose_block(block, [*drivers(excess[order]), sample.mean(axis=1)[order]], len(sample))

    solve = partial(_solve_batch, task, objective, start, block, fitted.steps)
    seeds = rng.spawn(draws)
    batches = [seeds[first : first + _BATCH] for first in range(0, draws, _BATCH)]
    done = run_all(solve, batches, n_jobs=n_jobs, progress=progress, label="Resampling")
    answers = [answer for batch in done for answer in batch]
    held = pd.DataFrame([weights for weights, _ in answers], columns=task.panel.assets)
    log = pd.DataFrame([record for _, record in answers]).rename_axis("draw")
    solved = _report_failures(log)

    average = held[solved].mean().rename("weight")
    if broken := fitted.broken_by(average.to_numpy()):
        warn(describe_breaches(broken), ConstraintWarning)
    low, high = (held[solved].quantile((1 + side * level) / 2) for side in (-1, 1))
    value, sense = task.value(objective, start), goal_for(objective, task.panel).sense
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


def _solve_batch(
    task: Task,
    objective: Objective,
    start: Floats,
    block: float,
    steps: tuple[AnyStep, ...],
    rngs: list[np.random.Generator],
) -> list[tuple[Floats, _Record]]:
    # A remedy for one draw's conflict would mean little, so none is sought.
    task = replace(task, memo={"conflicts": [()]})
    return [_solve_draw(task, objective, start, block, steps, rng) for rng in rngs]


def _solve_draw(
    task: Task,
    objective: Objective,
    start: Floats,
    block: float,
    steps: tuple[AnyStep, ...],
    rng: np.random.Generator,
) -> tuple[Floats, _Record]:
    """Express a resample as probabilities on the original rows, and optimise under them."""
    history = task.panel.history
    given = history.probabilities
    possible = (order := time_order(history.index))[given[order] > 0]
    taken = possible[draw_rows(rng, len(possible), block, 1)[0]]
    mass = given * np.bincount(taken, minlength=len(given))
    risks = (getattr(one, "risk", None) for one in (objective, *task.constraints))
    if any(risk and risk.needs_time_order for risk in risks):
        mass += _UNDRAWN * given
    probabilities = mass / mass.sum()
    try:
        if np.count_nonzero(probabilities) < 2:
            raise InputError("The draw repeats a single row.")
        objective._check_draw(history, probabilities)
        with collecting():  # The steps gave their warnings on the whole sample.
            drawn = task.rebuilt(task.steps, probabilities)
            fitted = drawn if len(steps) == len(task.steps) else task.rebuilt(steps, probabilities)
            best = fitted.solve(objective, start)
    except OmegaOptError as error:
        return np.full_like(start, np.nan), _Record("failed", cause=str(error))
    on_draw, on_sample = (each.value(objective, best.weights) for each in (drawn, task))
    regime = best.regime if goal_for(objective, task.panel).is_ratio else None
    status = "optimal" if best.proved else "feasible"
    return best.weights, _Record(status, regime, on_draw, on_sample)


def _report_failures(log: pd.DataFrame) -> pd.Series:
    """Tell the user of draws that failed, and return which were solved."""
    solved = log["status"] != "failed"
    if not solved.any():
        raise SolverError(f"No draw could be solved. The first cause: {log['cause'].iloc[0]}")
    if not solved.all():
        warn(describe_failures(log), DataWarning)
    return solved
