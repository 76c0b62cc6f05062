"""What the engines assume of HiGHS."""

import numpy as np
import pytest

from omegaopt.errors import SolverError
from omegaopt.numerics.linear import LinearProgram, NoSolutionError


def solve(floor, cap, gains=(3.0, -2.0)):
    program = LinearProgram(np.zeros(2), np.full(2, 10.0))
    program.add_rows(np.eye(2), np.array([-np.inf, floor]), np.array([cap, np.inf]))
    return program.maximize(np.array(gains))


def test_prices_are_the_gain_from_raising_a_binding_limit():
    optimum = solve(floor=1.0, cap=4.0)
    assert optimum.point.tolist() == [4, 1]
    assert optimum.duals == pytest.approx([3, -2])


def test_a_breach_of_a_billionth_is_infeasible():
    with pytest.raises(NoSolutionError):
        solve(floor=10 + 1e-9, cap=4.0)


def test_a_rejected_row_is_not_dropped_in_silence():
    program = LinearProgram(np.zeros(1), np.ones(1))
    with pytest.raises(SolverError, match="too large"):
        program.add_rows(np.array([[1e18]]), np.zeros(1), np.ones(1))
