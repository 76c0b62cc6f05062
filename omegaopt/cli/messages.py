"""Notices, warnings and errors: on standard error, and in the command line's own terms."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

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

_EXIT_CODES = {InputError: 2, UnboundedError: 2, InfeasibleError: 3}
# Control characters, and those that reverse the direction of the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_KEYWORD = re.compile(
    r"""(?<![\w'"-])(kind|sheet|decimal|encoding|table|column|missing|periods_per_year|holdings"""
    r"""|cost|horizon|time_limit|window|step|if_below|shrinkage|threshold|points)="""
    r"""(?:(['"])([\w-]+)\2|('[^']*'|"[^"]*"|-?\d+(?:\.\d+)?)|\.\.\.)?"""
)
_PHRASES = {
    r"\bdayfirst=True": "--dayfirst",
    r"\bdayfirst=False|(?<=--dayfirst or )False": "--monthfirst",
    r"\bdayfirst=": "--dayfirst or --monthfirst",
    r"\bn_jobs=": "--jobs ",
    r"^(periods_per_year|time_limit|horizon|window|step|points|shrinkage)(?= must)": (
        lambda found: _flag(found[1])
    ),
    r"\bannual\((-?[\d.]+(?:e-?\d+)?)\)": lambda found: (
        f"--threshold {100 * float(found[1]):g}%/yr"
    ),
    r"The backtest's \.log": "The backtest's log (--export log)",
    r"Leverage\(\.\.\.\) or finite Bounds": "[leverage] or finite [bounds] in --constraints",
    r"use MinShortfall": "use the objective min-shortfall",
    r"add Bounds with": "add [bounds] with",
}


@contextmanager
def plain_errors() -> Iterator[None]:
    """Show warnings and the library's errors as sentences, and exit with the error's code."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", OmegaOptWarning)
        warnings.showwarning = lambda message, *_, **__: caution(str(message))
        try:
            yield
        except OmegaOptError as error:
            _aside("Error", "red", " ".join([*getattr(error, "__notes__", ()), str(error)]))
            codes = (code for kind, code in _EXIT_CODES.items() if isinstance(error, kind))
            raise typer.Exit(next(codes, 1)) from None


def notice(message: str) -> None:
    """Tell the user something that is not part of the result."""
    _aside("Note", "cyan", message)


def caution(message: str) -> None:
    """Tell the user of a reason to doubt the result."""
    _aside("Warning", "yellow", message)


def in_flags(message: str) -> str:
    """Replace the Python keywords that a message names with the matching flags.

    >>> in_flags("pass kind='percent' or dayfirst=True, or annual(0.05)")
    'pass --kind percent or --dayfirst, or --threshold 5%/yr'
    """
    message = _KEYWORD.sub(
        lambda found: f"{_flag(found[1])} {found[3] or found[4] or ''}".rstrip(), message
    )
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)  # type: ignore[call-overload]
    return message


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def _aside(label: str, colour: str, message: str) -> None:
    text = printable(in_flags(re.sub(r"\s*\n\s*", " ", message)))
    # Left for the terminal to wrap, so that each message is one line in a log.
    Console(stderr=True).print(Text.assemble((f"{label}: ", colour), text), soft_wrap=True)
