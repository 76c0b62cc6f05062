"""Sets of scenario probabilities, and the worst that a series scores under any of them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess, Score
from omegaopt.support.arrays import Floats, Indices


class Ambiguity(ABC):
    """A convex set of probabilities."""

    @abstractmethod
    def candidates(self, excess: Floats) -> list[Floats]:
        """Return probabilities among which are the worst for this excess (T, or T by K)."""

    def omega(self, sample: SampleExcess) -> Score:
        """Return the lowest Omega; probabilities under which it is 0/0 do not count."""
        return np.fmin.reduce([formulas.omega(view) for view in self._views(sample)])

    def mean(self, sample: SampleExcess) -> Score:
        """Return the lowest mean."""
        return np.min([view.mean() for view in self._views(sample)], axis=0)

    def shortfall(self, sample: SampleExcess) -> Score:
        """Return the highest average loss."""
        return np.max([view.lower(1) for view in self._views(sample)], axis=0)

    def _views(self, sample: SampleExcess) -> list[SampleExcess]:
        return [
            SampleExcess(sample.values, distribution)
            for distribution in self.candidates(sample.values)
        ]


@dataclass(frozen=True)
class Mixtures(Ambiguity):
    """All mixtures of the rows of `members`. A ratio of means is worst at one of them."""

    members: Floats

    @classmethod
    def of_groups(cls, numbers: Indices, probabilities: Floats) -> Self:
        """Take each group's probabilities, given that the group occurs."""
        members = probabilities * (numbers == np.unique(numbers)[:, np.newaxis])
        return cls(members / members.sum(axis=1, keepdims=True))

    def candidates(self, excess: Floats) -> list[Floats]:
        """Return the members."""
        return list(self.members)


@dataclass(frozen=True)
class ProbabilityBox(Ambiguity):
    """All probabilities that are at least `floor` and at most `floor` + `room`."""

    floor: Floats
    room: Floats

    @classmethod
    def around(cls, probabilities: Floats, radius: float) -> Self:
        """Let each probability change by the share `radius`, but not fall below zero."""
        floor = probabilities * max(1 - radius, 0)
        return cls(floor, probabilities * (1 + radius) - floor)

    @property
    def spare(self) -> float:
        """The probability left to hand out above the floors."""
        return max(1 - float(self.floor.sum()), 0.0)

    def candidates(self, excess: Floats) -> list[Floats]:
        """Hand what is spare to the lowest returns, which is worst for every rising function."""
        order = np.argsort(excess, axis=0)
        room = self.room[order]
        extra = np.clip(self.spare - (np.cumsum(room, axis=0) - room), 0, room)
        worst = np.empty(excess.shape)
        np.put_along_axis(worst, order, self.floor[order] + extra, axis=0)
        # The worst can sit wholly on returns of zero; the second covers that 0/0.
        ceiling = self.floor + self.room
        return [worst, ceiling / ceiling.sum()]
