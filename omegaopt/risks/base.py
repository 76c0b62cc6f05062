"""What a risk must state, and what follows from that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from omegaopt.data.supplied import check_order_of, unpack
from omegaopt.data.table import as_finite_table
from omegaopt.data.threshold import Threshold
from omegaopt.data.timeline.dates import check_time_order
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import SampleExcess, Score
from omegaopt.measures.core.scoring import read_distribution, score
from omegaopt.numerics.functions import HingeSum, Loss, Sublinear
from omegaopt.support.arrays import Floats, largest_size
from omegaopt.support.frozen import ByValue
from omegaopt.support.text import shorten

#: What the fast engine minimises or limits in a risk's place. With None, only cvxpy takes it.
Structure: TypeAlias = Loss | HingeSum | Sublinear | None

#: The step of a numerical derivative, as a share of the largest excess.
_STEP = 1e-6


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


class Risk(ABC):
    """A convex function of the excess X - t that doubles when the excess does.

    Call one to measure it, or pass it to `MinRisk`, `Ratio`, `MaxRisk` or `RiskBudget`. For a risk
    of your own, subclass this and write `value` and `to_cvxpy`. On first use they are checked
    against each other.

    Attributes
    ----------
    needs_time_order : bool
        Whether the risk depends on the order of the rows. If so, a scenario step that loses the
        order is an `InputError`.
    """

    needs_time_order: ClassVar[bool] = False
    #: The excesses that have no risk, if they are known and zero is the least that there can be.
    _zero: ClassVar[Floor | None] = None

    @abstractmethod
    def value(self, excess: Floats, probabilities: Floats) -> float:
        """Return the risk of one excess return. Both arrays have an entry for each scenario."""

    @abstractmethod
    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State `value` for an affine cvxpy `excess`.

        Return a convex expression, or a pair of one and a list of constraints. If it has variables
        of its own, the risk is its least value over them.
        """

    def subgradient(self, excess: Floats, probabilities: Floats) -> Floats:
        """Return a subgradient of `value` by scenario. With it, the fast engine takes the risk."""
        raise NotImplementedError(f"{type(self).__name__} has no subgradient.")

    def __call__(
        self,
        returns: Any,
        threshold: Threshold = 0.0,
        probabilities: Any = None,
        *,
        periods_per_year: float | None = None,
    ) -> Score:
        """Measure returns about a threshold: a number for a series, a Series for a table.

        Rows that are missing, or have a probability of zero, are left out.
        """
        if read_distribution(returns, probabilities) is not None:
            raise InputError(
                f"{self!r} measures returns, not a distribution", "draw a sample of it."
            )
        if self.needs_time_order:
            check_order_of(returns, repr(self))
            check_time_order(as_finite_table(unpack(returns)[0]).rows)
        return score(self._score, returns, threshold, probabilities, periods_per_year)

    def __repr__(self) -> str:
        given = (f"{key}={one!r}" for key, one in self._parameters.items())
        return f"{type(self).__name__}({', '.join(given)})"

    def __init_subclass__(cls) -> None:
        """Keep a subclass with a new `value` from inheriting shortcuts for the old one."""
        own: set[str] = set()
        for kind in cls.__mro__:
            own.update(vars(kind))
            if "value" in own:
                break
        for name in {"subgradient", "_score", "_structure", "_zero", "_words"} - own:
            setattr(cls, name, vars(Risk)[name])

    @property
    def _parameters(self) -> dict[str, Any]:
        slots = (key for key in getattr(self, "__slots__", ()) if hasattr(self, key))
        return {key: getattr(self, key) for key in (*slots, *vars(self)) if not key.startswith("_")}

    @property
    def _words(self) -> str:
        """Name the risk within a sentence."""
        return shorten(repr(self)).removesuffix("()")

    def _score(self, sample: Any) -> Score:
        """Score one or many series in the measures core."""
        return sample.each(self.value)

    def _structure(self, probabilities: Floats) -> Structure:
        """Return what the fast engine takes in the risk's place."""
        if type(self).subgradient is Risk.subgradient:
            return None
        return Sublinear(lambda excess: np.asarray(self.subgradient(excess, probabilities), float))

    def _slopes(self, excess: Floats, probabilities: Floats) -> Floats:
        """Return a subgradient, by central differences if the risk gives none."""
        if type(self).subgradient is not Risk.subgradient:
            return np.asarray(self.subgradient(excess, probabilities), float)
        step, slopes = _STEP * largest_size(excess) or _STEP, np.empty(len(excess))
        for row in range(len(excess)):
            move = step * np.eye(1, len(excess), row)[0]
            above, below = (self.value(excess + side * move, probabilities) for side in (1, -1))
            slopes[row] = (above - below) / (2 * step)
        return slopes


class StructuredRisk(ByValue, Risk):
    """A risk with a formula in the measures core, and a form that is solved directly.

    A subclass with a new `value` loses `_score` and `_structure`, but can still call this one's.
    """

    def value(self, excess: Floats, probabilities: Floats) -> float:
        """Return the risk of one excess return."""
        return float(self._formula(SampleExcess(excess, probabilities)))

    def subgradient(self, excess: Floats, probabilities: Floats) -> Floats:
        """Return a subgradient by scenario."""
        form = self._form(probabilities)
        if isinstance(form, HingeSum):
            return -form.tangent(excess)[0]
        loss, risk = form.rescaled(excess), self._formula(SampleExcess(excess, probabilities))
        return risk / (loss.degree * loss.total(excess) or np.inf) * loss.derivatives(excess)[0]

    @abstractmethod
    def _formula(self, sample: SampleExcess) -> Score:
        """Score one or many series."""

    @abstractmethod
    def _form(self, probabilities: Floats) -> Loss | HingeSum:
        """Return the risk itself, or a smooth loss that is a multiple of a power of it."""

    def _score(self, sample: SampleExcess) -> Score:
        return self._formula(sample)

    def _structure(self, probabilities: Floats) -> Structure:
        return self._form(probabilities)
