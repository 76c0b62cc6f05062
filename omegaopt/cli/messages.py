"""Notices, warnings and errors: on standard error, and in the command line's own terms."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer
from rich.console import Console
from rich.text import Text

from omegaopt.errors import (
    InfeasibleError,
    InputError,
    OmegaOptError,
    OmegaOptWarning,
    UnboundedError,
)
from omegaopt.support.messages import Mention, Message, message_of

#: The exit status when a portfolio breaks the constraints, or every portfolio does.
BREACH = 3
_EXIT_CODES = {InputError: 2, UnboundedError: 2, InfeasibleError: BREACH}
# Control characters, and those that reverse the direction of the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
#: How the command line spells what is not simply ``--name value``.
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "annual": lambda rate: f"{100 * rate:g}%/yr",
    "dayfirst": lambda first: "--dayfirst" if first else "--monthfirst",
    "log": lambda _: "log (--export log)",
    "min_shortfall": lambda _: "the objective min-shortfall",
    "risks": lambda _: "define your own in --risks FILE",
    "bounds": lambda _: "[bounds]",
    "size_limits": lambda _: "[leverage] or finite [bounds] in --constraints",
}
_FLAGS = {"n_jobs": "--jobs", "start_wealth": "--wealth", "amounts": "--holdings"}


@contextmanager
def plain_errors() -> Iterator[None]:
    """Show warnings and the library's errors as sentences, and exit with the error's code."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", OmegaOptWarning)
        warnings.showwarning = lambda warning, *_, **__: caution(message_of(warning))
        try:
            yield
        except OmegaOptError as error:
            notes = "".join(f"{note} " for note in getattr(error, "__notes__", ()))
            _aside("Error", "red", notes + message_of(error))
            codes = (code for kind, code in _EXIT_CODES.items() if isinstance(error, kind))
            raise typer.Exit(next(codes, 1)) from None


def notice(message: str) -> None:
    """Tell the user something that is not part of the result."""
    _aside("Note", "cyan", message)


def caution(message: str) -> None:
    """Tell the user of a reason to doubt the result."""
    _aside("Warning", "yellow", message)


def in_flags(message: str) -> str:
    """Spell the options that a message mentions as flags.

    >>> from omegaopt.support.messages import option
    >>> in_flags("pass " + option("kind", "percent") + " or " + option("dayfirst", True))
    'pass --kind percent or --dayfirst'
    """
    return Message(message).spelled(_spell)


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _spell(mention: Mention) -> str:
    name, value, _ = mention
    if name in _SPELLINGS:
        return _SPELLINGS[name](value)
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if value is None or value is True:
        return flag
    return f"{flag} {value}" if re.fullmatch(r"[\w-]+", str(value)) else f"{flag} {value!r}"


def _aside(label: str, colour: str, message: str) -> None:
    text = printable(re.sub(r"\s*\n\s*", " ", in_flags(message)))
    # Left for the terminal to wrap, so that each message is one line in a log.
    Console(stderr=True).print(Text.assemble((f"{label}: ", colour), text), soft_wrap=True)
