"""A public measure as a function of which rows are taken."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.data.table import Table
from omegaopt.data.timeline.order import time_order
from omegaopt.errors import DataWarning, InputError, collecting, warn
from omegaopt.measures.core.direction import unbound
from omegaopt.measures.inference.blocks import check_rows
from omegaopt.measures.inference.bootstrap import Statistic
from omegaopt.measures.ratios import utility_omega
from omegaopt.support.arrays import Floats, Indices


def as_statistic(
    measure: Callable[..., Any], returns: Floats, level: float | Floats, periods: float | None
) -> Statistic:
    """Score resamples of complete returns, each row keeping its own threshold.

    This package's measures take a batch of samples as the columns of a table. Any other function
    gets one sample at a time, since on a table it might mean something else.
    """
    plain = unbound(measure)
    is_ours = getattr(plain, "__module__", "").startswith("omegaopt.measures.")
    measure = _taking_threshold(measure, level, periods) if is_ours else measure
    _check(measure)

    def batch(taken: Indices) -> Any:
        if isinstance(level, np.ndarray):
            return measure((returns - level)[taken].T, threshold=0.0)
        return measure(returns[taken].T, threshold=level)

    def singly(taken: Indices) -> Any:
        if isinstance(level, np.ndarray):
            return [measure(pd.Series(returns[t]), threshold=pd.Series(level[t])) for t in taken]
        return [measure(pd.Series(returns[t]), threshold=level) for t in taken]

    # A utility sees the return and the threshold apart, not only their difference.
    needs_levels = plain is utility_omega and isinstance(level, np.ndarray)
    evaluate = batch if is_ours and not needs_levels else singly

    def statistic(taken: Indices) -> Floats:
        # The caller has been warned about the sample; its resamples would only repeat that.
        with collecting():
            values = np.asarray(evaluate(taken), dtype=float)
        if values.shape != (len(taken),):
            raise InputError("measure must give one number for a series, as measures.omega does")
        return values

    return statistic


def complete_rows(table: Table, levels: Floats, whose: str) -> tuple[list[Floats], float | Floats]:
    """Keep, oldest first, the rows on which every column and the threshold are known."""
    known = ~np.isnan(table.values.sum(axis=1) + levels)
    check_rows(int(known.sum()), whose)
    kept = (order := time_order(table.rows))[known[order]]
    return list(table.values[kept].T), levels[kept] if len(levels) > 1 else float(levels[0])


def estimate_of(statistic: Statistic, rows: int, whose: str) -> float:
    """Return the statistic of the sample itself, with a warning if draws can say nothing of it."""
    estimate = float(statistic(np.arange(rows)[None])[0])
    if not math.isfinite(estimate):
        warn(
            f"the measure of {whose} is {estimate}, as when no return is below the threshold, and "
            "resampling cannot tell how sure that is; use more rows or another threshold",
            DataWarning,
        )
    return estimate


def _taking_threshold(
    measure: Callable[..., Any], level: float | Floats, periods: float | None
) -> Callable[..., Any]:
    """Let one of our measures be called with a threshold, as the ratios are."""
    parameters = inspect.signature(measure).parameters
    if "threshold" in parameters:
        return measure
    if "benchmark" in parameters:
        return lambda x, threshold: measure(x, threshold)
    if np.any(level):
        raise InputError(f"{unbound(measure).__name__} takes no threshold", "leave it out")
    if "periods_per_year" in parameters and parameters["periods_per_year"].default is None:
        measure = partial(measure, periods_per_year=periods)  # A resample has no dates.
    return lambda x, threshold: measure(x)


def _check(measure: object) -> None:
    if not callable(measure):
        raise InputError(
            f"measure must be a function such as measures.omega, not {describe(measure)}"
        )
    try:
        inspect.signature(measure).bind(None, threshold=0.0)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cannot call measure(x, threshold=...): {error}",
            "fix its other arguments with "
            "functools.partial, or wrap it as lambda x, threshold: ...",
        ) from None
    if isinstance(measure, partial) and "threshold" in measure.keywords:
        raise InputError("the measure has a threshold of its own", "pass it as threshold= instead")
