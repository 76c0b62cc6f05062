"""One standard convex program, and the numerical methods that solve it. It knows no finance.

Start with `program`, which states the problem, and `driver`, which chooses the method.

Examples
--------
The least sum of shortfalls below zero of three affine functions, on a line segment:

>>> import numpy as np
>>> one = np.ones(1)
>>> segment = Polyhedron(np.zeros(2), np.ones(2), np.ones((1, 2)), one, one)
>>> residuals = DenseMap(np.array([[3.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]]))
>>> result = solve(StandardProgram(segment, residuals, HingeSum((Hinge(np.ones(3)),))))
>>> result.status, round(result.value, 9), round(result.bound, 9)
('optimal', 1.0, 1.0)
"""

from omegaopt.numerics.driver import Result, solve
from omegaopt.numerics.functions import Hinge, HingeSum, PowerLoss, Sublinear, VarianceLoss
from omegaopt.numerics.linear import Polyhedron
from omegaopt.numerics.program import (
    FIXED_MEAN,
    DenseMap,
    NormLimit,
    ShortfallLimit,
    StandardProgram,
)

__all__ = [
    "FIXED_MEAN",
    "DenseMap",
    "Hinge",
    "HingeSum",
    "NormLimit",
    "Polyhedron",
    "PowerLoss",
    "Result",
    "ShortfallLimit",
    "StandardProgram",
    "Sublinear",
    "VarianceLoss",
    "solve",
]
