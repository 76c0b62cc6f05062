"""A list of steps, the user's own among them: check it, run it, and put it in words."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number, describe
from omegaopt.data.labels import same_labels
from omegaopt.data.panel import Panel, prepare_panel
from omegaopt.data.plausibility import smoothed_columns
from omegaopt.data.table import Table, is_unlabelled
from omegaopt.data.threshold import Annual, Threshold, as_threshold, is_dated
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.scenarios.backfill import Backfill
from omegaopt.scenarios.base import AnyStep, Scenarios, Step
from omegaopt.scenarios.changes import Intent, warn_of_side_effects
from omegaopt.scenarios.rows import as_scenarios, drawn, risky_columns, taken
from omegaopt.scenarios.shrink import Intensity, Shrink
from omegaopt.scenarios.unsmooth import Unsmooth
from omegaopt.scenarios.views import View
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.messages import mention
from omegaopt.support.text import list_labels

_OLD_ROWS = "row"
#: A column that is this closely correlated with its old self has kept its rows.
_SAME_ROWS = 1 - 1e-9

#: The topic of a warning that a backtest gives once for its history, not for each window.
SMOOTHED = "smoothed"
_IN_A_YEAR = {"day": 365, "trading day": 252, "week": 52, "month": 12, "quarter": 4}


def name_of(function: object) -> str:
    """Name a user's step."""
    return str(getattr(function, "__name__", None) or function)


def apply_own(function: Callable[[Scenarios], Scenarios], panel: Panel) -> Panel:
    """Run the function, and tell from the labels of its rows what became of the old ones."""
    # Numbered rows get a name, which new rows that are numbered afresh do not have.
    marked = panel.index.rename(_OLD_ROWS) if is_unlabelled(panel.index) else panel.index
    name, before = f"the step {name_of(function)}", panel
    made = function(Scenarios._of(replace(panel, index=marked)))
    if not isinstance(made, Scenarios):
        raise InputError(
            f"{name} returned {describe(made)}", "it must return Scenarios(returns, probabilities)."
        )
    if len(changed := panel.assets.symmetric_difference(made.returns.columns, sort=False)):
        raise InputError(
            f"{name} added or removed {list_labels(changed)}", "it must keep the assets."
        )
    values, labels = made.returns[panel.assets].to_numpy(), made.returns.index
    if np.isnan(values).any() and not np.isnan(panel.values).any():
        raise InputError(f"{name} left returns missing", "fill them, or drop those rows.")
    if (rows := _old_rows(labels, values, panel)) is None:
        panel = drawn(panel, values, partial(_refuse_to_carry, name), name)
        panel = panel if is_unlabelled(labels) else replace(panel, index=labels)
    elif not np.array_equal(rows, np.arange(len(panel.index))):
        kept = min(len(np.unique(rows)) / len(panel.index), 1.0)
        panel = taken(panel, rows, None if (np.diff(rows) > 0).all() else name)
        panel = replace(panel, effective_rows=kept * panel.effective_rows)
    panel = replace(panel, periods_per_year=made.periods_per_year or panel.periods_per_year)
    panel = panel.with_values(values).with_probabilities(made.probabilities.to_numpy())
    warn_of_side_effects(name, before, panel, Intent())
    return panel


def _old_rows(labels: pd.Index, values: Floats, panel: Panel) -> Indices | None:
    """Return the place that each row had before the step, or None if the rows are new."""
    if is_unlabelled(labels) and labels.name != _OLD_ROWS:
        is_head = is_unlabelled(panel.index) and _match(values, panel.values[: len(values)])
        return np.arange(len(values)) if is_head else None
    if same_labels(labels, panel.index):
        return np.arange(len(values))
    if not (panel.index.is_unique and panel.index.dtype == labels.dtype):
        return None
    rows = panel.index.get_indexer(labels)
    return rows if rows.min() >= 0 else None


def _match(new: Floats, old: Floats) -> bool:
    """Tell whether some asset's returns are, row for row, the old ones shifted or scaled."""
    if new.shape != old.shape:
        return False
    risky = risky_columns(old) & risky_columns(new)
    one, other = (np.nan_to_num(x - np.nanmean(x, axis=0)) for x in (new[:, risky], old[:, risky]))
    lengths = np.linalg.norm(one, axis=0) * np.linalg.norm(other, axis=0)
    return bool(((one * other).sum(axis=0) > _SAME_ROWS * lengths).any())


def _refuse_to_carry(step: str, series: Floats) -> NoReturn:
    raise InputError(
        f"{step} made new rows, to which a benchmark or a dated threshold cannot be matched",
        "keep each row's label, or give the benchmark as weights by asset.",
    )


