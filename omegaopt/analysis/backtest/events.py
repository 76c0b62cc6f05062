"""What a backtest writes in its log, and the warnings that sum the log up."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from omegaopt.data.missing import DROPPED_ASSETS
from omegaopt.data.plausibility import YEARLY
from omegaopt.errors import Caution, OmegaOptWarning, warn
from omegaopt.scenarios.pipeline import SMOOTHED
from omegaopt.support.messages import mention
from omegaopt.support.text import show_label


class Event(NamedTuple):
    """Something that the log should say, and the warning that it calls for, if any."""

    kind: str
    detail: str
    category: type[OmegaOptWarning] | None = None


class Entry(NamedTuple):
    """An event with its date."""

    date: Hashable
    event: Event


def as_events(cautions: Iterable[Caution]) -> list[Event]:
    """Turn a window's warnings into events. Those about the whole history are given apart."""
    kept = dict.fromkeys(
        one for one in cautions if one.topic not in (DROPPED_ASSETS, SMOOTHED, YEARLY)
    )
    return [Event("warning", one.message, one.category) for one in kept]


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
