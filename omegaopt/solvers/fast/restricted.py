"""The exact program for the average loss, on a working set of variables and scenarios."""

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.problem import NoPortfolioError
from omegaopt.solvers.fast.barrier import least_squares_start, solve_by_barrier, tight_rows
from omegaopt.solvers.fast.barrier_program import BarrierProgram
from omegaopt.solvers.fast.cone import Cone, Duals
from omegaopt.solvers.highs import LinearProgram
from omegaopt.support.arrays import Floats, Indices, Mask

#: Beyond this many variables, the interior point method is quicker than the simplex method.
DENSE = 70
#: With so many variables for each scenario, the simplex method is quicker again, and more exact.
_WIDE = 1.2


def solve_restricted(
    cone: Cone, chosen: Indices, losses: Mask, gains: Mask
) -> tuple[Floats, Floats, Duals]:
    """Solve with the `losses` merged into one scenario and the `gains` into another."""
    probabilities = cone.polytope.problem.probabilities
    which = slice(None) if len(chosen) == len(probabilities) else chosen
    rows = np.empty((len(chosen) + 2, cone.width))
    np.multiply(cone.scenarios(which), probabilities[which, np.newaxis], out=rows[:-2])
    rows[-2:] = [cone.gradient(probabilities * side) for side in (losses, gains)]
    vector, shares, duals = _solve_scaled(cone, rows)
    counted = np.where(losses, shares[-2], shares[-1])
    counted[chosen] = shares[:-2]
    return vector, counted * probabilities, duals


def _solve_scaled(cone: Cone, rows: Floats) -> tuple[Floats, Floats, Duals]:
    """Minimise sum(max(-rows @ z, 0)) over the cone, with every row and column of unit size."""
    shares = np.full(len(rows), 1 / (len(rows) - 2))
    shares[-2:] = 1e-3
    sizes = shares @ np.abs(rows)
    scales = 1 / (sizes + (sizes[-1] or sizes.max() or 1.0))
    matrix = np.concatenate([rows, cone.inequalities, cone.equations])
    matrix *= scales
    first, last = len(rows), len(rows) + len(cone.inequalities)
    lengths = np.abs(matrix[first:]).max(axis=1)
    lengths[lengths == 0] = 1
    matrix[first:] /= lengths[:, np.newaxis]
    targets = cone.targets / lengths[last - first :]
    program = BarrierProgram(matrix[:last], first, cone.bounded, matrix[last:], targets)
    vector, multipliers, balance = _solve(program)
    duals = Duals(multipliers[first:] / lengths[: last - first], balance / lengths[last - first :])
    return vector * scales, multipliers[:first].clip(0, 1), duals


def _solve(program: BarrierProgram) -> tuple[Floats, Floats, Floats]:
    """Return z, the rows' multipliers (zero where an inequality is slack) and the equations'."""
    suits_barrier = DENSE < program.matrix.shape[1] < _WIDE * program.scenarios
    return _solve_by_barrier(program) if suits_barrier else _solve_by_simplex(program)


def _solve_by_barrier(program: BarrierProgram) -> tuple[Floats, Floats, Floats]:
    start = least_squares_start(program)
    end = solve_by_barrier(program, start)
    multipliers = end.dual[: len(program.matrix)]
    multipliers[program.scenarios :] *= tight_rows(program, start, end)
    return end.vector, multipliers, end.balance


def _solve_by_simplex(program: BarrierProgram) -> tuple[Floats, Floats, Floats]:
    """Solve the dual on HiGHS: it has a row for each variable, and multipliers for columns."""
    size = len(program.matrix)
    counts = program.scenarios, size - program.scenarios, len(program.equations)
    dual = LinearProgram(
        np.repeat([0, 0, -np.inf], counts), np.repeat([1, np.inf, np.inf], counts), scaled=True
    )
    zeros = np.zeros(program.matrix.shape[1])
    dual.add_rows(np.concatenate([program.matrix, program.equations]).T, zeros, zeros)
    try:
        optimum = dual.maximize(np.append(np.zeros(size), program.targets))
    except NoPortfolioError as error:  # Zero is feasible, so this is rounding.
        raise SolverError("HiGHS lost its accuracy on the dual program.") from error
    return optimum.duals, optimum.point[:size], optimum.point[size:]
