"""The simplex method, on frontiers and for the best Omega, against the cvxpy engine."""

import numpy as np
import pytest

import omegaopt as oo
from omegaopt.formulations.omega import OMEGA
from omegaopt.numerics import simplex
from omegaopt.numerics.driver import run
from omegaopt.numerics.program import FIXED_MEAN
from omegaopt.solvers.fast import FastEngine
from omegaopt.solvers.parametric import by_simplex
from tests.support import factor_returns

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OverfittingWarning")
every_rule = pytest.mark.parametrize(
    ("rules", "cost"),
    [
        ([], 0.0),
        ([oo.Bounds(0, 0.15)], 0.0),
        ([oo.Bounds(-0.1, 0.3), oo.Leverage(1.4)], 0.0),
        ([oo.Turnover(0.8), oo.Budget(lower=0.9, upper=1.0)], 1e-4),
    ],
)


@every_rule
def test_the_method_traces_the_frontier_of_the_whole_program(rules, cost):
    returns = factor_returns(600, 20, seed=1)
    options = {"cost": cost, "holdings": dict.fromkeys(returns.columns, 0.05)}
    theirs = oo.frontier(returns, oo.Omega(), rules, points=6, engine="cvxpy", **options)
    problem = oo.optimization.prepare(returns, 0.0, rules, options).problem
    at = by_simplex(problem, OMEGA.structure(problem.probabilities))
    for point in range(1, 5):
        found = at(theirs.table["mean"][point], theirs.weights.iloc[point - 1].to_numpy())
        np.testing.assert_allclose(found.weights, theirs.weights.iloc[point], atol=1e-6)
        assert found.bound == pytest.approx(theirs.table["loss"][point], rel=1e-7)


@pytest.mark.parametrize("rules", [[], [oo.Bounds(0, 0.1)]])
def test_the_method_brings_in_the_assets_that_its_guess_lacks(rules):
    returns = factor_returns(400, 150, seed=3)
    theirs = oo.frontier(returns, oo.Omega(), rules, points=4, engine="cvxpy")
    guess, wanted = theirs.weights.iloc[1], theirs.weights.iloc[2]
    assert ((guess == 0) & (wanted > 1e-3)).any()
    problem = oo.optimization.prepare(returns, 0.0, rules, {}).problem
    at = by_simplex(problem, OMEGA.structure(problem.probabilities))
    found = at(theirs.table["mean"][2], guess.to_numpy())
    np.testing.assert_allclose(found.weights, wanted, atol=1e-6)
    assert found.bound == pytest.approx(theirs.table["loss"][2], rel=1e-7)


def by_pivots(returns, threshold=0.0, rules=(), **options):
    """Return the weights at which the simplex method ends, and its bound on Omega - 1."""
    engine = FastEngine(oo.optimization.prepare(returns, threshold, rules, options).problem)
    program = engine.program(OMEGA.structure(engine.problem.probabilities), FIXED_MEAN)
    [end] = run(program, engine.polytope.lift(engine.highest_mean()), [simplex.simplex])
    if end.status != "optimal":
        return None
    return engine.polytope.weights(end.point), program.residuals.weights @ end.residuals / end.bound


@every_rule
@pytest.mark.parametrize("seed", range(3))
def test_the_method_ends_at_the_best_omega_and_proves_it(rules, cost, seed):
    returns = factor_returns(200, 12, seed=seed)
    options = {
        "cost": cost,
        "holdings": dict.fromkeys(returns.columns, 1 / 12),
        "probabilities": np.random.default_rng(seed).dirichlet(np.full(200, 20)),
    }
    theirs = oo.optimize(returns, oo.Omega(-1e-4), rules, engine="cvxpy", **options)
    weights, bound = by_pivots(returns, -1e-4, rules, **options)
    np.testing.assert_allclose(weights, theirs.weights, atol=1e-6)
    assert 1 + bound == pytest.approx(theirs.value, rel=1e-8)


@pytest.mark.parametrize("lead", [1e-2, 1e-3])
def test_the_method_copes_with_a_mean_that_barely_beats_the_threshold(lead):
    returns = factor_returns(200, 12, seed=1)
    returns = returns - returns.mean() + lead * 0.01 * np.linspace(0.5, 1, 12)
    theirs = oo.optimize(returns, oo.Omega(), engine="cvxpy")
    assert by_pivots(returns)[1] == pytest.approx(theirs.value - 1, rel=1e-6)


@pytest.mark.parametrize("multiple", [0.0, 0.5])
def test_the_method_leaves_a_tie_to_go_to_the_highest_mean(multiple):
    returns = factor_returns(200, 6, seed=2)
    best = oo.optimize(returns, oo.Omega(), engine="cvxpy").weights
    diluted = returns.assign(diluted=multiple * returns[best.idxmax()])
    found = oo.optimize(diluted, oo.Omega(), engine="fast")
    np.testing.assert_allclose(found.weights, [*best, 0], atol=1e-7)


def test_the_method_leaves_a_portfolio_without_losses_to_its_regime():
    returns = factor_returns(12, 30, seed=0)
    ours, theirs = (oo.optimize(returns, oo.Omega(), engine=name) for name in ("fast", "cvxpy"))
    assert (ours.regime, ours.value) == ("no_downside", np.inf)
    assert ours.returns.mean() == pytest.approx(theirs.returns.mean(), rel=1e-7)


def test_a_solve_that_breaks_a_rule_gives_way_to_the_other_methods(monkeypatch):
    monkeypatch.setattr(simplex, "_PENALTY", 1e-3)
    returns = factor_returns(200, 12, seed=1)
    assert by_pivots(returns) is None
    ours, theirs = (oo.optimize(returns, oo.Omega(), engine=name) for name in ("fast", "cvxpy"))
    assert ours.value == pytest.approx(theirs.value, rel=1e-8)


def test_the_method_does_not_chase_the_rounding_between_twins():
    returns = factor_returns(60, 2, seed=2)
    noise = np.random.default_rng(0).normal(5e-13, 1e-12, 60)
    rules = [oo.Bounds(-1, 1), oo.Budget(0)]
    twins = oo.optimize(returns.assign(twin=returns.iloc[:, 0] + noise), oo.Omega(), rules)
    assert twins.value == pytest.approx(oo.optimize(returns, oo.Omega(), rules).value, rel=1e-7)
