"""The fast engine's paths for large and dense problems, against a plain linear program."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import omegaopt as oo
from omegaopt.optimization import prepare
from tests.support import factor_returns


def omega_by_linprog(excess, lower, upper):
    """Solve the dual: the least multiple of the means that weighted losses can offset."""
    rows, assets = excess.shape
    means, eye, ones = excess.mean(0), np.eye(assets), np.ones(assets)
    cone = np.hstack([eye - lower * ones[:, None], upper * ones[:, None] - eye, ones[:, None]])
    matrix = sparse.csr_array(np.hstack([excess.T, cone, means[:, None]]))
    gains = np.append(np.zeros(matrix.shape[1] - 1), -1)
    limits = [(0, 1)] * rows + [(0, None)] * (cone.shape[1] + 1)
    return 1 - rows / linprog(gains, A_eq=matrix, b_eq=np.zeros(assets), bounds=limits).fun


@pytest.mark.parametrize(
    ("rows", "assets", "lower", "upper"),
    [
        (20_000, 12, 0, 1),
        (600, 300, 0, 1),
        (500, 80, -0.1, 0.1),
        (900, 160, -0.02, 0.03),
        (700, 230, -0.01, 0.02),
    ],
)
def test_omega_matches_the_whole_linear_program(rows, assets, lower, upper):
    returns = factor_returns(rows, assets, mean=0.002)
    best = oo.optimize(returns, oo.Omega(), [oo.Bounds(lower, upper)], engine="fast")
    assert best.value == pytest.approx(omega_by_linprog(returns.to_numpy(), lower, upper), rel=1e-8)
    assert best.bound - best.value <= 1e-7 * best.value
    gaps = np.minimum(best.weights - lower, upper - best.weights)
    assert gaps[gaps != 0].min() > 1e-7


@pytest.mark.parametrize("objective", [oo.Omega(), oo.Stutzer(), oo.MinShortfall()], ids=repr)
def test_any_start_leads_to_the_same_optimum(objective):
    returns = factor_returns(400, 40)
    task = prepare(returns, 0.0, [oo.Bounds(0, 0.2)], {"engine": "fast"})
    cold = task.best(objective)
    starts = cold.weights.to_numpy(), np.full(40, 1 / 40), np.eye(40)[0], np.zeros(40)
    for start in starts:
        assert task.best(objective, start=start).value == pytest.approx(cold.value, rel=1e-10)
