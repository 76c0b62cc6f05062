"""The caller's choice of engine, and how long there is."""

from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np

EngineName: TypeAlias = Literal["auto", "fast", "cvxpy"]

#: A search that has run out of time still gets this long, to return what it starts from.
_LEAST_SECONDS = 1e-3


@dataclass(frozen=True)
class SolverSettings:
    """An engine and a time limit, for any problem."""

    engine: EngineName
    #: Seconds for a search. Convex solves ignore it.
    time_limit: float
    #: When even a convex solve must stop, because it is one step of a search.
    deadline: float = np.inf

    def within(self, seconds: float) -> Self:
        """Give a search this long."""
        return replace(self, time_limit=max(seconds, _LEAST_SECONDS))
