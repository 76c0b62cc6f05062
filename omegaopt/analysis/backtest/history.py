"""The checked returns of a backtest, and who may be held in each row."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.data.checks import describe
from omegaopt.data.dated import as_dated, last_known
from omegaopt.data.labels import check_labels
from omegaopt.data.membership import from_spans, span_columns
from omegaopt.data.missing import FEWEST_TO_FILL
from omegaopt.data.panel import Panel, panel_of
from omegaopt.data.plausibility import check_units, warn_of_threshold
from omegaopt.data.probabilities import resolve_probabilities
from omegaopt.data.table import Table, from_other_library, not_blank, reject_infinities
from omegaopt.data.threshold import Threshold, describe_gaps, resolve_threshold
from omegaopt.data.timeline.dates import check_time_order
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.caching import cached_property
from omegaopt.support.text import list_labels, show_label


class Admitted(NamedTuple):
    """The assets on offer at one rebalance."""

    #: In the universe.
    members: Mask
    #: Members with enough returns.
    eligible: Mask
    #: With no gap in the window.
    complete: Mask
    #: The rows at the start of an expanding window that go, as some listed after them.
    skipped: int = 0


@dataclass(frozen=True, eq=False)
class History:
    """Returns in time order, with NaN where an asset has none."""

    values: Floats
    dates: pd.Index
    assets: pd.Index
    probabilities: Floats | None
    #: Who may be held, as known in each row. None is everyone.
    members: Mask | None = None

    @classmethod
    def read(cls, table: Table, probabilities: Any) -> Self:
        """Check the caller's returns, and copy the rows that are not blank."""
        reject_infinities(table, "returns")
        kept = not_blank(table.values)
        if not kept.any():
            raise InputError("returns are all missing.")
        values, dates = table.values[kept], table.rows[kept]
        if not dates.is_unique:
            repeated = list_labels(dates[dates.duplicated()].unique())
            raise InputError(f"returns repeat the dates {repeated}", "keep one row for each.")
        check_time_order(dates)
        history = cls(np.array(values, order="C"), dates, table.columns, None)
        check_units(history.table, *history.extremes)
        if probabilities is None:
            return history
        given = resolve_probabilities(probabilities, table.rows, kept)
        return replace(history, probabilities=given[kept])

    @property
    def table(self) -> Table:
        """The returns with their labels."""
        return Table(self.values, self.dates, self.assets, is_vector=False)

    @property
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest return."""
        return float(np.nanmin(self.values)), float(np.nanmax(self.values))

    def panel(self, periods_per_year: float | None) -> Panel:
        """Return all the rows and assets, with no return in place of a missing one."""
        table = self.table._replace(values=np.nan_to_num(self.values))
        extremes = float(table.values.min()), float(table.values.max())
        return panel_of(table, self.assets, None, periods_per_year, extremes)

    def between(self, first: int, stop: int) -> "History":
        """Return the rows from `first` up to, but not including, `stop`."""
        rows = slice(first, stop)
        probabilities = None if self.probabilities is None else self.probabilities[rows]
        members = None if self.members is None else self.members[rows]
        return History(self.values[rows], self.dates[rows], self.assets, probabilities, members)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any return is missing."""
        return bool(np.isnan(self.values).any())

    @cached_property
    def everyone(self) -> Admitted:
        """All the assets on offer. It is one object, so that no change is quick to see."""
        return Admitted(*np.ones((3, len(self.assets)), bool))

    def members_before(self, end: int) -> Mask:
        """Mark who may be held, as known before row `end`. For row 0, that row itself counts."""
        return self.everyone.members if self.members is None else self.members[max(end - 1, 0)]

    def admit(self, rebalance: Rebalance, max_missing: int, *, backfills: bool) -> Admitted:
        """Judge each asset by the window alone. All need a return in its last row.

        It may lack `max_missing` others, or more if a step `backfills` them.
        """
        first, recent, end = rebalance[:3]
        members = self.members_before(end)
        if first == end:
            return Admitted(members, *np.zeros((2, len(members)), bool))
        if not self.has_gaps:
            everyone = self.everyone
            return (
                everyone if self.members is None else Admitted(members, members, everyone.complete)
            )
        absent = np.isnan(self.values[first:end])
        lacking, trading = absent.sum(axis=0), members & ~absent[-1]
        if backfills:
            enough = len(absent) - lacking >= min(FEWEST_TO_FILL, len(absent))
            return Admitted(members, trading & enough, lacking == 0)
        unlisted = np.minimum(absent.argmin(axis=0), recent - first)
        eligible = trading & (lacking - unlisted <= max_missing)
        return Admitted(members, eligible, lacking == unlisted, unlisted[eligible].max(initial=0))

    def threshold(
        self, threshold: Threshold, periods_per_year: float | None, first: int = 0
    ) -> float | pd.Series:
        """Resolve a threshold as `per_period` does, and warn if its units seem wrong."""
        level = self.per_period(threshold, "the threshold", periods_per_year, first)
        warn_of_threshold(threshold, self.table, self.extremes, periods_per_year)
        return level

    def per_period(
        self, rate: Threshold, what: str, periods_per_year: float | None, first: int = 0
    ) -> float | pd.Series:
        """Resolve a rate for the rows from `first` on, at the frequency of all."""
        level = resolve_threshold(rate, self.dates, periods_per_year, what)
        if not isinstance(level, np.ndarray):
            return level
        level, dates = level[first:], self.dates[first:]
        if (lacking := np.isnan(level)).any():
            raise InputError(
                f"{describe_gaps(lacking, dates, what)}", "extend it, or leave those rows out."
            )
        return pd.Series(level.copy(), dates, name=getattr(rate, "name", None))


