"""Which way a measure points. More is better, unless its definition says otherwise."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def risk(measure: Function) -> Function:
    """Mark a measure for which less is better, so that `rank` puts its lowest score first."""
    vars(measure)["_is_risk"] = True
    return measure


def is_risk(measure: Callable[..., Any]) -> bool:
    """Tell whether a measure is marked as a `risk`, whatever its name."""
    return getattr(unbound(measure), "_is_risk", False)


def unbound(measure: Callable[..., Any]) -> Callable[..., Any]:
    """Look through `functools.partial`."""
    return measure.func if isinstance(measure, partial) else measure
