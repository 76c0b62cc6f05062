"""The statements on the formulations' pages are what cvxpy solves."""

import numpy as np
import pytest

import omegaopt as oo
from omegaopt.formulations import omega, sortino, stutzer
from omegaopt.formulations.base.goal import RiskRatio
from tests.support import factor_returns

RETURNS = factor_returns(60, 5, seed=2)


@pytest.mark.parametrize(
    ("objective", "page", "value_of"),
    [
        (oo.Omega(), omega.OmegaRatio, lambda least, mean: 1 + mean / least),
        (oo.Sortino(), sortino.KappaRatio, lambda least, mean: mean / least**0.5),
        (oo.Kappa(), sortino.KappaRatio, lambda least, mean: mean / least),
        (oo.Sharpe(), RiskRatio, lambda least, mean: mean / least**0.5),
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
