"""The warnings of a report, each with the section that raised it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from omegaopt.errors import OmegaOptError, OmegaOptWarning, collecting

_Part = TypeVar("_Part")


@dataclass
class Journal:
    """Each distinct warning, with the section that first raised it."""

    warnings: dict[str, tuple[str, type[OmegaOptWarning]]] = field(default_factory=dict)

    @contextmanager
    def section(self, name: str) -> Iterator[None]:
        """Record the warnings raised within."""
        with collecting() as cautions:
            yield
        for caution in cautions:
            self.warnings.setdefault(caution.message, (name, caution.category))

    def attempt(self, name: str, compute: Callable[[], _Part]) -> _Part | str:
        """Return a section's result, or the reason that it has none."""
        with self.section(name):
            try:
                return compute()
            except OmegaOptError as error:
                return str(error)
