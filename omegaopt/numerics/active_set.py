"""A primal-dual active set method, for least squares from a start that is near the optimum.

On a frontier the squares are a given matrix, and the program is

    minimise    x @ Q @ x
    subject to  lower <= x <= upper,  sum(x) = total,  gains @ x >= floor

Once it is known which variables are at a bound, the rest solve one linear system. The method
guesses that set from a nearby point, and corrects it by the signs of the solution and of its
multipliers (Hintermueller, Ito & Kunisch 2002). That need not converge, so it may give up.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgesv

from omegaopt.numerics.certificate import most_gain
from omegaopt.numerics.functions import PowerLoss, VarianceLoss
from omegaopt.numerics.linear import Polyhedron
from omegaopt.numerics.program import Candidate, StandardProgram
from omegaopt.support.arrays import Floats, Indices, all_of, largest_size
from omegaopt.support.tolerances import DUST, OPTIMALITY, SNAP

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


def suits_active_set(program: StandardProgram) -> bool:
    """Tell whether the objective is a sum of squares, of all the residuals or of those below 0."""
    loss, fixed = program.loss, program.normalization
    is_square = isinstance(loss, PowerLoss) and loss.order == 2
    is_square |= isinstance(loss, VarianceLoss) and not loss.reward
    return is_square and fixed.fixes_mean != fixed.fixes_size and program.region.is_bounded


def active_set(program: StandardProgram, start: Floats) -> Iterator[Candidate]:
    """Solve a program that suits it, guessing also which rows bind and which residuals count.

    The unknowns are k x for the free variables, and last the size k.
    """
    region, residuals, loss = program.region, program.residuals, program.loss
    assert loss is not None
    rows, limits, fixed = region.one_sided
    floored, capped = start <= region.lower, (start >= region.upper) & region.movable
    binding, y = fixed | (rows @ start - limits <= DUST), residuals.at(start)
    loss = replace(loss, scale=1 / (residuals.magnitude or 1.0))
    curvature = loss.derivatives(y)[1]
    for _ in range(_MOST_GUESSES):
        point = np.where(floored, region.lower, np.where(capped, region.upper, 0.0))
        free, base = (~(floored | capped)).nonzero()[0], residuals.at(point)
        columns = np.column_stack([residuals.block(slice(None), free), base])
        width, count = len(free) + 1, np.count_nonzero(binding) + 1
        system = np.zeros((width + count,) * 2)
        equations, mean = system[width:, :width], residuals.weights @ columns
        equations[:-1, :-1], equations[:-1, -1] = (
            rows[binding][:, free],
            (rows @ point - limits)[binding],
        )
        if program.normalization.fixes_mean:
            equations[-1] = mean / (unit := largest_size(mean) or 1.0)
        else:
            equations[-1, -1] = 1
        loss.centre(centred := columns.copy(), mean)
        system[:width, :width] = (centred.T * curvature) @ centred
        system[:width, width:] = -equations.T
        targets = np.zeros(len(system))
        targets[-1] = 1
        *_, solution, is_singular = dgesv(system, targets)
        if is_singular or not solution[width - 1] > 0:
            return
        solution /= solution[width - 1]
        point[free], prices = solution[: width - 1], np.zeros(len(rows))
        prices[binding], y = solution[width:-1], columns @ solution[:width]
        slope, now = loss.derivatives(y)
        reduced = residuals.gradient(slope) - prices @ rows
        if program.normalization.fixes_mean:
            reduced -= solution[-1] / unit * residuals.mean
        low = np.where(floored, (reduced >= 0) | ~region.movable, point < region.lower)
        high = np.where(capped, reduced <= 0, point > region.upper)
        tight = fixed | np.where(binding, prices >= 0, rows @ point < limits)
        sets = (low, floored), (high, capped), (tight, binding), (now, curvature)
        if all(all_of(new == old) for new, old in sets):
            yield Candidate(region.onto_bounds(region.canonical(point), SNAP))
            return
        floored, capped, binding, curvature = low, high, tight, now


def _fill(form: Floats, point: Floats, free: Indices, rows: Floats, targets: Floats) -> Floats:
    """Set the free variables in place, and return the rows' multipliers."""
    own, system = form[free], np.zeros((len(free) + 2,) * 2)
    system[:-2, :-2], system[-2:, :-2] = own[:, free], rows[:, free]
    system[:-2, -2:] = -system[-2:, :-2].T
    misses = np.append(-own @ point, targets - rows @ point)
    solution = np.asarray(np.linalg.solve(system, misses), float)
    point[free] = solution[:-2]
    return solution[-2:]
