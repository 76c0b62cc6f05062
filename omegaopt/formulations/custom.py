"""The user's own cvxpy rules. They are checked and passed on, never rewritten."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.arrays import Floats, Mask
from omegaopt.errors import InputError, SolverError
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.modelling import cp, run
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import Rows, Rule
from omegaopt.tolerances import CURVED_FEASIBILITY, FEASIBILITY


@dataclass(frozen=True)
class CustomRule(Rule):
    """A function from a cvxpy variable over all the columns given to a list of constraints."""

    name: str
    function: Callable[[Any], Any]
    #: Which columns are in the problem. The others keep their place, with a weight of zero.
    present: Mask
    reads_returns: ClassVar[bool] = False
    is_scalable: ClassVar[bool] = False

    def state(self, program: Program) -> list[Any]:
        return self._on(program.positions)

    def cut(self, market: Market, weights: Floats) -> Rows:
        """Separate the weights from the nearest allowed ones."""
        nearest = cp.Variable(len(weights))
        run(cp.Problem(cp.Minimize(cp.norm(nearest - weights)), self._on(nearest)), cp.CLARABEL)
        if nearest.value is None:
            raise SolverError(f"No weights that keep {self.name} could be found.")
        outward = weights - nearest.value
        return Rows.single(outward, upper=float(outward @ nearest.value))

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        every, values = cp.Variable(len(self.present)), np.zeros(len(self.present))
        values[self.present] = weights
        constraints = self._call(every)
        if all(variable is every for rule in constraints for variable in rule.variables()):
            every.value = values
            with np.errstate(all="ignore"):
                return all(np.max(rule.violation()) <= _tolerance(rule) for rule in constraints)
        # With helper variables of its own, the rule holds if some values of them make it hold.
        nearest = cp.Problem(cp.Minimize(cp.norm_inf(every - values)), constraints)
        solved = run(nearest, cp.CLARABEL) in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
        return solved and bool(nearest.value <= CURVED_FEASIBILITY)

    def _on(self, weights: Any) -> list[Any]:
        """Return the user's constraints on a variable over the assets that are present."""
        if self.present.all():
            return self._call(weights)
        every = cp.Variable(len(self.present))
        return [every[self.present] == weights, every[~self.present] == 0, *self._call(every)]

    def _call(self, weights: Any) -> list[Any]:
        try:
            stated = self.function(weights)
        except Exception as error:
            raise InputError(
                f"{self.name} raised {type(error).__name__} ({error}); it gets a cvxpy variable "
                f"of {weights.size} weights, indexed by position."
            ) from error
        constraints = list(stated) if isinstance(stated, list | tuple) else [stated]
        for position, rule in enumerate(constraints, start=1):
            if not isinstance(rule, cp.constraints.constraint.Constraint):
                raise InputError(f"{self.name} returned {rule!r}; return cvxpy constraints.")
            if not rule.is_dcp() or cp.Problem(cp.Minimize(0), [rule]).is_mixed_integer():
                shown = str(rule).replace(weights.name(), "w")
                raise InputError(
                    f"Rule {position} of {self.name}, {shown}, is not convex by cvxpy's rules; "
                    "restate it, or use MaxAssets or MinPosition to choose among assets."
                )
        return constraints


def _tolerance(rule: Any) -> float:
    return FEASIBILITY if all(side.is_pwl() for side in rule.args) else CURVED_FEASIBILITY
