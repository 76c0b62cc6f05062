"""What the caller asked for, and the notes that say what was done."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from omegaopt.data.checks import describe
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.messages import Message, mention, option
from omegaopt.support.text import list_labels

Kind: TypeAlias = Literal["auto", "prices", "returns", "percent", "log"]

_CHOICES = {"kind": get_args(Kind), "dayfirst": (True, False, None), "decimal": (".", ",", None)}


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_returns`, checked."""

    kind: Kind = "auto"
    dayfirst: bool | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    table: str | int | None = None
    column: str | None = None
    #: Read the prices that trades are made at, not those that give total returns.
    unadjusted: bool = False

    def __post_init__(self) -> None:
        for keyword, choices in _CHOICES.items():
            if (value := getattr(self, keyword)) not in choices:
                listed = list_labels(choices)
                raise InputError(
                    mention(keyword) + f" must be one of {listed}, not {describe(value)}"
                )


def choose(wanted: str | int, names: list[str], keyword: str) -> int:
    """Find the position of a name, in any letter case, or of a number counted from 1."""
    text = str(wanted).strip().casefold()
    folded = [name.casefold() for name in names]
    if text in folded and isinstance(wanted, str):
        return folded.index(text)
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise InputError(
        option(keyword, wanted) + " matches nothing",
        f"choose from {list_labels(names)}, or give a number from 1 to {len(names)}",
    )


class Doubt(Message):
    """A note that means the numbers may be wrong."""


def credit(notes: list[str], file: str) -> list[str]:
    """Put a file's name before its notes. Doubts stay doubts."""
    return [(Doubt if isinstance(note, Doubt) else Message)(f"{file}: ", note) for note in notes]


def publish(notes: list[str]) -> list[str]:
    """Warn of each doubt, word for word so that it can be shown once, and return plain text."""
    for note in notes:
        if isinstance(note, Doubt):
            warn(note, DataWarning)
    return [str(note) for note in notes]
