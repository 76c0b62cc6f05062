"""Limits on which assets are held, as mixed-integer rules.

Each asset has a boolean for being long and one for being short. Its weight is zero unless one of
them is set.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import IntegerRule
from omegaopt.numerics.modelling import cp
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class Cardinality(IntegerRule):
    """At most `max_assets` weights are not zero, and none of those is under `min_position`."""

    def state(self, program: Program) -> list[Any]:
        long, short, floors, caps = program.selection
        return [
            program.positions <= cp.multiply(caps, long) - self.min_position * short,
            program.positions >= cp.multiply(floors, short) + self.min_position * long,
            cp.sum(long + short) <= min(self.max_assets, len(caps)),
        ]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        sizes = np.abs(weights[weights != 0])
        return len(sizes) <= self.max_assets and bool(
            (self.min_position - sizes <= tolerance).all()
        )

    def reading(self, market: Market, weights: Floats) -> float:
        sizes = np.abs(weights[weights != 0])
        return len(sizes) if np.isfinite(self.max_assets) else float(sizes.min(initial=np.inf))
