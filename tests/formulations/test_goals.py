"""The statements on the formulations' pages are what cvxpy solves, and other risks fit."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import omegaopt as oo
from omegaopt.formulations import markowitz, omega, sortino, stutzer
from omegaopt.formulations.base.goal import LeastRisk
from omegaopt.formulations.base.risk import Risk
from tests.support import factor_returns

RETURNS = factor_returns(60, 5, seed=2)


@pytest.mark.parametrize(
    ("objective", "page", "value_of"),
    [
        (oo.Omega(), omega.OmegaRatio, lambda least, mean: 1 + mean / least),
        (oo.Sortino(), sortino.KappaRatio, lambda least, mean: mean / least**0.5),
        (oo.Kappa(), sortino.KappaRatio, lambda least, mean: mean / least),
        (oo.Sharpe(), markowitz.SharpeRatio, lambda least, mean: mean / least**0.5),
        (oo.Stutzer(), stutzer.StutzerIndex, lambda least, mean: -np.log(least)),
    ],
)
def test_the_stated_minimum_gives_the_value(objective, page, value_of, monkeypatch):
    stated, state = [], page.state

    def spy(self, program, mean):
        stated.append((state(self, program, mean), mean))
        return stated[-1][0]

    monkeypatch.setattr(page, "state", spy)
    oo.optimize(RETURNS, objective, engine="cvxpy")
    statement, mean = stated[-1]
    expected = oo.optimize(RETURNS, objective, engine="fast").value
    assert value_of(statement.value, mean) == pytest.approx(expected, rel=1e-7)


@dataclass(frozen=True)
class TailLoss(Risk):
    """CVaR at 90%: no root of a moment, and often below zero."""

    def measure(self, sample):
        tail = oo.measures.conditional_value_at_risk(pd.DataFrame(sample.values), level=0.9)
        return tail.to_numpy().reshape(sample.values.shape[1:])

    def state(self, program):
        edge = cp.Variable()
        return edge + program.probabilities @ cp.pos(-program.excess - edge) / 0.1


@dataclass(frozen=True)
class LeastTailLoss(oo.Objective):
    def _formulate(self, panel):
        return LeastRisk(TailLoss())


@pytest.mark.filterwarnings("ignore::omegaopt.DataWarning")
@pytest.mark.parametrize("shift", [0, 0.2])
def test_a_risk_needs_only_a_measure_and_a_statement(shift):
    returns = RETURNS + shift
    rows, assets = returns.shape
    least = linprog(
        np.r_[np.zeros(assets), 1, np.full(rows, 10 / rows)],
        A_ub=-np.column_stack([returns, np.ones(rows), np.eye(rows)]),
        b_ub=np.zeros(rows),
        A_eq=[np.r_[np.ones(assets), np.zeros(rows + 1)]],
        b_eq=[1],
        bounds=[(0, None)] * assets + [(None, None)] + [(0, None)] * rows,
    ).fun
    line = oo.frontier(returns, LeastTailLoss(), points=3)
    assert line.best.value == pytest.approx(least, rel=1e-8)
    assert line.table["risk"].iloc[0] == pytest.approx(least, rel=1e-8)
    assert line.table["risk"].is_monotonic_increasing
    assert oo.optimize(returns, LeastTailLoss(), [oo.MaxAssets(2)]).value >= least
