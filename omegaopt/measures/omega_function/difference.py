"""The sign, at every threshold, of the difference between two profiles.

Each question is reduced to finitely many nodes between which the answer changes at most once.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from omegaopt.measures.core.distributions import SMALLEST
from omegaopt.measures.omega_function.profiles import Profile
from omegaopt.support.arrays import Floats

# At each level: a's lead as a share from -1 to 1, and the same with rounding error set to 0.
Lead: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_EPSILON = float(np.finfo(float).eps)
_SUM_ERROR = 1e-12
_QUADRATURE_ERROR = 1e-9
_NARROW = 1e-9  # a stretch below this share of the whole range is a point
_VAGUE = 1e5  # near a touch, quadrature leaves a stretch this many times wider undecided


class ProfileDifference:
    """Two profiles, a and b, compared across thresholds."""

    def __init__(self, a: Profile, b: Profile) -> None:
        self._a, self._b = a, b
        self.lowest = min(a.support()[0], b.support()[0])
        self.highest = max(a.support()[1], b.support()[1])
        self._exact = a.exact and b.exact
        self._error = _SUM_ERROR if self._exact else _QUADRATURE_ERROR
        self._knots = np.union1d(a.knots(), b.knots())
        spans = np.array([a.span(), b.span()])
        self._narrow = _NARROW * np.ptp(spans)
        self._blur = 2 * _EPSILON * np.abs(spans).max()  # how far rounding may have moved a value

    def preferences(self) -> tuple[Floats, list[int]]:
        """Return the indifference points, and the sign of a's lead before, between and after."""
        nodes, raw, clear = self._survey()
        decided = np.flatnonzero(clear)
        if not len(decided):
            return np.empty(0), [0]
        sign = np.sign(clear).astype(int)
        points: list[float] = []
        signs = [int(sign[decided[0]])]
        changes = (np.diff(decided) > 1) | (np.diff(sign[decided]) != 0)
        for left, right in zip(decided[:-1][changes], decided[1:][changes], strict=True):
            level = slice(left + 1, right)
            if tie := self._stretch(nodes[level]):
                points += tie
                signs.append(0)
            elif sign[left] != sign[right] and not (np.abs(raw[level]) <= _SUM_ERROR).any():
                points.append(self._root(nodes[left], nodes[right]))
            else:
                points.append(self._meeting(nodes[level], raw[level]))
            signs.append(int(sign[right]))
        # For a distribution, an undecided end is a tail too thin to tell, not a tie.
        if self._exact and (tie := self._stretch(nodes[: decided[0]])):
            points, signs = [tie[1], *points], [0, *signs]
        if self._exact and (tie := self._stretch(nodes[decided[-1] + 1 :])):
            points, signs = [*points, tie[0]], [*signs, 0]
        return np.array(points), signs

    def dominates(self, order: int) -> bool:
        """Tell whether a is nowhere behind b, and somewhere ahead."""
        (low_a, high_a), (low_b, high_b) = self._a.support(), self._b.support()
        # The ends of the support, and the means, decide the tails that no node reaches.
        top_a, top_b = (high_a, high_b) if order == 1 else (self._a.mean(), self._b.mean())
        slack = self._blur + self._error * self._narrow / _NARROW
        if low_a < low_b - slack or top_a < top_b - slack:
            return False
        lead = self._chance_lead if order == 1 else self._loss_lead
        nodes = self._knots
        if self._a.exact != self._b.exact:
            # A sample's distribution function jumps, so look just before each value too.
            nodes = np.union1d(nodes, nodes - self._narrow)
        clear = lead(nodes)[1]
        if (clear < 0).any() or not clear.any():
            return False
        if self._exact or not len(dips := self._dips(lead, nodes, clear)):
            return True
        return bool((lead(dips)[1] >= 0).all())

    def _survey(self) -> tuple[Floats, Floats, Floats]:
        """Return nodes between which a's lead in Omega has at most one zero, and that lead."""
        nodes = self._turning_points() if self._exact else self._knots
        rows = np.array([nodes, *self._omega_lead(nodes)])
        if not self._exact and len(dips := self._dips(self._omega_lead, nodes, rows[2])):
            rows = np.c_[rows, [dips, *self._omega_lead(dips)]]
            rows = rows[:, np.argsort(rows[0])]
        return rows[0], rows[1], rows[2]

    def _omega_lead(self, levels: Floats) -> tuple[Floats, Floats]:
        (loss_a, gain_a), (loss_b, gain_b) = self._a.sides(levels), self._b.sides(levels)
        below_a, above_a = self._a.probabilities(levels)
        below_b, above_b = self._b.probabilities(levels)
        slope = below_b * gain_a + below_a * gain_b + above_a * loss_b + above_b * loss_a
        return self._lead(gain_a * loss_b, gain_b * loss_a, self._blur * slope)

    def _chance_lead(self, levels: Floats) -> tuple[Floats, Floats]:
        """Compare odds, which keep their digits in both tails."""
        below_a, above_a = self._a.probabilities(levels)
        below_b, above_b = self._b.probabilities(levels)
        return self._lead(above_a * below_b, above_b * below_a, SMALLEST)

    def _loss_lead(self, levels: Floats) -> tuple[Floats, Floats]:
        slope = self._a.probabilities(levels)[0] + self._b.probabilities(levels)[0]
        return self._lead(self._b.sides(levels)[0], self._a.sides(levels)[0], self._blur * slope)

    def _lead(self, ours: Floats, theirs: Floats, noise: Floats | float) -> tuple[Floats, Floats]:
        total = ours + theirs
        lead = (ours - theirs) / np.where(total > 0, total, 1.0)
        return lead, np.where(np.abs(ours - theirs) > self._error * total + noise, lead, 0.0)

    def _turning_points(self) -> Floats:
        """Add to the knots the middle and the vertex of each quadratic piece between them."""
        middle, half = (self._knots[:-1] + self._knots[1:]) / 2, np.diff(self._knots) / 2
        (loss_a, gain_a), (loss_b, gain_b) = self._a.sides(middle), self._b.sides(middle)
        below_a, above_a = self._a.probabilities(middle)
        below_b, above_b = self._b.probabilities(middle)
        slope = gain_a * below_b - above_a * loss_b - gain_b * below_a + above_b * loss_a
        with np.errstate(divide="ignore", invalid="ignore"):
            offset = slope / (2 * (above_a * below_b - above_b * below_a))
        vertices = (middle + offset)[np.abs(offset) < half]
        return np.unique(np.concatenate([self._knots, middle, vertices]))

    def _dips(self, lead: Lead, nodes: Floats, clear: Floats) -> Floats:
        """Return the bottom of each dip in the lead that might reach zero."""
        from scipy.optimize.elementwise import find_minimum

        apart = np.append(True, np.diff(nodes) > 2 * self._narrow)
        knots, clear = nodes[apart], clear[apart]
        sign = np.sign(clear[1:-1])
        before, here, after = sign * clear[:-2], sign * clear[1:-1], sign * clear[2:]
        dips = (here < before) & (here <= after) & (here < 0.5)
        if not dips.any():
            return np.empty(0)
        bottoms = find_minimum(
            lambda level, side: side * lead(level)[0],
            (knots[:-2][dips], knots[1:-1][dips], knots[2:][dips]),
            args=(sign[dips],),
            tolerances={"xatol": self._narrow},
        ).x
        return np.asarray(bottoms[np.isfinite(bottoms)])

    def _stretch(self, level: Floats) -> list[float]:
        """Return the ends of a run of level nodes if it covers a whole piece, else nothing."""
        knots = self._knots_among(level)
        wide = len(knots) and knots[-1] - knots[0] > self._narrow * (1 if self._exact else _VAGUE)
        return [knots[0], knots[-1]] if wide else []

    def _meeting(self, level: Floats, lead: Floats) -> float:
        """Pick one point from a short run of level nodes, a data value if there is one."""
        knots = self._knots_among(level)
        return float(knots[0] if self._exact and len(knots) else level[np.abs(lead).argmin()])

    def _knots_among(self, level: Floats) -> Floats:
        if not len(level):
            return level
        first = np.searchsorted(self._knots, level[0])
        return self._knots[first : np.searchsorted(self._knots, level[-1], "right")]

    def _root(self, low: float, high: float) -> float:
        from scipy.optimize import brentq

        def lead(level: float) -> float:
            return self._omega_lead(np.array([level]))[0][0]

        return float(brentq(lead, low, high, xtol=self._blur / 8, maxiter=500))
