"""Second-order cones, {u: u[0] >= |u[1:]|}, in an interior point method.

The scaling is Nesterov and Todd's: one matrix W with W dual = slack / W. Under it the cone acts
like a single inequality.
"""

import math

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.support.arrays import Floats


class Scaling:
    """W for one cone, at a slack and a dual that are both inside it."""

    def __init__(self, slack: Floats, dual: Floats) -> None:
        depths = _depth(slack), _depth(dual)
        self._size = math.sqrt(depths[0] / depths[1])
        unit_slack, unit_dual = slack / depths[0], dual / depths[1]
        self._axis = (unit_slack + _mirror(unit_dual)) / np.sqrt(2 + 2 * unit_slack @ unit_dual)
        self._middle = self._times(dual)

    def gram(self, rows: Floats, signed_gram: Floats) -> Floats:
        """Return rows' W^-2 rows. `signed_gram` is rows' rows with the first row counted minus."""
        edge = _mirror(self._axis) @ rows
        return (np.outer(2 * edge, edge) + signed_gram) / self._size**2

    def weigh(self, vector: Floats) -> Floats:
        """Return W^-2 vector."""
        mirrored = _mirror(self._axis)
        return (2 * (mirrored @ vector) * mirrored - _mirror(vector)) / self._size**2

    def correction(self, centre: float, slack_move: Floats, dual_move: Floats) -> Floats:
        """Return what centring, and the predictor's second-order error, add to the slack's move."""
        one = _mirror(self._times(_mirror(slack_move))) / self._size**2
        other = self._times(dual_move)
        wanted = -(one[0] * other + other[0] * one)
        wanted[0] = centre - one @ other
        middle = self._middle
        first = (_mirror(middle) @ wanted) / _depth(middle) ** 2
        quotient = (wanted - first * middle) / middle[0]
        quotient[0] = first
        return self._times(quotient)

    def _times(self, vector: Floats) -> Floats:
        axis = self._axis
        along = axis[1:] @ vector[1:]
        product = vector + (vector[0] + along / (1 + axis[0])) * axis
        product[0] = axis[0] * vector[0] + along
        return self._size * product


def fall(point: Floats, move: Floats) -> float:
    """Return 1 over the share of the move that reaches the cone's edge; 0 or less if none does."""
    depth = _depth(point)
    unit = point / depth
    first = _mirror(unit) @ move
    rest = move[1:] - (first + move[0]) / (unit[0] + 1) * unit[1:]
    return float((math.sqrt(rest @ rest) - first) / depth)


def _depth(point: Floats) -> float:
    length = math.sqrt(point[1:] @ point[1:])
    if not point[0] > length:
        raise SolverError("The interior point method reached the edge of a cone.")
    return math.sqrt((point[0] - length) * (point[0] + length))


def _mirror(vector: Floats) -> Floats:
    mirrored = -vector
    mirrored[0] = vector[0]
    return mirrored
