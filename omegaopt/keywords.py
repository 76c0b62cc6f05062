"""Unknown keywords, refused with the nearest that is known."""

import inspect
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar, cast, get_args

from omegaopt.errors import UnknownOptionError

_Function = TypeVar("_Function", bound=Callable[..., Any])


def check_keywords(given: Iterable[str], known: Collection[str], owner: str) -> None:
    """Refuse a keyword that `owner` does not take, and name the nearest that it does."""
    for keyword in given:
        if keyword not in known:
            nearest = get_close_matches(keyword, known, n=1)
            remedy = f"did you mean {nearest[0]!r}?" if nearest else f"it takes {', '.join(known)}."
            raise UnknownOptionError(f"{owner}() has no option {keyword!r}", f"{remedy}")


def checks_keywords(function: _Function) -> _Function:
    """Apply `check_keywords` to each call. ``**options: Unpack[T]`` stands for the keys of T."""
    known = [
        name
        for one in inspect.signature(function).parameters.values()
        for name in (
            get_args(one.annotation)[0].__annotations__
            if one.kind is one.VAR_KEYWORD
            else [one.name]
        )
    ]

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        check_keywords(keywords, known, function.__name__)
        return function(*arguments, **keywords)

    return cast(_Function, checked)
