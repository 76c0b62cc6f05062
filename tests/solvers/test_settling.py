"""Merging settled scenarios inside the interior point method, against the whole program."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import omegaopt as oo
from omegaopt.solvers.fast import barrier, settling
from omegaopt.solvers.fast.barrier_program import BarrierProgram
from tests.support import factor_returns

RETURNS = factor_returns(1500, 40, seed=2)
SAFEST = oo.optimize(RETURNS, oo.MinVariance()).returns
TAIL = oo.measures.conditional_value_at_risk(SAFEST)


@pytest.fixture
def accepted(monkeypatch):
    """Record whether each merged program's answer was accepted."""
    verdicts, spread = [], settling.Settled.spread

    def recorded(*arguments):
        answer = spread(*arguments)
        verdicts.append(answer is not None)
        return answer

    monkeypatch.setattr(settling.Settled, "spread", recorded)
    return verdicts


@pytest.mark.parametrize(
    ("objective", "rules"),
    [
        (oo.MinCVaR(), []),
        (oo.MinCVaR(0.8), [oo.Bounds(-0.1, 0.2)]),
        (oo.Omega(), [oo.MaxVolatility(1.05 * SAFEST.std())]),
        (oo.Sortino(), [oo.MaxCVaR(1.02 * TAIL)]),
        (oo.Omega(), [oo.MaxCVaR(1.02 * TAIL)]),
        (oo.WorstCaseOmega(groups=np.arange(1500) % 2), []),
    ],
)
def test_merging_leaves_the_optimum_as_it_is(objective, rules, accepted, monkeypatch):
    merged = oo.optimize(RETURNS, objective, rules, engine="fast")
    assert any(accepted)
    monkeypatch.setattr(settling, "_MOST_KEPT", 0)
    whole = oo.optimize(RETURNS, objective, rules, engine="fast")
    assert merged.status == "optimal"
    assert merged.value == pytest.approx(whole.value, rel=1e-8)
    np.testing.assert_allclose(merged.weights, whole.weights, atol=1e-5)


def test_a_merge_that_comes_too_early_is_found_out(accepted, monkeypatch):
    monkeypatch.setattr(settling, "_SPARE", 0)
    rows, assets = RETURNS.shape
    matrix = np.vstack([RETURNS, np.eye(assets)])
    program = BarrierProgram(matrix, rows, np.arange(0), np.ones((1, assets)), np.ones(1))
    end = barrier.solve_by_barrier(program, barrier.least_squares_start(program))
    # The dual: the highest level that every asset's counted loss reaches.
    dual = linprog(
        np.append(np.zeros(rows), -1),
        A_ub=np.column_stack([RETURNS.T, np.ones(assets)]),
        b_ub=np.zeros(assets),
        bounds=[(0, 1)] * rows + [(None, None)],
    )
    assert not accepted[0]
    assert (-RETURNS @ end.vector).clip(0).sum() == pytest.approx(-dual.fun, rel=1e-9)
    np.testing.assert_allclose(end.dual[:rows], dual.x[:rows], atol=1e-5)


def test_sums_of_a_few_scenarios_each_are_left_unmerged():
    # Each sum keeps a row of gains and one of losses, so merging would never shrink this.
    rows, assets = RETURNS.shape
    sums = tuple(slice(first, first + 2) for first in range(0, rows, 2))
    matrix = np.vstack([RETURNS, np.ones((len(sums), assets))])
    program = BarrierProgram(matrix, rows, np.arange(0), np.ones((1, assets)), np.ones(1), sums)
    sure = np.append(np.ones(len(matrix)), np.full(rows, 1e-6))
    state = barrier.State(np.ones(assets), sure, 1e-6 / sure, np.zeros(1))
    assert settling.Settled.of(program, state) is None
    assert settling.Settled.of(replace(program, sums=(slice(0, rows),)), state) is not None
