"""The keyword options that every optimisation takes. Their defaults are those of `optimize`."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeAlias, TypedDict, TypeVar, cast

import pandas as pd

from omegaopt.errors import UnknownOptionError
from omegaopt.scenarios.base import AnyStep
from omegaopt.solvers.engine import EngineName

ByAsset: TypeAlias = Mapping[Any, float] | pd.Series
_Function = TypeVar("_Function", bound=Callable[..., Any])

#: Seconds for an integer or non-convex search.
TIME_LIMIT = 10.0


class Options(TypedDict, total=False):
    """The keyword options of `optimize`, which the analyses pass on."""

    scenarios: Sequence[AnyStep]
    holdings: ByAsset | None
    cost: float | ByAsset
    horizon: float
    probabilities: Any
    periods_per_year: float | None
    missing: Any
    engine: EngineName
    time_limit: float


def options_among(arguments: Mapping[str, Any]) -> Options:
    """Pick the options out of a function's ``locals()``."""
    return cast(
        Options, {key: arguments[key] for key in Options.__annotations__ if key in arguments}
    )


def check_keywords(given: Iterable[str], known: Collection[str], owner: str) -> None:
    """Refuse a keyword that `owner` does not take, and name the nearest that it does."""
    for keyword in given:
        if keyword not in known:
            nearest = get_close_matches(keyword, known, n=1)
            remedy = f"did you mean {nearest[0]!r}?" if nearest else f"it takes {', '.join(known)}."
            raise UnknownOptionError(f"{owner}() has no option {keyword!r}; {remedy}")


def checks_keywords(function: _Function) -> _Function:
    """Apply `check_keywords` to each call. ``**options`` stands for the keys of `Options`."""
    known = [
        name
        for one in inspect.signature(function).parameters.values()
        for name in (Options.__annotations__ if one.kind is one.VAR_KEYWORD else [one.name])
    ]

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        check_keywords(keywords, known, function.__name__)
        return function(*arguments, **keywords)

    return cast(_Function, checked)
