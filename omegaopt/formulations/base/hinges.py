"""Sums of shortfalls: the piecewise linear functions that CVaR and Omega are made of."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from omegaopt.formulations.base.modelling import cp
from omegaopt.formulations.base.program import Program
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class Hinge:
    """weights @ max(level - Y, 0), for the net returns Y.

    With a `mass`, only the worst rows count, up to that much weight, and they count even where
    they gain, unless `losses_only`. That is the least over v of
    mass v + weights @ max(level - Y - v, 0) (Rockafellar & Uryasev 2000).
    """

    weights: Floats
    level: float | Floats = 0.0
    mass: float | None = None
    losses_only: bool = False

    def counted(self, net: Floats) -> Floats:
        """Return how much of each row's weight counts. That is minus a subgradient."""
        losing = net < self.level
        if self.mass is None:
            return self.weights * losing
        counted = np.zeros(len(net))
        order = np.argsort(net - self.level)
        weights = self.weights[order]
        counted[order] = np.clip(self.mass - (np.cumsum(weights) - weights), 0, weights)
        return counted * losing if self.losses_only else counted

    def times(self, factor: float) -> "Hinge":
        """Return a multiple of the hinge."""
        mass = None if self.mass is None else factor * self.mass
        return replace(self, weights=factor * self.weights, mass=mass)

    def admissible(self, counted: Floats) -> Floats:
        """Correct a solver's duals, so that counted @ (level - Y) never exceeds the hinge."""
        counted = np.clip(counted, 0, self.weights)
        if self.mass is None:
            return counted
        excess = counted.sum() - self.mass
        if self.losses_only and excess <= 0:
            return counted
        room = counted if excess > 0 else self.weights - counted
        # The rows that count in part are on the edge, where a change alters least.
        partial = np.minimum(counted, self.weights - counted)
        share = partial if partial.sum() > abs(excess) else room
        return counted - excess * share / (share.sum() or 1.0)

    def state(self, program: Program) -> Any:
        """State the hinge for cvxpy, in the program's units."""
        shortfall = program.size * self.level / program.unit - program.net
        if self.mass is None:
            return self.weights @ cp.pos(shortfall)
        edge = cp.Variable(nonneg=self.losses_only)
        return self.mass * edge + self.weights @ cp.pos(shortfall - edge)


@dataclass(frozen=True)
class HingeSum:
    """The sum of the hinges, less gains @ Y, plus a constant."""

    hinges: tuple[Hinge, ...]
    gains: Floats | None = None
    constant: float = 0.0

    def minorant(self, counted: list[Floats], rows: int) -> tuple[Floats, float]:
        """Return (q, c) such that c - q @ Y never exceeds the sum, given what each hinge counts."""
        by_scenario, constant = np.zeros(rows) if self.gains is None else self.gains, self.constant
        for hinge, own in zip(self.hinges, counted, strict=True):
            by_scenario, constant = by_scenario + own, constant + float(np.sum(own * hinge.level))
        return by_scenario, constant

    def tangent(self, net: Floats) -> tuple[Floats, float]:
        """Return the `minorant` that is exact at these returns."""
        return self.minorant([hinge.counted(net) for hinge in self.hinges], len(net))

    def value(self, net: Floats) -> float:
        """Return the sum at these returns."""
        by_scenario, constant = self.tangent(net)
        return float(constant - by_scenario @ net)

    def size(self, net: Floats) -> float:
        """Return how large the terms are, of which the sum may be a small difference."""
        terms = [hinge.counted(net) @ np.abs(hinge.level - net) for hinge in self.hinges]
        return float(sum(terms) + (0 if self.gains is None else self.gains @ np.abs(net)))

    def state(self, program: Program) -> Any:
        """State the sum for cvxpy, in the program's units."""
        linear = program.size * self.constant / program.unit
        if self.gains is not None:
            linear = linear - self.gains @ program.net
        return sum((hinge.state(program) for hinge in self.hinges), linear)