def with_universe(history: History, universe: Any, first_end: int) -> History:
    """Note who may be held in each row. It must be known for a window that ends at `first_end`."""
    if universe is None:
        return history
    table = from_other_library(universe, "universe")
    if isinstance(table, pd.DataFrame) and span_columns(table):
        table = from_spans(table, history.assets)
    table = _checked(table)
    known = last_known(table.index, history.dates, "The universe")
    if known[needed := max(first_end - 1, 0)] < 0:
        raise InputError(
            f"The universe has no row dated by {show_label(history.dates[needed])}, when the first "
            "portfolio is chosen",
            "extend it back, or start the returns later.",
        )
    _warn_of_strangers(table, history.assets)
    members = table.reindex(columns=history.assets, fill_value=False).to_numpy(bool)
    return replace(history, members=members[known])


def _checked(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(
            "universe must be a DataFrame of True and False, with a row for each date and a column "
            f"for each asset, or of each asset's start and end dates, not {describe(table)}."
        )
    table = as_dated(table, "The universe")
    cells = table.to_numpy(object, na_value=False)
    members = np.asarray(cells == 1, bool)
    if len(odd := np.argwhere(~members & (cells != 0))):
        row, column = odd[0]
        raise InputError(
            f"The universe holds {show_label(cells[row, column])} for "
            f"{show_label(table.columns[column])} at {show_label(table.index[row])}",
            "use True and False, or 1 and 0. For a table of index weights, pass table > 0.",
        )
    return pd.DataFrame(members, table.index, table.columns)


def _warn_of_strangers(table: pd.DataFrame, assets: pd.Index) -> None:
    if not assets.isin(table.columns).any():
        check_labels(table.columns, assets, "The universe")
    if len(unpriced := table.columns[table.any().to_numpy() & ~table.columns.isin(assets)]):
        warn(
            f"The universe has members with no returns: {list_labels(unpriced)}. If they are the "
            "ones that failed, the backtest is flattered.",
            DataWarning,
        )
    if len(unlisted := assets[~assets.isin(table.columns)]):
        warn(f"The universe has no column for {list_labels(unlisted)}, so never held.", DataWarning)
