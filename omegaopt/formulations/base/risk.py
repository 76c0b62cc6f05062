"""What an objective divides by, or minimises."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from omegaopt.formulations.base.losses import Loss
from omegaopt.formulations.base.program import Program
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class Floor:
    """A level, from `lower` to `upper`, that the excess keeps to in every scenario."""

    lower: float
    upper: float
    #: Whether the excess must equal the level, not merely reach it.
    exact: bool = False

    def miss(self, excess: Floats) -> float:
        """Return how far an excess is from keeping to the floor."""
        return float(np.ptp(excess) if self.exact else self.lower - excess.min())


NO_LOSS = Floor(0.0, 0.0)
CONSTANT = Floor(-np.inf, np.inf, exact=True)


class QuadraticLimit(NamedTuple):
    """The risk of the excess rows @ v is at most |factor @ v| - lean x its mean."""

    factor: Floats
    lean: float = 0.0


@dataclass(frozen=True)
class Risk(ABC):
    """A function of the excess that doubles when the excess does.

    `measure` and `state` are all that a risk needs. With a `loss`, the fast engine takes it too.
    """

    #: The excesses that have no risk, if zero is the least that there can be.
    zero: ClassVar[Floor | None] = None
    #: Whether it is the standard deviation, for which the covariance matrix says all.
    is_deviation: ClassVar[bool] = False

    @property
    def degree(self) -> float:
        """The power of the risk that `value` reports."""
        return 1

    @property
    def is_convex(self) -> bool:
        """Whether a mix is never riskier than its parts."""
        return True

    @property
    def has_loss(self) -> bool:
        """Whether `loss` is defined."""
        return False

    @property
    def is_piecewise_linear(self) -> bool:
        """Whether its `loss` is the hinge, which makes a linear program."""
        return False

    @abstractmethod
    def measure(self, sample: SampleExcess) -> Floats:
        """Return the risk, through the measures core."""

    @abstractmethod
    def state(self, program: Program) -> Any:
        """State the risk for cvxpy."""

    def value(self, sample: SampleExcess) -> Floats:
        """Return what is reported when the risk is minimised, such as a variance."""
        return self.measure(sample) ** self.degree

    def minimand(self, program: Program) -> Any:
        """State something that rises with the risk, in the form that solves most accurately."""
        return self.state(program)

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        """Return a sum over scenarios that is proportional to `value`."""
        raise NotImplementedError(f"{type(self).__name__} is for the cvxpy engine only.")

    def quadratic_limit(
        self, rows: Floats, probabilities: Floats, moments: Floats
    ) -> QuadraticLimit | None:
        """Overstate the risk least for vectors v with these second moments and a last entry 1."""
        return None

    def no_higher(self, program: Program, excess: Floats, multiple: Any) -> Any:
        """State that the risk is at most that of `multiple` x `excess`, linearly if possible."""
        risk = self.measure(SampleExcess(excess, program.probabilities))
        return self.state(program) <= multiple * risk
