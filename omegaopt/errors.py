"""Every error and warning that omegaopt raises."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple, Self


class OmegaOptError(Exception):
    """Base of all omegaopt errors.

    Attributes
    ----------
    cause, remedy : str
        What is wrong, and what to do about it if that is known. The message joins the two.
    """

    def __init__(self, cause: object = "", remedy: str = "") -> None:
        self.cause, self.remedy = cause if isinstance(cause, str) else str(cause), remedy
        super().__init__(self.cause + "; " + remedy if remedy else cause)

    def _at(self, place: str) -> Self:
        """Return the same error, with where it happened before its cause."""
        return type(self)(f"{place}: " + self.cause, self.remedy)


class InputError(OmegaOptError, ValueError):
    """An argument or a data set cannot be used as given. An unknown keyword is a TypeError too."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that the function does not take. Python itself would raise a `TypeError`."""


class InstallationError(OmegaOptError, ImportError):
    """A library that omegaopt needs is missing or damaged."""


class InfeasibleError(OmegaOptError):
    """No portfolio satisfies the constraints.

    Attributes
    ----------
    conflict : tuple
        Constraints that cannot hold together, though they can without any one of them.
    """

    #: Whether other returns might have let the same constraints hold.
    _depends_on_returns = False

    def __init__(self, message: str, conflict: Sequence[object] = (), *, remedy: str = "") -> None:
        super().__init__(message, remedy)
        self.conflict = tuple(conflict)


class UnboundedError(OmegaOptError):
    """The objective keeps improving as positions grow without limit."""


class SolverError(OmegaOptError):
    """No solver produced an answer that passed its checks."""


class OmegaOptWarning(UserWarning):
    """Base of all omegaopt warnings."""


class DataWarning(OmegaOptWarning):
    """Data was dropped, or looks as if it is in the wrong units."""


class ConstraintWarning(OmegaOptWarning):
    """A constraint probably does not do what was meant."""


class OverfittingWarning(OmegaOptWarning):
    """The answer fits the sample so closely that it says little about the future.

    A portfolio has no downside, or there are too few rows for the assets, views or horizon.
    """


class BelowThresholdWarning(OmegaOptWarning):
    """No feasible mean beats the threshold, so the ratio rewards risk."""


class DistributionWarning(OmegaOptWarning):
    """A moment of a distribution diverges, or a result is less exact than usual."""


class SearchWarning(OmegaOptWarning):
    """A search ended without proving that its answer is the best."""


class Caution(NamedTuple):
    """A warning, as data."""

    message: str
    category: type[OmegaOptWarning]
    #: Lets a caller tell one kind from another without reading the message.
    topic: str = ""


_collected: ContextVar[list[Caution] | None] = ContextVar("cautions", default=None)


@contextmanager
def collecting() -> Iterator[list[Caution]]:
    """Gather omegaopt's warnings in place of issuing them. Other threads are not affected."""
    cautions: list[Caution] = []
    token = _collected.set(cautions)
    try:
        yield cautions
    finally:
        _collected.reset(token)


@contextmanager
def once_each() -> Iterator[None]:
    """Issue each distinct warning once, at the end of the block."""
    with collecting() as cautions:
        yield
    for caution in dict.fromkeys(cautions):
        warn(*caution)


def warn(message: str, category: type[OmegaOptWarning], topic: str = "") -> None:
    """Issue a warning that points at the first line outside this package."""
    if (cautions := _collected.get()) is not None:
        cautions.append(Caution(message, category, topic))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "omegaopt":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
