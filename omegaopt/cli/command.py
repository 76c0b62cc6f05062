"""Turn a function that takes groups of options into a command.

Typer wants every option in the command's own signature. Here a parameter may instead be a
dataclass, whose fields are options, so that commands share a group by naming it.
"""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

from omegaopt.cli.messages import plain_errors


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread the dataclass parameters into options, and show errors as sentences."""
    declared = inspect.signature(function).parameters.values()

    def command(**given: Any) -> None:
        with plain_errors():
            function(**{parameter.name: _gather(parameter, given) for parameter in declared})

    options = [
        option.replace(kind=option.KEYWORD_ONLY)
        for parameter in declared
        for option in _members(parameter) or [parameter]
    ]
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__annotations__ = {option.name: option.annotation for option in options}
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    return command


def _members(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    group = parameter.annotation
    if isinstance(group, type) and dataclasses.is_dataclass(group):
        return list(inspect.signature(group).parameters.values())
    return []


def _gather(parameter: inspect.Parameter, given: dict[str, Any]) -> Any:
    if members := _members(parameter):
        return parameter.annotation(**{member.name: given[member.name] for member in members})
    return given[parameter.name]
