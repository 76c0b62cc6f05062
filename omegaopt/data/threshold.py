"""The three kinds of threshold, and their value in each period."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats, Mask
from omegaopt.data.checks import check_number, describe
from omegaopt.data.frequency import infer_periods_per_year
from omegaopt.data.labels import list_labels
from omegaopt.data.table import align, as_vector
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.messages import Message, mention

_HUGE_RETURN = 0.25  # no benchmark moves this much in most periods


@dataclass(frozen=True)
class Annual:
    """A yearly rate, to be compounded down to the frequency of the data. See `annual`."""

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", check_number(self.rate, "an annual rate", above=-1))

    def __repr__(self) -> str:
        return f"annual({self.rate!r})"


Threshold: TypeAlias = float | pd.Series | Annual


def annual(rate: float) -> Annual:
    """State a threshold as a yearly rate.

    With n periods a year the threshold per period is ``(1 + rate) ** (1 / n) - 1``. The
    dates of the returns give n, unless `periods_per_year=` does.

    Parameters
    ----------
    rate : float
        A decimal above -1: 0.05 is 5% a year.

    Examples
    --------
    >>> from omegaopt import measures
    >>> round(measures.omega([0.3, 0.0], annual(0.21), periods_per_year=2), 6)
    2.0
    """
    threshold = Annual(rate)
    if rate > 1:
        warn(
            _yearly(rate) + f" means {rate:.0%} a year; for {rate:g}% write " + _yearly(rate / 100),
            DataWarning,
        )
    return threshold


def _yearly(rate: float) -> Message:
    return mention("annual", f"annual({rate:g})", rate)


def check_threshold(threshold: object) -> None:
    """Raise an `InputError` unless this is a finite number, a numeric Series or a yearly rate."""
    if isinstance(threshold, pd.Series):
        as_vector(threshold, "the threshold")
    elif isinstance(threshold, Real):
        check_number(threshold, "threshold")
    elif not isinstance(threshold, Annual):
        raise InputError(
            "threshold must be a return per period, a Series labelled like the returns or "
            f"annual(rate), not {describe(threshold)}"
        )


def resolve_threshold(
    threshold: Threshold, rows: pd.Index, periods_per_year: float | None
) -> float | Floats:
    """Return the threshold per period: a number, or one per row with NaN where it is unknown."""
    if isinstance(threshold, pd.Series):
        return align(threshold, rows, "the threshold")
    if isinstance(threshold, Annual):
        periods = periods_per_year or infer_periods_per_year(rows)
        return math.expm1(math.log1p(threshold.rate) / periods)
    check_threshold(threshold)
    return float(threshold)


def describe_gaps(lacking: Mask, rows: pd.Index) -> str:
    """Say which rows a threshold Series does not cover."""
    return (
        f"the threshold has no value for {np.count_nonzero(lacking)} of {len(rows)} rows "
        f"({list_labels(rows[lacking])})"
    )


def warn_if_far_out(threshold: Threshold, lowest: float, highest: float) -> None:
    """Warn of a threshold beyond every return, which is probably in other units."""
    if isinstance(threshold, Annual):
        return
    if isinstance(threshold, pd.Series):
        _warn_if_outsized(threshold, max(-lowest, highest))
    elif threshold > max(highest, 0) or threshold < min(lowest, 0):
        warn(
            f"the threshold {float(threshold):g} is beyond every return ({lowest:.4g} to "
            f"{highest:.4g}), so it may be annual or in percent; give a decimal per period, "
            "or " + _yearly(0.05) + " for 5% a year",
            DataWarning,
        )


def _warn_if_outsized(benchmark: pd.Series, largest: float) -> None:
    sizes = np.abs(benchmark.to_numpy(dtype=float, na_value=np.nan))
    if 2 * np.count_nonzero(sizes > max(largest, _HUGE_RETURN)) > np.count_nonzero(sizes >= 0):
        warn(
            f"the benchmark or threshold Series is typically {np.nanmedian(sizes):.4g} in size, "
            "beyond every return, so it may hold prices or percentages; give decimal returns "
            "per period",
            DataWarning,
        )
