"""Reading fund histories, calling any measure on them and labelling the answer."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.data.plausibility import warn_of_units
from omegaopt.data.table import Table, as_finite_table
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import Score
from omegaopt.measures.core.scoring import unbound
from omegaopt.support.arrays import Floats

Measure: TypeAlias = Callable[..., Score]


def read_funds(x: Any) -> Table:
    """Read returns, with a warning for columns that seem to hold prices or percentages."""
    table = as_finite_table(x)
    warn_of_units(table)
    return table


def by_column(scores: Floats, table: Table) -> Score:
    """Label one value per column: a float for one series, a Series for a table."""
    return float(scores[0]) if table.is_vector else pd.Series(scores, index=table.columns)


def by_row(values: Floats, table: Table, x: Any) -> pd.Series | pd.DataFrame:
    """Label values like the returns `x` that they came from."""
    if table.is_vector:
        return pd.Series(values[:, 0], index=table.rows, name=getattr(x, "name", None))
    return pd.DataFrame(values, index=table.rows, columns=table.columns)


def name_of(measure: Measure) -> str:
    """Return the name of a function, looking through `functools.partial`."""
    function = unbound(measure)
    return getattr(function, "__name__", type(function).__name__)


class MeasureCall:
    """A measure, called with whichever of a threshold and a frequency it takes."""

    def __init__(self, measure: Measure, periods_per_year: float | None) -> None:
        if not callable(measure):
            raise InputError(
                f"a measure must be a function such as measures.omega, not {describe(measure)}"
            )
        self.measure, self._name = measure, name_of(measure)
        self._options: dict[str, float] = {}
        fixed = measure.keywords if isinstance(measure, partial) else {}
        if fixed.keys() & {"threshold", "benchmark", "probabilities"}:
            raise InputError(
                f"{self._name} has a threshold or probabilities bound to it",
                "give the threshold as threshold= beside the measure, and leave probabilities out",
            )
        parameters = inspect.signature(measure).parameters
        second = list(parameters.values())[1:2]
        self._by_keyword = "threshold" in parameters
        self.takes_threshold = self._by_keyword or any(p.kind < p.KEYWORD_ONLY for p in second)
        takes_frequency = "periods_per_year" in parameters.keys() - fixed.keys()
        #: Without a threshold to convert, a measure takes the frequency only to annualise.
        self.annualises = takes_frequency and not self.takes_threshold
        if takes_frequency and periods_per_year is not None:
            self._options["periods_per_year"] = periods_per_year

    def __call__(self, x: pd.DataFrame, threshold: Threshold) -> Floats:
        """Return one score for each column."""
        if self._by_keyword:
            scores = self.measure(x, threshold=threshold, **self._options)
        else:
            arguments = (x, threshold) if self.takes_threshold else (x,)
            scores = self.measure(*arguments, **self._options)
        if np.shape(scores) != (x.shape[1],):
            raise InputError(
                f"{self._name} must give one number for each column of a DataFrame",
                "for a function f of one series, pass lambda x: x.apply(f)",
            )
        if isinstance(scores, pd.Series):
            scores = scores.reindex(x.columns)
        return np.asarray(scores, dtype=np.float64)