def build(
    returns: Any,
    steps: Iterable[AnyStep] | AnyStep = (),
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    missing: str = "overlap",
) -> Scenarios:
    """Return the rows that ``scenarios=steps`` would optimise.

    The result's ``changes`` has each asset's mean and volatility before and after. A `DataWarning`
    names any that a step moved far without being asked to, and any that seem to need `Unsmooth`.

    Parameters
    ----------
    returns, probabilities, periods_per_year, missing
        As for `optimize`. If the steps include `Backfill`, no row is dropped.
    steps : list
        Built-in steps, or functions from one `Scenarios` to another. They run in order.

    Examples
    --------
    >>> import omegaopt as oo
    >>> made = build(oo.datasets.stocks(), [oo.scenarios.Means({"IBM": 0.01})])
    >>> round(float(made.returns["IBM"].mean()), 12)
    0.01
    """
    steps = as_steps(steps)
    history = prepare_panel(
        returns,
        probabilities=probabilities,
        periods_per_year=periods_per_year,
        missing=missing,
        keep_gaps=fills_gaps(steps),
    )
    warn_of_smoothing(history.table, steps)
    return Scenarios._with_changes(apply(history, steps, 0.0), in_sentences(steps))


def as_steps(steps: Any) -> tuple[AnyStep, ...]:
    """Check that the user gave steps, and accept a lone one."""
    several = isinstance(steps, list | tuple | Iterator)
    given = () if steps is None else tuple(steps) if several else (steps,)
    for step in given:
        if isinstance(step, type):
            raise InputError(f"{step.__name__} is a class, not a step", "add () to make one.")
        if isinstance(step, View):
            raise InputError("A View is not a step by itself", "write Views([View(...), ...]).")
        if not callable(step):
            raise InputError(
                "A scenario step is one such as Horizon(12), or a function from one Scenarios to "
                f"another, not {describe(step)}."
            )
    return given


def with_step(steps: Sequence[AnyStep], new: Step, source: str) -> tuple[AnyStep, ...]:
    """Put a step that comes from an option of its own, named `source`, in its usual place."""
    if any(type(step) is type(new) for step in steps):
        raise InputError(source + f" repeats the step {type(new).__name__}", "keep one of the two.")
    later = (
        at for at, one in enumerate(steps) if isinstance(one, Step) and one._stage > new._stage
    )
    place = next(later, len(steps))
    return (*steps[:place], new, *steps[place:])


def with_shrinkage(steps: Sequence[AnyStep], shrinkage: Intensity | None) -> tuple[AnyStep, ...]:
    """Add the step that ``shrinkage=`` stands for."""
    step = Shrink(0 if shrinkage is None else shrinkage)
    return with_step(steps, step, mention("shrinkage")) if step.intensity else tuple(steps)


def apply(history: Panel, steps: Sequence[AnyStep], threshold: Threshold) -> Panel:
    """Take the steps in turn. This is the one place where history becomes scenarios."""
    if not steps:
        return history
    panel = as_scenarios(history)
    for step in steps:
        panel = step._run(panel) if isinstance(step, Step) else apply_own(step, panel)
    return replace(panel, threshold=panel.per_period(threshold, "the threshold"))


def fills_gaps(steps: Sequence[AnyStep]) -> bool:
    """Tell whether the history must keep its gaps, for a step to fill."""
    return any(isinstance(step, Backfill) for step in steps)


def span_of(steps: Sequence[object]) -> int:
    """Count the periods of history that one scenario spans."""
    return math.prod(step._span for step in steps if isinstance(step, Step))


def per_row_of_history(threshold: Threshold, steps: Sequence[AnyStep]) -> Threshold:
    """Bring a number that is meant for one scenario down to one period of the data."""
    threshold, span = as_threshold(threshold), span_of(steps)
    if span == 1 or isinstance(threshold, Annual) or is_dated(threshold):
        return threshold
    return math.expm1(math.log1p(check_number(threshold, "the threshold", above=-1)) / span)


def undated_beliefs(steps: Sequence[object]) -> list[str]:
    """Name the steps that a backtest would use with hindsight."""
    return [type(one).__name__ for one in steps if isinstance(one, Step) and one._is_undated_belief]


def period_after(steps: Sequence[object], period: str) -> str:
    """Name the period of a scenario, given that of the data, such as "month"."""
    span = span_of(steps)
    if span == _IN_A_YEAR.get(period):
        return "year"
    return period if span == 1 else f"{span}-{period} span"


def in_sentences(steps: Sequence[object], period: str = "period") -> list[str]:
    """Describe each step."""
    return [
        step._describe(period_after(steps[:at], period))
        if isinstance(step, Step)
        else f"A step of your own, {name_of(step)}"
        for at, step in enumerate(steps)
    ]


def warn_of_smoothing(history: Table, steps: Sequence[AnyStep]) -> None:
    """Point to `Unsmooth` if someone who is already using steps has assets that need it."""
    treated = [step.assets for step in steps if isinstance(step, Unsmooth)]
    if not steps or None in treated:
        return
    smoothed = history.columns[smoothed_columns(history.values[time_order(history.rows)])]
    if left := [name for name in smoothed if not any(name in some for some in treated if some)]:
        warn(
            f"the returns of {list_labels(left)} have strong autocorrelation, as stale or "
            "appraised prices do, which hides their risk; consider the step Unsmooth",
            DataWarning,
            SMOOTHED,
        )
