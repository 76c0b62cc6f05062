"""Scenarios, and what every step from history to them has in common."""

import copy
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.labels import SCENARIO
from omegaopt.data.panel import Panel, prepare_panel
from omegaopt.data.probabilities import resolve_probabilities
from omegaopt.data.supplied import WeightedRows
from omegaopt.data.table import as_table, reject_infinities
from omegaopt.data.timeline.dates import read_dates
from omegaopt.data.timeline.frequency import check_periods_per_year, known_frequency
from omegaopt.errors import InputError, collecting
from omegaopt.scenarios.changes import Intent, changes, warn_of_side_effects
from omegaopt.scenarios.rows import as_scenarios
from omegaopt.support.frozen import ByValue
from omegaopt.support.text import TEXT_WIDTH, table_text

_MOST_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(WeightedRows):
    """Rows of returns, and how likely each is. Any function takes one in place of returns.

    Rows that are not history are never backtested, stress-tested by date or called out of sample.
    Those that you give count as history if they have dates.

    A step of your own takes one and returns one. It must keep the assets. It may drop or repeat
    rows, and if it keeps their labels then benchmarks follow them.

    Attributes
    ----------
    returns : DataFrame
        A row for each scenario, a column for each asset.
    probabilities : Series
        One for each row, summing to 1. Give a Series or an array, or nothing for equal ones.
    periods_per_year : float or None
        How many rows' periods make a year, if that is known.
    source : str or None
        Where the rows come from, in words; None if they are history.
    notes : tuple of str
        What was done to the assumptions, such as a repair of their correlations.
    changes : DataFrame or None
        From `build` or a step: each asset's ``mean_before``, ``mean_after``, ``volatility_before``
        and ``volatility_after``. All are for one period of the history, even after `Horizon`.
    """

    notes: tuple[str, ...] = field(default=(), init=False)
    changes: pd.DataFrame | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        table = as_table(self.returns, "the scenarios' returns")
        reject_infinities(table, "the scenarios' returns")
        given, count = self.probabilities, len(table.rows)
        shares = (
            np.full(count, 1 / count) if given is None else resolve_probabilities(given, table.rows)
        )
        self._set(
            returns=pd.DataFrame(table.values.copy(), *table[1:3]),
            probabilities=pd.Series(shares, table.rows, name="probability"),
            periods_per_year=check_periods_per_year(self.periods_per_year),
            source="The rows were given" if read_dates(table.rows) is None else None,
            _is_ordered=table.rows.name != SCENARIO,
        )

    def _set(self, **values: Any) -> Self:
        vars(self).update(values)
        if self.notes:  # Where the reader leaves its own.
            self.returns.attrs["notes"] = list(self.notes)
        return self

    def _only(self, assets: Sequence[Hashable]) -> Self:
        return copy.copy(self)._set(returns=self.returns[assets])

    @classmethod
    def _of(cls, panel: Panel, steps: Sequence[str] = ("A step has changed the rows",)) -> Self:
        """Wrap a panel that came from these steps, which are given in words."""
        returns = pd.DataFrame(panel.values, panel.index, panel.assets, copy=False)
        is_changed = not np.array_equal(panel.values, panel.history.values, equal_nan=True)
        made = cls(
            returns, panel.probabilities, known_frequency(panel.index, panel.periods_per_year)
        )
        source = ". ".join(filter(None, [panel.source, *(steps if is_changed else ())]))
        notes = getattr(panel.given, "notes", ())
        return made._set(source=source or None, _is_ordered=panel.is_ordered, notes=notes)

    @classmethod
    def _with_changes(cls, panel: Panel, steps: Sequence[str]) -> Self:
        return cls._of(panel, steps)._set(changes=changes(panel.history, panel))

    def __repr__(self) -> str:
        rows, assets = self.returns.shape
        parts = [f"<Scenarios: {rows:,} rows of {assets:,} assets, in .returns and .probabilities>"]
        if self.changes is not None:
            table = self.changes.map("{:.2%}".format).rename(
                columns=lambda key: key.replace("_", " ")
            )
            parts.append(f"Per period of the history:\n{table_text(table, _MOST_SHOWN)}")
        return "\n\n".join([*parts, *(textwrap.fill(note, TEXT_WIDTH) for note in self.notes)])


class Stage(IntEnum):
    """The usual order of steps, in which none undoes an earlier one."""

    REPAIR = auto()
    RISK = auto()
    PRIOR = auto()
    MEANS = auto()
    VIEWS = auto()
    DRAWS = auto()
    HORIZON = auto()


@dataclass(frozen=True, eq=False)
class Step(ByValue, ABC):
    """Base of the built-in steps. Each can also be called on a `Scenarios`."""

    _stage: ClassVar[Stage]

    def __call__(self, scenarios: Scenarios) -> Scenarios:
        """Apply the step."""
        if not isinstance(scenarios, Scenarios):
            raise InputError("A step takes Scenarios", "for returns, call build(returns, [step]).")
        with collecting():  # These are not the user's data, to be checked for its units.
            panel = prepare_panel(scenarios, keep_gaps=True)
        return Scenarios._with_changes(self._run(as_scenarios(panel)), [self._describe("period")])

    def _run(self, panel: Panel) -> Panel:
        if self._stage > Stage.REPAIR and np.isnan(panel.values).any():
            name = type(self).__name__
            raise InputError(f"{name} needs returns with no gaps", "put Backfill() before it.")
        made = self._apply(panel)
        warn_of_side_effects(type(self).__name__, panel, made, self._intends(panel))
        return made

    def _intends(self, panel: Panel) -> Intent:
        """Say what the step is asked to move. Any other large move draws a warning."""
        return Intent()

    @abstractmethod
    def _apply(self, panel: Panel) -> Panel:
        """Return the next scenarios."""

    @abstractmethod
    def _describe(self, period: str) -> str:
        """Put the step in a sentence. `period` names that of a row, such as "month"."""

    @property
    def _is_undated_belief(self) -> bool:
        """Whether it holds an opinion of today's, which a backtest would use with hindsight."""
        return False

    @property
    def _span(self) -> int:
        """How many of the rows before it each row after it spans."""
        return 1


AnyStep: TypeAlias = Step | Callable[[Scenarios], Scenarios]


def as_names(names: Any, step: str) -> tuple[Any, ...]:
    """Return one name, or several, as a tuple."""
    several = isinstance(names, Iterable) and not isinstance(names, str)
    if not (found := tuple(names) if several else (names,)):
        raise InputError(f"{step} names no assets", "name at least one, or leave the list out.")
    return found
