"""The sentences that say what was done to a file, and which of them are warnings too."""

from omegaopt.errors import DataWarning, warn
from omegaopt.support.messages import Message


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
