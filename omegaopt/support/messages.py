"""Sentences that name options as data, so that the command line can spell them as flags."""

from collections.abc import Callable
from typing import NamedTuple, Self


class Mention(NamedTuple):
    """An option within a sentence: its name, any value suggested for it, and how Python says it."""

    name: str
    value: object
    text: str


class Message(str):
    """Text that remembers its mentions. Join it with ``+``: an f-string keeps only the text.

    Examples
    --------
    >>> advice = "pass " + option("kind", "prices")
    >>> advice, advice.spelled(lambda one: f"--{one.name} {one.value}")
    ("pass kind='prices'", 'pass --kind prices')
    """

    _parts: tuple[str | Mention, ...]

    def __new__(cls, *pieces: str | Mention) -> Self:
        """Join text, mentions and other messages."""
        parts = tuple(
            part
            for piece in pieces
            for part in (piece._parts if isinstance(piece, Message) else [piece])
        )
        text = "".join(part if isinstance(part, str) else part.text for part in parts)
        message = super().__new__(cls, text)
        message._parts = parts
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def spelled(self, spell: Callable[[Mention], str]) -> str:
        """Return the text with each mention written by `spell`."""
        return "".join(part if isinstance(part, str) else spell(part) for part in self._parts)


def option(name: str, value: object = None) -> Message:
    """Mention a keyword, as ``name=`` or ``name=value``."""
    return mention(name, f"{name}={'' if value is None else repr(value)}", value)


def mention(name: str, text: str | None = None, value: object = None) -> Message:
    """Mention something that Python calls `text`, by default its bare name."""
    return Message(Mention(name, value, text or name))


def message_of(problem: BaseException | str) -> Message:
    """Return what an error or a warning says, with its mentions."""
    said: tuple[object, ...] = getattr(problem, "args", ())
    return said[0] if len(said) == 1 and isinstance(said[0], Message) else Message(str(problem))


#: The remedy for positions that nothing limits.
SIZE_LIMITS = mention("size_limits", "Leverage(...) or finite Bounds")
