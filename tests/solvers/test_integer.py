"""`MaxAssets` and `MinPosition`, against trying every choice of assets."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import omegaopt as oo
from omegaopt.solvers.engine import SolverSettings
from omegaopt.solvers.methods import solve
from omegaopt.solvers.search import integer
from omegaopt.solvers.search.forward import build_up
from omegaopt.solvers.search.integer import Node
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


def test_forward_selection_finds_the_members_of_an_index():
    returns, members = factor_returns(200, 40, seed=3), ["A3", "A11", "A17", "A29", "A36"]
    problem, goal = least_tracking_error(returns, returns[members].mean(axis=1), 5)
    root = Node.root(problem.rules)

    def best_among(assets):
        return solve(root.among(assets).relax(problem), goal, UNHURRIED)

    sizes = list(build_up(problem, goal, best_among))
    assert [np.count_nonzero(one.weights) for one in sizes] == [1, 2, 3, 4, 5]
    assert sizes[-1].weights == pytest.approx(returns.columns.isin(members) / 5, abs=1e-6)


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
