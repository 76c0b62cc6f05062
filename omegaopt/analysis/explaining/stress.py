"""Stress tests: what a portfolio did in named stretches of history."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.by_asset import as_mapping, spread
from omegaopt.data.checks import check_number, describe
from omegaopt.data.table import Table, not_blank
from omegaopt.data.timeline.dates import Timeline, read_dates
from omegaopt.data.timeline.spacing import SLACK_DAYS
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Mask
from omegaopt.support.text import list_labels, show_label

_ISO = re.compile(r"\d{4}(-\d\d){0,2}|\d{4}Q[1-4]")


def stress_test(history: Table, weights: pd.Series, ranges: Any, given: Any = None) -> pd.DataFrame:
    """Compound constant weights' real returns, before costs, over each named range of dates.

    A shock gives the returns itself. It is the only test for scenarios that were `given`.
    """
    if not isinstance(ranges := {} if ranges is None else ranges, Mapping):
        raise InputError(
            "stress names ranges of dates, as in {'2008': ('2008-09', '2009-02')}, and cannot be "
            f"{describe(ranges)}."
        )
    held = weights[weights != 0]
    values = history.values[:, history.columns.get_indexer(held.index)]
    real = not_blank(history.values)
    rows: list[tuple[Any, ...]] = []
    for name, ends in ranges.items():
        what = f"The stress test {show_label(name)}"
        if isinstance(ends, Mapping | pd.Series):
            shock = spread(as_mapping(ends, what), held.index, history.columns, what)
            check_number(shock.min(initial=0), f"The worst return of {what[4:]}", minimum=-1)
            rows.append((shock @ held.to_numpy(), None, None, 1))
            continue
        if given is not None:
            raise InputError(
                f"{what} needs history, and these scenarios never happened",
                "give it as a return for each asset that it moves.",
            )
        inside = _within(history.rows, real, ends, what)
        if (lacking := np.isnan(values[inside]).any(axis=0)).any():
            warn(
                f"{what} has no result, as {list_labels(held.index[lacking])} lack returns then.",
                DataWarning,
            )
        growth = np.maximum(1 + values[inside] @ held.to_numpy(), 0).prod()
        dates = history.rows[inside]
        ends = dates[np.argsort(dates if (read := read_dates(dates)) is None else read)[[0, -1]]]
        rows.append((growth - 1, *ends, len(dates)))
    table = pd.DataFrame(rows, list(ranges), ["return", "start", "end", "periods"])
    return table.astype({"return": float, "periods": int}).rename_axis("stress")


def _within(labels: pd.Index, real: Mask, ends: Any, what: str) -> Mask:
    """Mark the rows from one date to another. A month or a year counts whole."""
    ends = (ends, ends) if isinstance(ends, str) else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{what} must be a pair (start, end), not {describe(ends)}.")
    dates = read_dates(labels)
    if dates is None:
        if labels.dtype.kind not in "iu" or not all(isinstance(e, int | np.integer) for e in ends):
            raise InputError(f"{what} needs returns indexed by date, or a pair of row numbers.")
        inside = real & (labels >= ends[0]) & (labels <= ends[1])
        is_cut = ends[0] < labels[real].min() or ends[1] > labels[real].max()
    else:
        start, end = _span(ends[0], what).start_time, _span(ends[1], what).end_time
        if start > end:
            raise InputError(f"{what} ends before it starts", "swap its dates.")
        inside, line = real & (dates >= start) & (dates <= end), Timeline.of(dates[real])
        assert line is not None
        slack = pd.Timedelta(days=np.fmax(line.step, SLACK_DAYS))
        is_cut = (
            start < line.starts[0] - pd.Timedelta(days=SLACK_DAYS) or end > line.ends[-1] + slack
        )
    span = " to ".join(show_label(label) for label in labels[real].sort_values()[[0, -1]])
    if not inside.any():
        raise InputError(f"{what} holds no row of the returns, which run from {span}.")
    if is_cut:
        warn(f"{what} reaches beyond the returns, {span}, so only part counts.", DataWarning)
    return np.asarray(inside)


def _span(date: Any, what: str) -> pd.Period:
    if isinstance(date, pd.Period):
        return date
    try:
        if isinstance(date, str | int) and _ISO.fullmatch(str(date)):
            return pd.Period(str(date))
        if hasattr(date, "year") or isinstance(date, np.datetime64):
            return pd.Timestamp(date).tz_localize(None).to_period("D")
    except ValueError:
        pass
    raise InputError(f"{what} has the date {describe(date)}", "write 2008, 2008-09 or 2008-09-15.")
