"""Dinkelbach's method, for the highest ratio N(x) / D(x) with D > 0.

A point beats the ratio r just if N(x) - r D(x) > 0. So maximise that difference, set r to the
ratio at the maximiser, and repeat. The ratio rises superlinearly to its maximum (Dinkelbach 1967).
"""

import math
from collections.abc import Callable
from typing import TypeVar

from omegaopt.errors import SolverError

_Point = TypeVar("_Point")


def dinkelbach(
    step: Callable[[_Point, float], _Point | None],
    ratio: Callable[[_Point], float],
    start: _Point,
    *,
    relative: float = 0.0,
    absolute: float = 0.0,
    most_steps: int = 200,
) -> _Point:
    """Return the best point, once a step gains no more than the two tolerances.

    `step` takes the best point and its ratio, and maximises the difference. It may return None to
    say that nothing better is to be had.

    >>> points = [(1, 2), (3, 4), (4, 8)]
    >>> best_for = lambda _, r: max(points, key=lambda x: x[0] - r * x[1])
    >>> dinkelbach(best_for, lambda x: x[0] / x[1], points[0])
    (3, 4)
    """
    best, level = start, ratio(start)
    for _ in range(most_steps):
        found = step(best, level)
        if found is None or not (higher := ratio(found)) > level:
            return best
        if higher == math.inf or higher - level <= absolute + relative * abs(higher):
            return found
        best, level = found, higher
    raise SolverError(f"Dinkelbach's method did not converge in {most_steps} steps.")
