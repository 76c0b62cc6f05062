"""A primal-dual active set method, for a quadratic form in a box, under two equations.

    minimise    x @ Q @ x
    subject to  lower <= x <= upper,  sum(x) = total,  gains @ x >= floor

Once it is known which variables are at a bound, the rest solve one linear system. The method
guesses that set from a nearby point, and corrects it by the signs of the solution and of its
multipliers (Hintermueller, Ito & Kunisch 2002). That need not converge, so it may give up.
"""

from contextlib import suppress

import numpy as np

from omegaopt.numerics.certificate import most_gain
from omegaopt.numerics.polyhedron import Polyhedron
from omegaopt.support.arrays import Floats, Indices, all_of, largest_size
from omegaopt.support.tolerances import DUST, OPTIMALITY

_MOST_GUESSES = 12


def least_quadratic(
    form: Floats, region: Polyhedron, gains: Floats, floor: float, near: Floats
) -> tuple[Floats, float] | None:
    """Return the certified optimum and its bound, or None. The region's one row is the sum."""
    size = largest_size(gains) or 1.0
    rows, targets = (
        np.vstack([region.rows, gains / size]),
        np.append(region.row_lower, floor / size),
    )
    floored, capped = near <= region.lower, near >= region.upper
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MOST_GUESSES):
            point = np.where(floored, region.lower, np.where(capped, region.upper, 0.0))
            prices = _fill(form, point, np.flatnonzero(~(floored | capped)), rows, targets)
            slopes = form @ point
            reduced = slopes - prices @ rows
            low = np.where(floored, reduced >= 0, point < region.lower)
            high = np.where(capped, reduced <= 0, point > region.upper)
            if all_of(low == floored) and all_of(high == capped):
                value, descent = float(slopes @ point), 2 * (max(prices[1], 0) * rows[1] - slopes)
                gap = max(most_gain(region, point, descent, 0.0)[0], 0.0)
                is_exact = largest_size(rows @ point - targets) <= DUST
                return (point, value - gap) if is_exact and gap <= OPTIMALITY * value else None
            floored, capped = low, high
    return None


def _fill(form: Floats, point: Floats, free: Indices, rows: Floats, targets: Floats) -> Floats:
    """Set the free variables in place, and return the rows' multipliers."""
    own, system = form[free], np.zeros((len(free) + 2,) * 2)
    system[:-2, :-2], system[-2:, :-2] = own[:, free], rows[:, free]
    system[:-2, -2:] = -system[-2:, :-2].T
    misses = np.append(-own @ point, targets - rows @ point)
    solution = np.asarray(np.linalg.solve(system, misses), float)
    point[free] = solution[:-2]
    return solution[-2:]
