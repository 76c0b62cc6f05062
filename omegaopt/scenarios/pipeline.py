"""A list of steps: check it, run it, and put it in words."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from omegaopt.data.checks import check_number, describe
from omegaopt.data.panel import Panel, prepare_panel
from omegaopt.data.plausibility import smoothed_columns
from omegaopt.data.table import Table
from omegaopt.data.threshold import Annual, Threshold, as_threshold, is_dated
from omegaopt.data.timeline.order import time_order
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.scenarios.backfill import Backfill
from omegaopt.scenarios.base import AnyStep, Scenarios, Step
from omegaopt.scenarios.own import apply_own, name_of
from omegaopt.scenarios.rows import as_scenarios
from omegaopt.scenarios.shrink import Intensity, Shrink
from omegaopt.scenarios.unsmooth import Unsmooth
from omegaopt.scenarios.views import View
from omegaopt.support.messages import mention
from omegaopt.support.text import list_labels

#: The topic of a warning that a backtest gives once for its history, not for each window.
SMOOTHED = "smoothed"
_IN_A_YEAR = {"day": 365, "trading day": 252, "week": 52, "month": 12, "quarter": 4}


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
