"""A barrier method for Shor's semidefinite relaxation of a ratio of quadratic forms over a box.

    minimise    k
    subject to  S = k g g' + sum of d_i (e_i e_i' - e_last e_last') - Q  is positive semidefinite
                d >= 0

Then v' Q v <= k (g @ v)^2 for every v with entries in [-1, 1] and a last entry of 1 (Shor 1987).
Newton's method follows the central path, and a Cholesky factor proves each step.
"""

import time
from contextlib import suppress

import numpy as np

from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import OPTIMALITY

#: Work stops when it would close less than this share of the gap.
SETTLED = 2e-3


class ShorBarrier:
    """Minimises k. Each row of `terms` is one of v's entries, and the last is g."""

    def __init__(self, terms: Floats, gram: Floats) -> None:
        self._terms, self._gram = terms, gram
        count = len(terms) - 2
        #: From (d, k) to the weight of each term's square in S.
        self._spread = np.insert(np.eye(count + 1), count, np.append(-np.ones(count), 0), axis=0)
        self._point, self.inverse = np.zeros(count + 1), np.zeros_like(gram)

    @property
    def level(self) -> float:
        """The lowest k so far."""
        return float(self._point[-1])

    def minimise(self, prices: Floats, floor: float, deadline: float) -> bool:
        """Follow the central path down towards `floor`; tell whether it had a start."""
        # These d are the multipliers that prove g @ v to be negative.
        start = np.append(prices + 1e-3 * prices.mean(), 1.0)
        ratios, sizes = 4.0 ** np.arange(-4, 3), 100.0 ** np.arange(1, 6)
        guesses = (size * np.append(ratio * start[:-1], 1) for size in sizes for ratio in ratios)
        if not any(map(self._move_to, guesses)):
            return False
        weight = self.level / len(start)
        with suppress(np.linalg.LinAlgError):
            while time.monotonic() < deadline:
                if weight * len(start) < max(
                    SETTLED * (self.level - floor), OPTIMALITY * floor / 10
                ):
                    break
                if self._step(weight) < 1:
                    weight /= 4
        return True

    def _step(self, weight: float) -> float:
        """Take a Newton step on k / weight - ln det S - sum(ln(d, k)); return its decrement."""
        products = self._terms @ self.inverse @ self._terms.T
        gradient = -products.diagonal() @ self._spread - 1 / self._point
        gradient[-1] += 1 / weight
        hessian = self._spread.T @ products**2 @ self._spread + np.diag(self._point**-2)
        step = np.linalg.solve(hessian, -gradient)
        decrement = float(np.sqrt(abs(gradient @ step)))
        shares = (share / np.sqrt(1 + decrement) for share in 0.5 ** np.arange(20))
        if not any(self._move_to(self._point + share * step, share * step / 2) for share in shares):
            raise np.linalg.LinAlgError
        return decrement

    def _move_to(self, point: Floats, beyond: Floats | float = 0.0) -> bool:
        """Accept a point if S is positive definite there, and a little `beyond`."""
        try:
            np.linalg.cholesky(self._form(point + beyond))
        except np.linalg.LinAlgError:
            return False
        if is_inside := bool((point + beyond).min() > 0):
            self._point, self.inverse = point, np.asarray(np.linalg.inv(self._form(point)), float)
        return is_inside

    def _form(self, point: Floats) -> Floats:
        return (self._terms.T * (self._spread @ point)) @ self._terms - self._gram
