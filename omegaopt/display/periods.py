"""The period of a result's rows: its name, and its figures per year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from omegaopt.data.labels import SCENARIO
from omegaopt.data.table import Table
from omegaopt.data.threshold import Annual
from omegaopt.data.timeline.frequency import known_frequency, own_rows
from omegaopt.errors import InputError
from omegaopt.scenarios.pipeline import period_after, span_of
from omegaopt.support.messages import option
from omegaopt.support.text import counted, period_name

#: Over a year of independent periods, these grow with the root of time, and those add up.
_DEVIATIONS = ("volatility", "tracking error", "downside deviation", "equivalent volatility")
_SUMS = ("average gain", "average loss", "worst-case average loss")


@dataclass(frozen=True)
class Period:
    """How long a row is, and whether figures are shown for that long or for a year."""

    #: How many make a year, if that is known.
    count: float | None = None
    steps: Sequence[object] = ()
    annual: bool = False

    def shown(self, annual: bool) -> Self:
        """Choose whether figures are per year."""
        if annual and not self.count:
            raise InputError(
                "Cannot tell how many periods make a year",
                "give the returns regular dates, or pass them with "
                + option("periods_per_year")
                + " (12 for monthly returns, 252 for trading days).",
            )
        return replace(self, annual=annual)

    @property
    def name(self) -> str:
        """One row, such as "month"."""
        name = period_name(self.count)
        return period_after(self.steps, self.of_history) if name == "period" else name

    @property
    def of_history(self) -> str:
        """One row before any scenario step."""
        return period_name(self.count and self.count * span_of(self.steps))

    @property
    def per(self) -> str:
        """What the figures that are shown are for, such as "per month"."""
        return f"per {'year' if self.annual else self.name}"

    @property
    def factor(self) -> float:
        """How many rows a figure that is shown covers."""
        return self.count if self.annual and self.count else 1

    def rows(self, returns: pd.Series | pd.DataFrame) -> str:
        """Count rows, which are not periods of history if they were drawn."""
        return counted(len(returns), "scenario" if returns.index.name == SCENARIO else self.name)

    def threshold(self, level: float | pd.Series, stated: object = None) -> str:
        """Name a threshold within a sentence: as it was `stated`, and for one row."""
        if isinstance(level, pd.Series):
            name = stated.name if isinstance(stated, Annual) else level.name
            return f"threshold set by {'a series' if name is None else name}"
        each = f"{100 * level:.4g}% a {self.name}"
        if isinstance(stated, Annual) and self.name != "year":
            return f"threshold {stated.name} ({each})"
        return f"threshold {each}"

    def rate(self, rate: Any) -> Any:
        """Compound a mean or a threshold, which undoes what `annual` does to one."""
        return rate if self.factor == 1 else np.maximum(1 + rate, 0) ** self.factor - 1

    def risk(self, name: str, label: str) -> tuple[float, str]:
        """Return what to multiply a risk by, and its label. Most risks have no yearly form."""
        if name in _DEVIATIONS and self.factor > 1:
            return self.factor**0.5, f"{label} per year"
        is_sum = name in _SUMS
        return self.factor**is_sum, f"{label} per {self.name}{self._times * is_sum}"

    def heading(self, name: str) -> str:
        """Name a measure, so that a sum over a year does not pass for an average year's."""
        return name + self._times * (name in _SUMS)

    def sums(self) -> list[str]:
        """Say what the average gain and loss are, if they were scaled to a year."""
        note = f"The average gain and loss are those of a {self.name}, times {self.factor:g}."
        caveat = " They are not a year's gain and loss: within a year, the two offset each other."
        return [note + caveat * (self.factor > 1)] * (self.factor != 1)

    @property
    def _times(self) -> str:
        return "" if self.factor == 1 else f" x{self.factor:g}"


def frequencies(table: Table, given: float | None) -> list[float | None]:
    """Count the periods in each column's year, or just once if all have the same rows."""
    return [known_frequency(table.rows[own], given) for own in own_rows(table.values, table.rows)]
