"""Scenarios given in place of returns: rows with probabilities, which may not be history."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from omegaopt.errors import InputError
from omegaopt.support.messages import mention

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False, repr=False)
class WeightedRows:
    """What the lower layers know of `scenarios.Scenarios`."""

    returns: pd.DataFrame
    probabilities: Any = None
    periods_per_year: float | None = None
    source: str | None = field(default=None, init=False)
    #: Whether the rows follow one another in time.
    _is_ordered: bool = field(default=True, init=False)

    @property
    def is_history(self) -> bool:
        """Whether the rows really happened."""
        return self.source is None


def unpack(
    returns: Any, probabilities: Any = None, periods_per_year: float | None = None
) -> tuple[Any, Any, float | None]:
    """Return the rows, their probabilities and their frequency, whichever way those were given."""
    if not isinstance(returns, WeightedRows):
        return returns, probabilities, periods_per_year
    own = returns.probabilities if np.ptp(returns.probabilities.to_numpy()) else None
    if own is not None and probabilities is not None:
        raise InputError("The scenarios have probabilities of their own", "leave out the others.")
    if (periods := returns.periods_per_year or periods_per_year) != (periods_per_year or periods):
        raise InputError(
            f"The scenarios have {periods:g} periods a year, not {periods_per_year}",
            "leave out " + mention("periods_per_year") + ".",
        )
    return returns.returns, probabilities if own is None else own.to_numpy(), periods


def equally_likely(scenarios: WeightedRows) -> pd.DataFrame:
    """Return the rows, for a calculation that takes no probabilities."""
    if unpack(scenarios)[1] is not None:
        raise InputError(
            "This calculation counts every row alike, and the scenarios' probabilities differ",
            "to ignore them, pass their .returns.",
        )
    return scenarios.returns


def check_history(returns: Any, what: str) -> None:
    """Refuse scenarios where only rows that really happened will do."""
    if isinstance(returns, WeightedRows) and not returns.is_history:
        raise InputError(
            f"{what} needs history, and these scenarios never happened",
            "give real returns, with any steps as scenarios=, or look ahead with project.",
        )


def check_order_of(returns: Any, what: str) -> None:
    """Refuse scenarios whose rows do not follow one another, for a measure of their path."""
    if isinstance(returns, WeightedRows) and not returns._is_ordered:
        raise InputError(
            f"{what} needs the rows in their order in time, and these scenarios have none",
            "use history, or draw paths with project.",
        )


def takes_frequency(function: _Function) -> _Function:
    """Let a function of returns take `periods_per_year` from scenarios given in their place."""
    first = next(iter(inspect.signature(function).parameters))

    @wraps(function)
    def reading(*arguments: Any, **keywords: Any) -> Any:
        if isinstance(given := arguments[0] if arguments else keywords.get(first), WeightedRows):
            keywords["periods_per_year"] = unpack(given, None, keywords.get("periods_per_year"))[2]
        return function(*arguments, **keywords)

    return cast(_Function, reading)
