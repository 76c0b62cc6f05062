"""Keyword options: shown in signatures, and if unknown refused with the nearest that is known."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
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
    """Apply `check_keywords` to each call."""
    return takes_options({})(function)


def takes_options(defaults: Mapping[str, object]) -> Callable[[_Function], _Function]:
    """Check keywords, and spell out ``**options: Unpack[T]`` for ``help()`` and tab completion.

    The options are the keys of `defaults`, and T gives their types.
    """

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *named, last = parameters = list(signature.parameters.values())
        if last.kind is last.VAR_KEYWORD:
            types = get_args(last.annotation)[0].__annotations__
            parameters = named + [
                inspect.Parameter(name, last.KEYWORD_ONLY, default=default, annotation=types[name])
                for name, default in defaults.items()
            ]
        known = [one.name for one in parameters if one.name != "self"]
        owner = function.__qualname__.removesuffix(".__init__")

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            check_keywords(keywords, known, owner)
            return function(*arguments, **keywords)

        vars(checked)["__signature__"] = signature.replace(parameters=parameters)
        return cast(_Function, checked)

    return decorate
