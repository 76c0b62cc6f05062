"""The numerical core on its own, on problems that are not portfolios, against SciPy and cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog, nnls

from omegaopt.numerics import (
    FIXED_MEAN,
    DenseMap,
    Hinge,
    HingeSum,
    NormLimit,
    Polyhedron,
    PowerLoss,
    StandardProgram,
    Sublinear,
    VarianceLoss,
    solve,
)
from omegaopt.numerics.driver import methods_for, run
from omegaopt.numerics.interior_point import DenseProgram, follow_central_path, least_squares_start
from omegaopt.numerics.program import Candidate


def box(width, lower, upper, total=None):
    totals = np.array([] if total is None else [total], float)
    return Polyhedron(
        np.full(width, float(lower)),
        np.full(width, float(upper)),
        np.ones((len(totals), width)),
        totals,
        totals,
    )


def regression(rows, width, seed=0):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(rows, width))
    return design, design @ rng.uniform(-1, 1, width) + rng.standard_t(3, rows)


def check(result, reference, rel=1e-7):
    assert result.status == "optimal"
    assert result.value == pytest.approx(reference, rel=rel)
    assert result.value * (1 - 1e-7) <= result.bound <= reference * (1 + 1e-8)


def by_cvxpy(aim, *rules):
    return cp.Problem(cp.Minimize(aim), list(rules)).solve(
        "CLARABEL", tol_gap_rel=1e-9, tol_gap_abs=1e-9
    )


@pytest.mark.parametrize(("rows", "width"), [(40, 3), (2000, 30), (600, 90)])
@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_quantile_regression(rows, width, quantile):
    design, observed = regression(rows, width)
    # The check function of the errors e is max(-e, 0) + quantile x e.
    loss = HingeSum((Hinge(np.ones(rows)),), gains=np.full(rows, -quantile))
    result = solve(StandardProgram(box(width, -5, 5), DenseMap(-design, observed), loss))
    dual = linprog(-observed, A_eq=design.T, b_eq=np.zeros(width), bounds=(quantile - 1, quantile))
    check(result, -dual.fun)
    np.testing.assert_allclose(result.point, -dual.eqlin.marginals, atol=1e-6)
    np.testing.assert_allclose(-result.duals.objective.by_row, dual.x, atol=1e-5)


def test_least_squares_with_signs():
    design, observed = regression(200, 40)
    design, observed = design - design.mean(axis=0), observed - observed.mean()
    errors = DenseMap(design, -observed)
    result = solve(StandardProgram(box(40, 0, np.inf), errors, VarianceLoss(errors.weights, 1.0)))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.point, nnls(design, observed)[0], atol=1e-8)


@pytest.mark.parametrize("order", [1, 2])
def test_a_support_vector_machine(order):
    design, observed = regression(300, 8)
    margins = DenseMap(signed := design * np.sign(observed)[:, np.newaxis], -1.0)
    loss = HingeSum((Hinge(margins.weights),)) if order == 1 else PowerLoss(margins.weights, 1.0, 2)
    ball = NormLimit(np.eye(8) / 0.5, np.zeros(8))
    result = solve(StandardProgram(box(8, -1, 1), margins, loss, norm_limits=(ball,)))
    x = cp.Variable(8)
    by_cvxpy(cp.sum(cp.pos(1 - signed @ x) ** order), cp.norm(x) <= 0.5)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.point, x.value, atol=1e-4)


def steepest(errors):
    return np.sign(errors) * (np.arange(len(errors)) == np.abs(errors).argmax())


@pytest.mark.parametrize("limited", [False, True])
def test_chebyshev_approximation_by_hinges_and_by_cuts(limited):
    points = np.linspace(-1, 1, 201)
    design, target = np.vander(points, 5), np.abs(points)
    both = DenseMap(np.vstack([design, -design]), np.append(-target, target))
    limits = (NormLimit(np.eye(5), np.zeros(5)),) * limited
    x = cp.Variable(5)
    reference = by_cvxpy(cp.norm_inf(design @ x - target), *[cp.norm(x) <= 1] * limited)
    for objective in (HingeSum((Hinge(np.ones(402), mass=1.0),)), Sublinear(steepest)):
        check(solve(StandardProgram(box(5, -9, 9), both, objective, norm_limits=limits)), reference)


def test_a_linear_cost_under_a_limit_on_the_total_error():
    design, observed = regression(80, 4)
    limit = HingeSum((Hinge(np.full(80, 2.0)),), gains=-np.ones(80), constant=-150.0)
    cost, x = np.array([1.0, -2, 0, 1]), cp.Variable(4)
    program = StandardProgram(
        box(4, -9, 9), DenseMap(design, -observed), cost, hinge_limits=(limit,)
    )
    result = solve(program)
    assert result.status == "optimal"
    assert result.value == pytest.approx(by_cvxpy(cost @ x, cp.norm1(design @ x - observed) <= 150))


def test_every_method_for_a_ratio_meets_the_same_certificate():
    table = np.random.default_rng(1).normal(0.2, 1, (150, 10))
    residuals, x = DenseMap(table), cp.Variable(10, nonneg=True)
    reference = by_cvxpy(cp.sum(cp.pos(-table @ x)), cp.sum(table @ x) == 1)
    program = StandardProgram(
        box(10, 0, 1, 1), residuals, HingeSum((Hinge(residuals.weights),)), FIXED_MEAN
    )
    methods = methods_for(program)
    assert len(methods) == 3
    for method in methods:
        result = next(run(program, np.full(10, 0.1), [method]))
        assert result.status == "optimal"
        assert result.value / result.residuals.mean() == pytest.approx(reference, rel=1e-7)


def test_a_point_that_is_not_optimal_has_a_gap_that_covers_the_optimum():
    design, observed = regression(100, 5)
    errors = DenseMap(design, -observed)
    program = StandardProgram(box(5, -2, 2), errors, VarianceLoss(errors.weights, 1.0))
    [idle] = run(program, np.zeros(5), [lambda _, start: [Candidate(start)]])
    assert idle.status == "inaccurate"
    assert idle.bound <= idle.loss.total(solve(program).residuals) < idle.value


def test_statuses():
    residuals, cost = DenseMap(np.eye(3)), np.ones(3)
    assert solve(StandardProgram(box(3, 0, 1, 4), residuals, cost)).status == "infeasible"
    ball = NormLimit(np.eye(3) / 0.5, np.zeros(3))
    assert (
        solve(StandardProgram(box(3, 0, 1, 1), residuals, cost, norm_limits=(ball,))).status
        == "infeasible"
    )
    assert solve(StandardProgram(box(3, -np.inf, 1), residuals, cost)).status == "unbounded"


def test_the_interior_point_method_on_a_dense_program():
    rows, width = 1500, 40
    table = np.random.default_rng(2).normal(0.02, 1, (rows, width))
    program = DenseProgram(
        np.vstack([table, np.eye(width)]), rows, np.arange(0), np.ones((1, width)), np.ones(1)
    )
    end = follow_central_path(program, least_squares_start(program))
    # The dual: the highest level that every column's counted shortfall reaches.
    dual = linprog(
        np.append(np.zeros(rows), -1),
        A_ub=np.column_stack([table.T, np.ones(width)]),
        b_ub=np.zeros(width),
        bounds=[(0, 1)] * rows + [(None, None)],
    )
    assert (-table @ end.vector).clip(0).sum() == pytest.approx(-dual.fun, rel=1e-9)
    np.testing.assert_allclose(end.dual[:rows], dual.x[:rows], atol=1e-5)
