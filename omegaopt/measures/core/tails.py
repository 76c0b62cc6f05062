"""The edge of a sample's worst outcomes, and the mean loss beyond it. Nothing is checked."""

import numpy as np

from omegaopt.support.arrays import Floats

SAME_MASS = 1e-9  # relative; 1 - 0.9 must count as exactly one row in ten


def cutoff(values: Floats, mass: Floats, tail: float) -> Floats:
    """Return each column's lowest value with more than `tail` of the mass at or below it."""
    order = np.argsort(values, axis=0)
    below = np.take_along_axis(mass, order, axis=0).cumsum(axis=0)
    position = np.argmax(below > tail * (1 + SAME_MASS) * below[-1], axis=0)
    columns = np.arange(values.shape[1])
    return np.where(below[-1] > 0, values[order[position, columns], columns], np.nan)


def tail_loss(values: Floats, mass: Floats, tail: float) -> Floats:
    """Return each column's mean loss in its worst share `tail` of the mass."""
    edge = cutoff(values, mass, tail)
    shortfall = (mass * np.fmax(edge - values, 0.0)).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return shortfall / mass.sum(axis=0) / tail - edge
