"""The bound below the threshold, against the list of every vertex."""

import time
from dataclasses import replace

import numpy as np
import pytest

import omegaopt as oo
from omegaopt.formulations.base.problem import Solution
from omegaopt.objectives import goal_for
from omegaopt.solvers.semidefinite import tightened
from tests.support import factor_returns

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.BelowThresholdWarning")

RULES = [
    [oo.Bounds(0, 0.25)],
    [oo.Bounds(-0.1, 0.3)],
    [oo.Bounds(0, 0.3), oo.Budget(lower=0.8, upper=1.0)],
    [oo.Bounds(0, 0.4), oo.Turnover(0.5)],
]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Sharpe])
def test_the_bound_covers_every_vertex_whichever_portfolio_it_starts_from(kind, seed):
    returns, rules = factor_returns(80, 8, seed=seed), RULES[seed % 4]
    objective = kind(3 * returns.mean().abs().max())
    options = {
        "holdings": dict.fromkeys(returns.columns, 1 / 8),
        "cost": 1e-3 * (seed % 4 == 3),
        "probabilities": np.random.default_rng(seed).dirichlet(np.full(80, 5.0)),
    }
    task = oo.optimization.prepare(returns, objective.threshold, rules, options)
    listed = task.best(objective, quiet=True)
    assert (listed.regime, listed.status) == ("below_threshold", "optimal")
    goal = goal_for(objective, task.panel)
    poor = Solution(np.full(8, 1 / 8), goal.par, "below_threshold", proved=False)
    for start in (poor, replace(poor, weights=listed.weights.to_numpy())):
        bound = tightened(task.problem, goal, start, time.monotonic() + 60).bound
        assert listed.value - 1e-12 <= bound <= listed.value + (goal.par - listed.value) / 3


def test_optimize_closes_most_of_the_gap_and_a_backtest_does_not_try():
    returns, rules = factor_returns(300, 60, seed=3), [oo.Bounds(0, 0.05)]
    objective = oo.Omega(2 * returns.mean().max())
    best = oo.optimize(returns, objective, rules)
    quick = oo.optimization.prepare(returns, objective.threshold, rules, {}).best(objective)
    assert best.value == quick.value
    assert best.bound - best.value < (quick.bound - quick.value) / 5


@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Sharpe])
def test_a_search_cut_short_below_the_threshold_does_not_rule_out_beating_it(kind):
    returns = factor_returns(60, 4)
    returns += [0.03, -0.001, -0.001, -0.001] - returns.mean()
    rules = [oo.Bounds(upper={"A0": 0.1}), oo.MaxAssets(2)]
    with pytest.warns(oo.BelowThresholdWarning, match="one may exist"):
        hurried = oo.optimize(returns, kind(), rules, time_limit=1e-6)
    rival = getattr(oo.measures, kind.__name__.lower())(returns @ [0.1, 0.9, 0, 0])
    assert hurried.value < rival <= hurried.bound
