"""What a backtest writes in its log, and the warnings that sum the log up."""

import threading
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from omegaopt.data.labels import show_label
from omegaopt.errors import OmegaOptWarning, warn
from omegaopt.messages import mention, message_of

# Python's warning filters belong to the process, so threads must take turns to record.
_RECORDING = threading.RLock()
# The log has its own entry for a change of universe.
_DROPPED_ASSETS = r"(?s)returns are missing for .* dropped \d+ of \d+ assets"


class Event(NamedTuple):
    """Something that the log should say, and the warning that it calls for, if any."""

    kind: str
    detail: str
    category: type[OmegaOptWarning] | None = None


class Entry(NamedTuple):
    """An event with its date."""

    date: Hashable
    event: Event


@contextmanager
def recording(events: list[Event]) -> Iterator[None]:
    """Turn the warnings raised within into events, which also brings them back from a worker."""
    with _RECORDING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", _DROPPED_ASSETS)
        yield
    for text, category in dict.fromkeys((message_of(one.message), one.category) for one in caught):
        ours = category if issubclass(category, OmegaOptWarning) else OmegaOptWarning
        events.append(Event("warning", text, ours))


def warn_once(logs: Mapping[Hashable, Sequence[Entry]]) -> None:
    """Raise one warning for each kind of trouble, however many windows and strategies had it."""
    found: dict[tuple[str, type[OmegaOptWarning]], list[tuple[Hashable, Entry]]] = {}
    for name, log in logs.items():
        for entry in log:
            if entry.event.category:
                found.setdefault((entry.event.kind, entry.event.category), []).append((name, entry))
    for (kind, category), cases in found.items():
        name, (date, event) = cases[0]
        count = "1 entry" if len(cases) == 1 else f"{len(cases)} entries"
        warn(
            "The backtest's " + mention("log", ".log") + f" has {count} of kind {kind!r}. "
            f"The first, for {name} at {show_label(date)}: " + event.detail,
            category,
        )
