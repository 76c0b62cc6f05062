"""Every error and warning that omegaopt raises."""

import sys
import warnings
from collections.abc import Sequence
from types import FrameType


class OmegaOptError(Exception):
    """Base of all omegaopt errors."""


class InputError(OmegaOptError, ValueError):
    """An argument or a data set cannot be used as given."""


class InfeasibleError(OmegaOptError):
    """No portfolio satisfies the constraints.

    Attributes
    ----------
    conflict : tuple
        Constraints that cannot hold together, though they can without any one of them.
    """

    def __init__(self, message: str, conflict: Sequence[object] = ()) -> None:
        super().__init__(message)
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
    """The answer fits the sample so closely that it says little about the future."""


class BelowThresholdWarning(OmegaOptWarning):
    """No feasible mean beats the threshold, so the ratio rewards risk."""


class DistributionWarning(OmegaOptWarning):
    """A moment of a distribution diverges, or a result is less exact than usual."""


class SearchWarning(OmegaOptWarning):
    """A search ended without proving that its answer is the best."""


def warn(message: str, category: type[OmegaOptWarning]) -> None:
    """Issue a warning that points at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "omegaopt":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
