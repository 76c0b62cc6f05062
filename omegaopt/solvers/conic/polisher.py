"""Clear a general solver's dust from its weights, without losing value or feasibility."""

from dataclasses import dataclass

from omegaopt.formulations.base.goal import Goal
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import SNAP

#: Values within this share of each other are the same to a conic solver.
_MATCH = 2e-9
_DUST_LEVELS = (1e-5, 1e-6, 1e-7, 1e-8)


@dataclass(frozen=True)
class Polisher:
    """Compares and cleans weights for one goal."""

    polytope: Polytope
    goal: Goal

    def rank(self, weights: Floats) -> float:
        """Score weights so that higher is better."""
        return float(self.goal.rank(self.polytope.problem.sample(weights)))

    def is_as_good(self, weights: Floats, other: Floats) -> bool:
        """Tell whether allowed weights match `other` to within a solver's accuracy."""
        problem, rank = self.polytope.problem, self.rank(other)
        matches = self.rank(weights) >= min(rank * (1 - _MATCH), rank * (1 + _MATCH))
        return problem.allows(weights) and (matches or not problem.allows(other))

    def clean(self, weights: Floats) -> Floats:
        """Snap to the coarsest level of dust whose removal costs nothing."""
        finest = self.polytope.snap(weights, SNAP)
        for tolerance in _DUST_LEVELS:
            if self.is_as_good(snapped := self.polytope.snap(weights, tolerance), finest):
                return snapped
        return finest
