"""The checked, complete returns that every optimisation starts from."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.by_asset import spread, warn_if_in_percent
from omegaopt.data.checks import check_fits
from omegaopt.data.dated import row_in_force
from omegaopt.data.labels import SCENARIO, check_labels
from omegaopt.data.missing import (
    FEWEST_ROWS,
    check_policy,
    complete_part,
    fillable_part,
    rows_with_threshold,
)
from omegaopt.data.plausibility import check_units, warn_of_threshold
from omegaopt.data.probabilities import resolve_probabilities
from omegaopt.data.supplied import WeightedRows, check_order_of, unpack
from omegaopt.data.table import Table, as_table, from_other_library, not_blank, reject_infinities
from omegaopt.data.threshold import (
    Annual,
    Threshold,
    by_label,
    describe_gaps,
    is_dated,
    resolve_threshold,
    weights_in,
)
from omegaopt.data.timeline.dates import warn_of_repeats
from omegaopt.data.timeline.frequency import check_periods_per_year, frequency_despite_holes
from omegaopt.errors import DataWarning, InputError, collecting, warn
from omegaopt.support.arrays import Floats, Indices, Mask, all_of, any_of
from omegaopt.support.text import list_labels, show_label

_BYTES_PER_RETURN = 12  # the returns themselves, and half as much again to work in


class Origin(NamedTuple):
    """How the rows of scenarios came from those of history."""

    history: "Panel"
    #: Takes a series of returns on the history's rows, such as a benchmark's, to the scenarios'.
    carry: Callable[[Floats], Floats]
    #: The row of history that each scenario stands for, until `unlabelled_by` a step.
    rows: Indices
    unlabelled_by: str | None = None
    #: The step, if any, after which the rows no longer follow one another in time.
    unordered_by: str | None = None
    #: The periods of history that one row spans.
    span: int = 1


@dataclass(frozen=True, eq=False)
class Panel:
    """Returns with no gaps, and the threshold and probability of each row.

    Attributes
    ----------
    values : ndarray
        Finite returns, rows by assets. Often a view of the caller's data: never write to it.
        Only a history that is yet to be backfilled has NaN.
    index, assets : Index
        Labels of the rows and columns of `values`.
    all_assets : Index
        Every column given, including those dropped for missing data.
    threshold : float or ndarray
        Per period; one value per row if it was given as a Series.
    probabilities : ndarray
        One per row, summing to 1. Some may be zero.
    periods_per_year : float or None
        As the caller gave it, or as the dates did before holes made them uneven.
    effective_rows : float
        How many equally likely rows would tell as much. A resample leaves it as it was.
    lowest, highest : float
        The extremes of `values`.
    kept : ndarray or None
        Which of the rows given are in `values`, unless none had gaps.
    origin : Origin or None
        Where the rows came from, unless they are history.
    first_year : Panel or None
        If each row was compounded over more than a year, the first year of each.
    given : WeightedRows or None
        The caller's own scenarios, if those and not real returns are what `history` holds.
    """

    values: Floats
    index: pd.Index
    assets: pd.Index
    all_assets: pd.Index
    threshold: float | Floats
    probabilities: Floats
    periods_per_year: float | None
    effective_rows: float
    lowest: float
    highest: float
    kept: Mask | None = None
    origin: Origin | None = None
    first_year: "Panel | None" = None
    given: WeightedRows | None = None

    @property
    def history(self) -> "Panel":
        """The rows before any step, to which dates and labels are matched."""
        return self.origin.history if self.origin else self

    @property
    def source(self) -> str | None:
        """Say what the rows before any step are, unless they really happened."""
        return self.given and self.given.source  # type: ignore[return-value]

    @property
    def is_ordered(self) -> bool:
        """Whether the rows follow one another in time."""
        is_lost = self.origin and self.origin.unordered_by
        return not is_lost and (self.given is None or self.given._is_ordered)

    @property
    def labels(self) -> pd.Index:
        """Labels that are safe to look up in history: no row has the number of another."""
        if self.origin is None or self.index.name != SCENARIO:
            return self.index
        if self.origin.unlabelled_by:
            return pd.Index([f"{SCENARIO} {row}" for row in self.index], name=SCENARIO)
        return self.history.index[self.origin.rows]

    @property
    def magnitude(self) -> float:
        """The largest absolute return."""
        return max(-self.lowest, self.highest)

    @property
    def table(self) -> Table:
        """The returns with their labels."""
        return Table(self.values, self.index, self.assets, is_vector=False)

    def possible(self, by_row: Any) -> Any:
        """Keep the rows that have a probability above zero. A number stays as it is."""
        if all_of(self.probabilities) or not np.ndim(by_row):
            return by_row
        return by_row[self.probabilities > 0]

    def warn_of_benchmark(self, threshold: Threshold) -> None:
        """Warn if a threshold or benchmark seems to be in other units than the returns."""
        warn_of_threshold(threshold, self.table, (self.lowest, self.highest), self.periods_per_year)

    def carried(self, by_row_of_history: Floats) -> Floats:
        """Take a series of returns through the steps that made these rows."""
        return self.origin.carry(by_row_of_history) if self.origin else by_row_of_history

    def check_order(self, what: str) -> None:
        """Raise an `InputError` if a step has lost the order of time, which `what` needs."""
        check_order_of(self.given, what)
        if self.origin and (step := self.origin.unordered_by):
            raise InputError(
                f"{what} needs the rows in their order in time, which {step} loses",
                f"it cannot be used after {step}.",
            )

    def spread(self, numbers: Mapping[Any, float], what: str, default: float = 0.0) -> Floats:
        """Lay numbers by asset out in the order of the columns, checking their labels."""
        if not numbers:
            return np.full(len(self.assets), default, dtype=float)
        return spread(numbers, self.assets, self.all_assets, what, default)

    def in_force(self, figures: Any, what: str, *, blank_is_zero: bool = False) -> Any:
        """Return the dict that a table by date holds at the end of history. The rest passes."""
        if not isinstance(figures, pd.DataFrame):
            return figures
        check_labels(figures.columns, self.all_assets, what)
        row = row_in_force(figures, self.history.index, what, self.history.periods_per_year)
        given = dict(zip(row.index.tolist(), row.tolist(), strict=True))
        if row.hasnans and len(blank := row.index[row.isna() & row.index.isin(self.assets)]):
            cause = f"{what} has a blank for {list_labels(blank)} at {show_label(row.name)}"
            if not blank_is_zero:
                raise InputError(cause, "fill it in, as ffill() does.")
            warn(f"{cause}, which counts as zero; fill it in to be sure.", DataWarning)
        return {asset: one for asset, one in given.items() if not math.isnan(one)}

    def with_values(self, values: Floats) -> "Panel":
        """Return other returns for the same rows and assets."""
        lowest, highest = float(np.nanmin(values)), float(np.nanmax(values))
        return replace(self, values=values, lowest=lowest, highest=highest, first_year=None)

    def with_probabilities(self, probabilities: Floats) -> "Panel":
        """Return the same rows with other probabilities, which may make them tell less."""
        probabilities = _renormalise(probabilities)
        change = float(self.probabilities @ self.probabilities / (probabilities @ probabilities))
        return replace(
            self, probabilities=probabilities, effective_rows=self.effective_rows * change
        )

    def with_threshold(self, threshold: Threshold) -> "Panel":
        """Return the same rows under another threshold, which must cover them all."""
        level = self.per_period(threshold, "the threshold")
        (self.history if is_dated(threshold) else self).warn_of_benchmark(threshold)
        return replace(self, threshold=level)

    def per_period(self, rate: Threshold, what: str) -> float | Floats:
        """Resolve a rate as a threshold is. It must cover every row."""
        if (weights := weights_in(rate, self.all_assets, self.history.index)) is not None:
            return self._returns_of(weights, what)
        if self.origin and is_dated(rate):
            margin: float | Floats = 0.0
            if isinstance(rate, Annual) and rate.over is not None and not np.ndim(rate.rate):
                rate, margin = rate.over, self.per_period(Annual(rate.rate), what)
            return self.carried(np.asarray(self.history.per_period(rate, what))) + margin
        rate = by_label(rate, self.index, self.kept)
        self.check_matchable(rate, what)
        level = resolve_threshold(rate, self.index, self.periods_per_year, what)
        if isinstance(level, np.ndarray) and (lacking := np.isnan(level)).any():
            raise InputError(describe_gaps(lacking, self.index, what), "extend it to cover them")
        return level

    def check_matchable(self, series: object, what: str) -> None:
        """Refuse to match drawn rows to a series of history by their numbers."""
        is_drawn = self.given is not None and self.index.name == SCENARIO
        if is_drawn and isinstance(series, pd.Series) and series.index.name != SCENARIO:
            raise InputError(
                f"{what} cannot be matched to scenarios that were drawn",
                "give it as weights by asset, or as a column of their .returns.",
            )

    def _returns_of(self, given: Any, what: str) -> Floats:
        weights = self.in_force(given, what, blank_is_zero=True)
        warn_if_in_percent(by_asset := self.spread(weights, what), what)
        if dropped := [name for name in weights if weights[name] and name not in self.assets]:
            cause = f"{what} holds {list_labels(dropped)}, dropped for missing data"
            if weights is given or by_asset.sum() <= 0:
                raise InputError(cause, "give the benchmark as a Series of returns.")
            # An index's new members often lack a full window.
            warn(f"{cause}, so its other weights are scaled up; or use Backfill.", DataWarning)
            by_asset *= sum(weights.values()) / by_asset.sum()
        return self.values @ by_asset


def prepare_panel(
    returns: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    missing: str = "overlap",
    keep_gaps: bool = False,
) -> Panel:
    """Check and align the caller's data. Clean floats cost two passes and no copy.

    With `keep_gaps`, short histories stay as they are, for a later step to fill.
    """
    check_policy(missing)
    periods_per_year = check_periods_per_year(periods_per_year)
    if isinstance(scenarios := returns, WeightedRows):
        returns, probabilities, periods_per_year = unpack(returns, probabilities, periods_per_year)
        if not scenarios.is_history:
            with collecting():  # Drawn returns may well be large, and are in no other units.
                panel = prepare_panel(
                    returns,
                    probabilities=probabilities,
                    periods_per_year=periods_per_year,
                    missing="overlap" if keep_gaps else "raise",
                    keep_gaps=keep_gaps,
                )
            return replace(panel, given=scenarios).with_threshold(threshold)
    returns = from_other_library(returns, "returns")
    check_fits(getattr(returns, "shape", ()), _BYTES_PER_RETURN, "use fewer rows or assets")
    table = as_table(returns, "returns")
    threshold, all_assets, rows = by_label(threshold, table.rows), table.columns, None
    if (benchmark := weights_in(threshold, all_assets, table.rows)) is not None:
        threshold = 0.0
    warn_of_repeats(table.rows)
    # NaN and infinity both show in the extremes, which saves a pass to look for them.
    extremes = float(table.values.min()), float(table.values.max())
    if not math.isfinite(extremes[1] - extremes[0]):
        reject_infinities(table, "returns")
        rows = not_blank(table.values)
        if periods_per_year is None and missing == "overlap":
            periods_per_year = frequency_despite_holes(table.values, table.rows)
    _check_enough(len(table.rows) if rows is None else int(rows.sum()))
    given = (
        None if probabilities is None else resolve_probabilities(probabilities, table.rows, rows)
    )
    level = 0.0 if rows is not None else resolve_threshold(threshold, table.rows, periods_per_year)
    if rows is not None or any_of(np.asarray(np.isnan(level))):
        rows, columns, level = _without_gaps(table, threshold, periods_per_year, missing, keep_gaps)
        values = table.values[np.ix_(rows, columns)]
        table = Table(values, table.rows[rows], all_assets[columns], table.is_vector)
        given = None if given is None else given[rows]
        extremes = float(np.nanmin(values)), float(np.nanmax(values))

    check_units(table, *extremes)
    warn_of_threshold(threshold, table, extremes, periods_per_year)
    panel = panel_of(table, all_assets, given, periods_per_year, extremes)
    panel = replace(panel, threshold=level, kept=rows)
    return panel if benchmark is None else panel.with_threshold(benchmark)


def panel_of(
    table: Table,
    all_assets: pd.Index,
    probabilities: Floats | None,
    periods_per_year: float | None,
    extremes: tuple[float, float],
) -> Panel:
    """Wrap returns that have been checked, under a threshold of zero."""
    _check_enough(count := len(table.rows))
    weights = np.full(count, 1 / count) if probabilities is None else _renormalise(probabilities)
    effective = count if probabilities is None else 1 / float(weights @ weights)
    return Panel(*table[:3], all_assets, 0.0, weights, periods_per_year, effective, *extremes)


def _check_enough(rows: int) -> None:
    if rows < FEWEST_ROWS:
        raise InputError(
            "returns have only one row",
            f"give at least {FEWEST_ROWS}, with periods as rows and assets as columns",
        )


def _without_gaps(
    table: Table,
    threshold: Threshold,
    periods_per_year: float | None,
    missing: str,
    keep_gaps: bool,
) -> tuple[Mask, Mask, float | Floats]:
    """Choose the rows and columns to keep, and resolve the threshold at the frequency of those."""
    rows, part = not_blank(table.values), fillable_part if keep_gaps else complete_part
    if missing == "overlap":
        rows, columns = part(table, rows, missing)
    level = resolve_threshold(threshold, table.rows[rows], periods_per_year)
    covered = rows_with_threshold(level, table.rows[rows], missing)
    rows[rows] = covered
    if missing != "overlap":  # An asset is not dropped for rows that go in any case.
        rows, columns = part(table, rows, missing)
    return rows, columns, level[covered] if isinstance(level, np.ndarray) else level


def _renormalise(probabilities: Floats) -> Floats:
    possible = np.count_nonzero(probabilities)
    if possible < FEWEST_ROWS:
        raise InputError(
            f"probabilities are positive for {possible} of the {len(probabilities)} usable rows",
            f"spread them over at least {FEWEST_ROWS}",
        )
    return probabilities / probabilities.sum()
