"""The nodes of the search over which assets to hold. Each is a change of bounds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from omegaopt.formulations.base.problem import Problem, Rules
from omegaopt.formulations.base.rule import Rows
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.tolerances import FEASIBILITY


@dataclass(frozen=True)
class Node:
    """Bounds, and the assets that have been given one of the places under `max_assets`."""

    rules: Rules
    lower: Floats
    upper: Floats
    placed: Mask

    @classmethod
    def root(cls, rules: Rules) -> Self:
        """Start from the user's bounds, less the parts that `min_position` rules out."""
        floors, caps, least = rules.box.lower, rules.box.upper, rules.min_position
        size = least - FEASIBILITY / 2
        lower, upper = np.where(floors > -size, 0.0, floors), np.where(caps < size, 0.0, caps)
        lower = np.where(floors > 0, np.maximum(floors, least), lower)
        upper = np.where(caps < 0, np.minimum(caps, -least), upper)
        return cls(rules, lower, upper, (floors > 0) | (caps < 0))._closed_if_full()

    @property
    def places_left(self) -> float:
        """How many more assets may be held."""
        return self.rules.max_assets - int(self.placed.sum())

    def contains(self, weights: Floats) -> bool:
        """Tell whether the weights keep the node's bounds exactly."""
        return bool(((weights >= self.lower) & (weights <= self.upper)).all())

    def relax(self, problem: Problem) -> Problem:
        """Return the convex problem that holds every portfolio under this node."""
        relaxed = problem.without_integer_rules().boxed(self.lower, self.upper)
        # Each asset without a place uses up at least the share weight / cap of one.
        waiting = ~self.placed & (self.lower >= 0) & (self.upper > 0)
        if self.places_left < waiting.sum() and self.places_left * self.upper[waiting].min() < 1:
            shares = waiting / np.where(waiting, self.upper, 1)
            return relaxed.plus(Rows.single(shares, upper=self.places_left))
        return relaxed

    def among(self, assets: Indices) -> Self:
        """Leave out every asset that is neither among these nor placed."""
        kept = self.placed.copy()
        kept[assets] = True
        return replace(
            self, lower=np.where(kept, self.lower, 0.0), upper=np.where(kept, self.upper, 0.0)
        )

    def holding(self, sides: Floats) -> Self:
        """Return the leaf in which each asset is long (+1), short (-1) or out (0)."""
        size = self.rules.min_position
        lower = np.where(sides > 0, np.maximum(self.lower, size), self.lower)
        upper = np.where(sides < 0, np.minimum(self.upper, -size), self.upper)
        out = sides == 0
        lower = np.where(out, np.maximum(lower, 0), lower)
        upper = np.where(out, np.minimum(upper, 0), upper)
        return replace(self, lower=lower, upper=upper, placed=~out)

    def split(self, weights: Floats) -> list[Self]:
        """Divide the node, likeliest part first; give nothing if the weights keep the rules."""
        sizes, least = np.abs(weights), self.rules.min_position
        if np.count_nonzero(weights) > self.rules.max_assets:
            asset = int(np.argmax(sizes * ~self.placed))
        elif (small := (sizes > 0) & (sizes < least - FEASIBILITY)).any():
            asset = int(np.argmax(sizes * small))
        else:
            return []
        ranges = [(-np.inf, np.inf)]
        if least:
            ranges = [(least, np.inf), (-np.inf, -least)][:: 1 if weights[asset] > 0 else -1]
        parts = [self._limited(asset, *limits, held=True) for limits in ranges]
        parts.insert(1 if sizes[asset] > least / 2 else 0, self._limited(asset, 0, 0, held=False))
        return [part for part in parts if part.lower[asset] <= part.upper[asset]]

    def _limited(self, asset: int, floor: float, cap: float, *, held: bool) -> Self:
        lower, upper, placed = self.lower.copy(), self.upper.copy(), self.placed.copy()
        lower[asset], upper[asset] = max(lower[asset], floor), min(upper[asset], cap)
        placed[asset] = held
        return replace(self, lower=lower, upper=upper, placed=placed)._closed_if_full()

    def _closed_if_full(self) -> Self:
        return self if self.places_left > 0 else self.among(np.flatnonzero(self.placed))
