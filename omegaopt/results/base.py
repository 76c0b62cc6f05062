"""What all results share: how they print and export, and what they record of their inputs."""

import os
import pickle
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from omegaopt.data.threshold import Annual
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.display.periods import Period
from omegaopt.errors import InputError
from omegaopt.files.writing import check_target
from omegaopt.results.export import FORMAT_VERSION, json_ready, save_workbook
from omegaopt.results.tables import Tables
from omegaopt.scenarios.pipeline import in_sentences, name_of
from omegaopt.support.text import TEXT_WIDTH, table_text

MAX_ROWS = 40


if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class View:
    """A result as a person reads it: a title, tables of ready-made text, and sentences."""

    title: str
    tables: Sequence[pd.DataFrame]
    notes: Sequence[str] = ()
    max_rows: int | None = MAX_ROWS

    def text(self) -> str:
        """Lay the view out as plain text."""
        tables = [table_text(table, self.max_rows) for table in self.tables if len(table)]
        title, *notes = (textwrap.fill(line, TEXT_WIDTH) for line in (self.title, *self.notes))
        return "\n\n".join([title, *tables, *notes])

    def html(self) -> str:
        """Lay the view out for a notebook, with every label escaped."""
        tables = "".join(table.to_html(max_rows=self.max_rows, border=0) for table in self.tables)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # These classes stop notebooks from typesetting the text between two dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.title)}</strong></p>{tables}{notes}</div>"
        )


class Result(ABC):
    """Base of all results. Subclasses are dataclasses with ``frozen=True, repr=False``."""

    _TABLES: ClassVar[Tables]

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """Return the main figures as a table of numbers, one row per portfolio."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes | Figure":
        """Draw the result, and show or save nothing.

        One rule holds for every result and all of `omegaopt.plots`. A picture of one panel, or any
        drawn on a given `ax`, returns its Axes. A sheet of panels returns its Figure, even if only
        one panel has anything to show. ``.figure.savefig(path)`` works on both.

        The sheets are the plots of `Comparison`, `Backtest`, `BacktestComparison` and
        `Explanation`, which draw their main panel alone on an `ax`, and the functions behind them:
        `plots.overview`, `plots.backtest` and `plots.explanation`, which take ``figure=`` instead.

        With `annual`, means, thresholds and risks are per year, as `omegaopt.plots` describes. A
        picture that has none, such as one of weights, stays as it is.
        """

    @abstractmethod
    def _view(self) -> View:
        """Say what a person should see."""

    @abstractmethod
    def _contents(self) -> Mapping[str, object]:
        """Say what a program should get."""

    def _inputs(self) -> dict[str, Any]:
        """Say, as JSON data, how the result was made."""
        return {}

    def _assumptions(self) -> list[str]:
        """Say what a reader must know of the rows, if they are not history."""
        return []

    def to_dict(self) -> dict[str, Any]:
        """Return the result as strict JSON data.

        Infinities become ``"inf"`` and ``"-inf"``, and an undefined value becomes ``None``.
        Numbers are unrounded, and a series of returns is two lists, ``index`` and ``values``.
        ``type`` names the class. ``format_version`` is 1, and rises only when an existing key
        changes its meaning, so ignore keys that you do not know. The result of an optimisation or
        a backtest also has ``scenarios``, ``constraints``, ``version`` and ``source``, with any
        function given by its name.
        """
        header = {"format_version": FORMAT_VERSION, "type": type(self).__name__}
        return json_ready({**header, **self._contents()}) | self._inputs()

    def save(self, path: str | os.PathLike[str], *, annual: bool = False) -> None:
        """Write an ``.xlsx`` workbook, whole or not at all: a sheet for each table, and notes.

        The sheets are those of the commands' ``--output``. With `annual`, the measures are per
        year, as for `summary`. A table that cannot be made, such as yearly figures of rows with no
        dates, is left out with a warning.
        """
        check_target(path)
        if Path(path).suffix.lower() != ".xlsx":
            raise InputError(f"A result is saved as a workbook, not {path}", "end it in .xlsx.")
        tables = {name: partial(table, self, annual) for name, table in self._TABLES.items()}
        save_workbook(tables, self._notes(annual), path)

    def _units(self, annual: bool) -> list[str]:
        """Say what period the measures are for, if there are any and that is known."""
        return []

    def _notes(self, annual: bool) -> list[str]:
        """Say what a reader of the saved tables must know."""
        view = self._full_view(annual)
        return [view.title, *view.notes]

    def _full_view(self, annual: bool = False) -> View:
        view = self._view()
        return replace(view, notes=[*self._units(annual), *self._assumptions(), *view.notes])

    def __repr__(self) -> str:
        return self._full_view().text()

    def _repr_html_(self) -> str:
        return self._full_view().html()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recorded(Result):
    """A result that keeps its inputs. The defaults are for those saved by the first release."""

    scenarios: tuple[Any, ...] = ()
    constraints: tuple[Any, ...] | None = None
    version: str = "0.1.0"
    source: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Keep only the name of a function that cannot be pickled, such as a lambda."""
        inputs = {key: getattr(self, key) for key in ("scenarios", "constraints")}
        return vars(self) | {
            key: given and tuple(map(_storable, given)) for key, given in inputs.items()
        }

    def _inputs(self) -> dict[str, Any]:
        return json_ready({key: getattr(self, key) for key in Recorded.__annotations__})

    @property
    def _period(self) -> Period:
        return Period()

    def _assumptions(self) -> list[str]:
        steps = [self.source, *in_sentences(self.scenarios, self._period.of_history)]
        story = ". ".join(filter(None, steps))
        return [f"These figures are for scenarios, not history. {story}."] if story else []


class _Series:
    """What a `Scored` result has. Each lists these as its own fields, to keep their order."""

    returns: pd.Series
    threshold: float | pd.Series
    periods_per_year: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scored(Recorded, _Series):
    """A series of returns, measured against a threshold."""

    #: The threshold as it was given, if that was yearly.
    _stated: Annual | None = None

    @property
    def _period(self) -> Period:
        return Period(known_frequency(self.returns.index, self.periods_per_year), self.scenarios)

    def _threshold_words(self) -> str:
        return self._period.threshold(self.threshold, self._stated)

    def _units(self, annual: bool) -> list[str]:
        if not self._period.count:
            return []
        period = self._period.shown(annual)
        return [f"Measures are {period.per}.", *period.sums()]


class Composite(Result):
    """A result made of others that share their inputs."""

    @property
    @abstractmethod
    def _part(self) -> Scored:
        """The part whose inputs stand for those of all."""

    @property
    def scenarios(self) -> tuple[Any, ...]:
        """The steps from history to the rows that were optimised."""
        return self._part.scenarios

    @property
    def constraints(self) -> tuple[Any, ...] | None:
        """The constraints in force; None in a result saved before they were kept."""
        return self._part.constraints

    @property
    def source(self) -> str | None:
        """Where the rows before any step came from, unless they were history."""
        return self._part.source

    @property
    def version(self) -> str:
        """The version of omegaopt that made the result."""
        return self._part.version

    @property
    def _period(self) -> Period:
        return self._part._period

    def _threshold_words(self) -> str:
        return self._part._threshold_words()

    def _units(self, annual: bool) -> list[str]:
        return self._part._units(annual)

    def _inputs(self) -> dict[str, Any]:
        return self._part._inputs()

    def _assumptions(self) -> list[str]:
        return self._part._assumptions()


def _storable(given: object) -> object:
    try:
        pickle.dumps(given)
    except (pickle.PicklingError, AttributeError, TypeError):
        return name_of(given)
    return given
