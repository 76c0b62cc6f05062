"""`MaxAssets` and `MinPosition`, against trying every choice of assets."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt.formulations.base.goal import LeastRisk, RiskRatio
from omegaopt.formulations.base.problem import Solution
from omegaopt.risks import AverageLoss, Volatility
from omegaopt.solvers.engine import SolverSettings
from omegaopt.solvers.methods import solve
from omegaopt.solvers.search import integer
from omegaopt.solvers.search.integer import Node
from omegaopt.solvers.search.tabu import TabuSearch
from tests.support import factor_returns, shared_path

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
UNHURRIED = SolverSettings("auto", 120)
OBJECTIVES = [
    *(kind(0.002) for kind in (oo.Omega, oo.Sortino, oo.Kappa, oo.Stutzer, oo.Sharpe)),
    *(oo.MinShortfall(0.002), oo.MinVariance(), oo.MeanVariance(30)),
    *(oo.WorstCaseOmega(radius=0.05), oo.Omega(0.03), oo.Sharpe(0.03)),
]


def sense(objective):
    return -1 if isinstance(objective, oo.MinVariance | oo.MinShortfall) else 1


def brute_force(returns, objective, lower, upper, count, size, rules=()):
    ranges = [(0, 0), (size, upper)] + [(lower, -size)] * (lower < 0)
    values = []
    for choice in itertools.product(ranges, repeat=returns.shape[1]):
        floors, caps = np.transpose(choice)
        if np.count_nonzero(floors - caps) <= count and floors.sum() <= 1 <= caps.sum():
            bounds = oo.Bounds(*(dict(zip(returns, side, strict=True)) for side in (floors, caps)))
            try:
                values.append(oo.optimize(returns, objective, [bounds, *rules]).value)
            except oo.InfeasibleError:
                continue
    return max(values, key=lambda value: sense(objective) * value)


@pytest.mark.parametrize("objective", OBJECTIVES, ids=repr)
@pytest.mark.parametrize(
    ("assets", "lower", "upper", "count", "size"),
    [(6, 0, 1, 2, 0), (6, 0, 0.4, 3, 0), (5, 0, 0.6, 5, 0.25), (4, -0.4, 0.9, 3, 0.2)],
)
@pytest.mark.slow
def test_equals_brute_force(objective, assets, lower, upper, count, size):
    returns = factor_returns(50, assets, seed=assets + count)
    rules = [oo.Bounds(lower, upper), oo.MaxAssets(count), oo.MinPosition(size)]
    best = oo.optimize(returns, objective, rules)
    held = best.weights[best.weights != 0]
    expected = brute_force(returns, objective, lower, upper, count, size)
    assert len(held) <= count
    assert held.abs().min() >= size - 1e-9
    assert best.value == pytest.approx(expected, rel=1e-7)
    assert sense(objective) * (best.bound - expected) >= -1e-7 * abs(expected)
    assert best.status == "optimal" or best.regime == "below_threshold"


@pytest.mark.parametrize(
    "rule",
    [oo.MaxVolatility(0.03), oo.Custom(lambda w: [w[0] >= w[1]]), oo.MinReturn(0.009)],
    ids=repr,
)
@pytest.mark.slow
def test_equals_brute_force_beside_other_rules(rule):
    returns = factor_returns(60, 5, seed=11)
    best = oo.optimize(returns, oo.Sortino(), [oo.MaxAssets(2), rule])
    assert best.value == pytest.approx(
        brute_force(returns, oo.Sortino(), 0, 1, 2, 0, [rule]), rel=1e-7
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_milp_agrees_with_branch_and_bound(seed, monkeypatch):
    returns = factor_returns(70, 16, seed)
    rules = [oo.Bounds(-0.2 * (seed % 2), 0.6), oo.MaxAssets(4), oo.MinPosition(0.12)]
    expected = oo.optimize(returns, oo.Omega(), rules)
    proofs, by_milp = [], integer.IntegerSearch._solve_by_milp
    monkeypatch.setattr(
        integer.IntegerSearch,
        "_solve_by_milp",
        lambda *given: proofs.append(by_milp(*given)) or proofs[0],
    )
    best = oo.optimize(returns, oo.Omega(), rules, engine="cvxpy", time_limit=120)
    assert proofs == [True]
    assert (best.status, best.value) == ("optimal", pytest.approx(expected.value, rel=1e-7))


def test_without_downside_the_highest_mean_of_any_choice_wins():
    returns = factor_returns(8, 7, seed=1, mean=0.03)
    pairs = [oo.optimize(returns[list(pair)]) for pair in itertools.combinations(returns, 2)]
    expected = max(one.returns.mean() for one in pairs if one.value == np.inf)
    best = oo.optimize(returns, oo.Omega(), [oo.MaxAssets(2)])
    assert (best.regime, best.returns.mean()) == ("no_downside", pytest.approx(expected))


@pytest.mark.parametrize("objective", [oo.Omega(), oo.Stutzer(), oo.MinVariance()], ids=repr)
def test_a_search_cut_short_keeps_a_valid_bound(objective):
    returns, rules = factor_returns(100, 20, seed=4), [oo.MaxAssets(3)]
    proved = oo.optimize(returns, objective, rules, time_limit=120)
    hurried = oo.optimize(returns, objective, rules, time_limit=1e-6)
    assert (proved.status, hurried.status) == ("optimal", "feasible")
    assert np.count_nonzero(hurried.weights) <= 3
    low, middle, high = sense(objective) * np.array([hurried.value, proved.value, hurried.bound])
    assert low <= middle + 1e-12 <= high


def test_five_of_the_nasdaq_100_are_proved():
    returns = oo.read_returns(shared_path("data/bruni_nasdaq100.csv.gz")).iloc[-260:]
    best = oo.optimize(returns, oo.Omega(), [oo.MaxAssets(5)], time_limit=120)
    assert (best.status, np.count_nonzero(best.weights)) == ("optimal", 5)


@pytest.mark.parametrize(
    ("rules", "advice"),
    [
        ([oo.Bounds(0, 0.2), oo.MaxAssets(3)], "raise the count of MaxAssets to at least 5"),
        ([oo.Bounds(0, 0.31), oo.MinPosition(0.3)], "size of MinPosition to at most 25%"),
    ],
)
@pytest.mark.slow
def test_integer_conflicts_are_explained(rules, advice):
    with pytest.raises(oo.InfeasibleError, match=advice) as caught:
        oo.optimize(factor_returns(50, 12), oo.Sortino(), [*rules, oo.MinReturn(0)], time_limit=120)
    assert caught.value.conflict == tuple(rules)


def test_open_ended_sizes_are_refused():
    with pytest.raises(oo.InputError, match="Leverage"):
        oo.optimize(factor_returns(50, 5), oo.Omega(), [oo.Bounds(None, None), oo.MaxAssets(2)])


def test_no_gains_never_tie_with_no_losses():
    returns = np.array([[-0.036, -0.01, 0.022], [-0.025, 0.056, -0.035]])
    best = oo.optimize(returns, oo.Stutzer(), [oo.MaxAssets(2)])
    assert (best.value, best.weights[0]) == (np.inf, 0)
    assert not integer.Merit(-np.inf, 1).beats(integer.Merit(np.inf, 0))


def test_dust_on_an_excluded_asset_does_not_stall_the_search():
    returns = factor_returns(8, 3, seed=5)
    rules = [oo.Bounds(-0.3, 0.7), oo.Budget(lower=0, upper=1), oo.MinPosition(0.25)]
    for objective in (oo.MinShortfall(0.005, 2), oo.MinVariance()):
        best = oo.optimize(returns, objective, rules)
        assert best.status == "optimal"
        assert (best.weights[best.weights != 0].abs() >= 0.25).all()


def least_tracking_error(returns, index, count):
    rules = [oo.MaxAssets(count), oo.TrackingError(index, 1)]
    problem = oo.optimization.prepare(returns, 0.0, rules, {}).problem
    least = problem.rules.nonlinear[0].as_goal()
    return replace(problem.without_nonlinear_rules(), threshold=least.threshold), least.goal


def test_the_search_finds_the_members_of_an_index():
    returns, members = factor_returns(200, 40, seed=3), ["A3", "A11", "A17", "A29", "A36"]
    problem, goal = least_tracking_error(returns, returns[members].mean(axis=1), 5)
    found = solve(problem, goal, UNHURRIED)
    assert found.weights == pytest.approx(returns.columns.isin(members) / 5, abs=1e-6)


def test_the_model_of_an_exchange_is_exact_for_a_variance():
    returns = factor_returns(120, 9, seed=1)
    task = oo.optimization.prepare(returns, 0.0, [oo.Bounds(-5, 5), oo.MaxAssets(5)], {})
    problem, goal, root = task.problem, LeastRisk(Volatility(), 2), Node.root(task.problem.rules)

    def least(assets):
        covariance = returns.iloc[:, assets].cov().to_numpy()
        weights = np.zeros(9)
        weights[assets] = np.linalg.solve(covariance, np.ones(len(assets)))
        return weights / weights.sum()

    def variance(assets):
        return float(goal.value(problem.sample(least(assets))))

    held = [0, 2, 3, 7]
    search = TabuSearch(problem, goal, lambda sides: root.holding(sides).relax(problem), None)
    costs, sides = search.costs(Solution(least(held), 0.0))
    for row, sold in enumerate([*held, None]):
        for bought in (1, 4, 5, 6, 8, 9):
            assets = [one for one in [*held, bought] if one not in (sold, 9)]
            assert costs[row, bought] == pytest.approx(variance(assets) - variance(held), abs=1e-12)
            assert bought == 9 or sides[row, bought] == np.sign(least(assets)[bought])


@pytest.mark.slow
@pytest.mark.parametrize(("count", "limit", "omega"), [(30, 0.0052, 1.7), (10, 0.011, 1.8)])
def test_an_enhanced_index_of_few_assets_takes_few_solves(count, limit, omega):
    prices = pd.read_csv(shared_path("data/orlib_indtrack6.csv.gz"), index_col=0)
    returns = prices.pct_change().dropna().reset_index(drop=True)
    index = returns.pop("Index")
    rules = [oo.MaxAssets(count), oo.MinPosition(0.02), oo.TrackingError(index, limit)]
    problem = oo.optimization.prepare(returns, 0.0, rules, {}).problem

    def is_good(weights):
        held = returns @ weights
        return held.clip(lower=0).sum() / -held.clip(upper=0).sum() >= omega

    search = integer.IntegerSearch(solve, problem, RiskRatio(AverageLoss()), UNHURRIED, is_good)
    weights = search.run().weights
    assert is_good(weights)
    assert np.count_nonzero(weights) <= count
    assert weights[weights != 0].min() >= 0.02 - 1e-9
    assert (returns @ weights - index).std() <= limit * (1 + 1e-6)
    assert search._solved < 150


@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
@pytest.mark.parametrize(
    "objective",
    [oo.Omega(), oo.Omega(0.2), oo.Omega(-0.2), oo.Stutzer(), oo.MaxGrowth(), oo.MinCVaR()],
    ids=repr,
)
@pytest.mark.parametrize(
    "rule",
    [
        oo.Bounds(-0.3, 0.8),
        oo.Bounds({"A1": 0.1}, 0.6),
        oo.Group(["A0", "A1", "A2"], upper=0.3),
        oo.MaxDrawdown(0.5),
        oo.Custom(lambda weights: [weights[0] + weights[4] >= 0.2]),
    ],
    ids=lambda rule: type(rule).__name__,
)
def test_exchanges_from_the_start_do_not_change_a_proved_answer(objective, rule, monkeypatch):
    returns = factor_returns(60, 6, seed=2)
    rules = [rule, oo.MaxAssets(3), oo.MinPosition(0.1)]
    monkeypatch.setattr(integer, "_PATIENCE", 10**6)
    branched = oo.optimize(returns, objective, rules, time_limit=600)
    monkeypatch.setattr(integer, "_VAST", 0)
    exchanged = oo.optimize(returns, objective, rules, time_limit=600)
    assert exchanged.status == branched.status
    assert exchanged.value == pytest.approx(branched.value, rel=1e-5)


def test_a_tracking_limit_that_is_easy_to_meet_takes_few_nodes():
    returns = oo.read_returns(shared_path("data/bruni_nasdaq100.csv.gz"))
    index = returns.mean(axis=1)
    search = integer.IntegerSearch(
        solve,
        *least_tracking_error(returns, index, 10),
        UNHURRIED,
        enough=lambda weights: (returns @ weights - index).std() <= 0.0083,
    )
    weights = search.run().weights
    assert np.count_nonzero(weights) <= 10
    assert (returns @ weights - index).std() <= 0.0083
    assert search._solved < 200
