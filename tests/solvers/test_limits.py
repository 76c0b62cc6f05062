"""Risk limits and the objectives beside them, against textbook programs, grids and each other."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import measures as m
from omegaopt.measures.inference.blocks import draw_rows
from omegaopt.numerics import generation
from omegaopt.solvers import methods
from omegaopt.solvers.parametric import by_active_set
from tests.solvers import awkward, limited, mixed
from tests.support import factor_returns

STOCKS = oo.datasets.stocks()
SHORT = STOCKS.iloc[:60, :4]
THREE = STOCKS[["AAPL", "GOOGL", "IBM"]].iloc[:60]
BENCHMARK = THREE @ [0.3, 0.0, 0.7] - 0.004
LIMITS = {
    "volatility": oo.MaxVolatility(0.08),
    "tracking": oo.TrackingError({"GOOGL": 0.5, "IBM": 0.5}, 0.03),
    "cvar": oo.MaxCVaR(0.13, 0.9),
    "drawdown": oo.MaxDrawdown(0.47),
    "omega": oo.MinOmega(11, -0.05),
    "dominance": oo.Dominates(BENCHMARK),
}
every_limit = pytest.mark.parametrize("limit", LIMITS.values(), ids=list(LIMITS))
pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.ConstraintWarning")


@pytest.mark.parametrize("seed", range(40))
def test_awkward_limits_against_textbook_programs(seed):
    assert not limited.outcome(limited.make_case(seed)).isupper()


@pytest.mark.parametrize("seed", range(40))
def test_mandates_of_several_rules_agree_with_a_separate_statement(seed):
    assert not mixed.outcome(seed).isupper()


@every_limit
@pytest.mark.parametrize(
    "objective",
    [oo.Omega(0.005), oo.Stutzer(), oo.MinCVaR(0.9), oo.MaxReturn(), oo.WorstCaseOmega(radius=0.1)],
    ids=lambda objective: type(objective).__name__,
)
def test_the_engines_agree_with_costs_and_probabilities(limit, objective):
    options = {
        "holdings": {"IBM": 1},
        "cost": 0.001,
        "probabilities": np.linspace(1.2, 0.8, 60) / 60,
    }
    fast, second = (
        oo.optimize(THREE, objective, [limit], engine=engine, **options)
        for engine in ("fast", "cvxpy")
    )
    assert (fast.engine, fast.status) == ("fast", "optimal")
    assert fast.value == pytest.approx(second.value, rel=1e-6)


def is_within(name, returns):
    """Judge each column by the public measures, and dominance by its definition."""
    if name == "dominance":
        levels = BENCHMARK.to_numpy()[:, np.newaxis, np.newaxis]
        ours, theirs = (
            (levels - table.to_numpy()).clip(0).mean(axis=1)
            for table in (returns, BENCHMARK.to_frame())
        )
        return (ours <= theirs + 1e-9).all(axis=0)
    active = returns.sub(THREE[["GOOGL", "IBM"]].mean(axis=1), axis=0)
    level, limit = {
        "volatility": (returns.std(), 0.08),
        "tracking": (active.std(), 0.03),
        "cvar": (m.conditional_value_at_risk(returns, level=0.9), 0.13),
        "drawdown": (m.max_drawdown(returns), 0.47),
        "omega": (1 / m.omega(returns, -0.05), 1 / 11),
    }[name]
    return np.asarray(level <= limit * (1 + 1e-7))


@pytest.mark.parametrize("name", LIMITS)
def test_no_allowed_portfolio_on_a_grid_is_better(name):
    steps = [(a, b, 40 - a - b) for a, b in itertools.product(range(41), repeat=2) if a + b <= 40]
    grid = THREE @ (np.transpose(steps) / 40)
    best = oo.optimize(THREE, oo.MaxReturn(), [LIMITS[name]])
    assert is_within(name, best.returns.to_frame()).all()
    assert best.value < THREE.mean().max() - 1e-4
    assert 0 <= best.value - grid.mean()[is_within(name, grid)].max() < 1e-3


@every_limit
def test_a_limit_holds_along_a_frontier_and_with_a_count_of_assets(limit):
    problem = oo.optimization.prepare(THREE, 0.0, [limit], {}).problem
    line = oo.frontier(THREE, oo.MinCVaR(0.9), [limit], points=4)
    few = oo.optimize(THREE, oo.Omega(), [limit, oo.MaxAssets(2)])
    assert all(map(problem.allows, [*line.weights.to_numpy(), few.weights.to_numpy()]))


@pytest.mark.parametrize("name", LIMITS)
def test_a_comparison_keeps_the_limit_and_a_report_states_it(name):
    result = oo.compare(THREE, 0.01, [LIMITS[name]])
    assert is_within(name, result.returns.drop(columns="equal_weight")).all()
    page = oo.report(THREE, None, 0.01, [LIMITS[name]], window=60)
    assert LIMITS[name]._describe("month") in page.html


@every_limit
@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
def test_each_window_and_each_draw_is_optimised_under_the_limit(limit):
    later = pd.concat([THREE, STOCKS[THREE.columns].iloc[60:62]])
    tested = oo.backtest(later, oo.MaxReturn(), [limit], window=60, step=2)
    best = oo.optimize(THREE, oo.MaxReturn(), [limit])
    np.testing.assert_allclose(tested.weights.iloc[0], best.weights, atol=1e-7)

    drawn = oo.resample(THREE, oo.MaxReturn(), [limit], draws=6, seed=0, block=1)
    for draw, rng in enumerate(np.random.default_rng(0).spawn(6)):
        shares = np.bincount(draw_rows(rng, 60, 1, 1)[0], minlength=60) / 60
        try:
            value = oo.optimize(THREE, oo.MaxReturn(), [limit], probabilities=shares).value
        except oo.InfeasibleError:
            value = np.nan
        assert drawn.log["on_draw"][draw] == pytest.approx(value, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("objective", [oo.Omega(), oo.Sortino(), oo.MinCVaR()])
def test_working_sets_and_merged_scenarios_lose_nothing(objective, monkeypatch):
    returns = factor_returns(900, 30, seed=3)
    safest = oo.optimize(returns, oo.MinVariance()).returns
    rules = [
        oo.MaxVolatility(1.02 * safest.std()),
        oo.MaxCVaR(m.conditional_value_at_risk(safest, level=0.9), 0.9),
    ]
    whole = oo.optimize(returns, objective, rules, engine="fast")
    monkeypatch.setattr(generation, "_FEW_VARIABLES", 8)
    monkeypatch.setattr(generation, "_FEW_ENTRIES", 0)
    parts = oo.optimize(returns, objective, rules, engine="fast")
    assert parts.value == pytest.approx(whole.value, rel=1e-7)


def test_sortino_under_a_volatility_cap():
    best = oo.optimize(STOCKS, oo.Sortino(0.015), [oo.MaxVolatility(0.055)])
    assert best.value == pytest.approx(0.05787648, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_cap_at_the_least_volatility_gives_that_portfolio(seed):
    values = np.random.default_rng(seed).normal(0.008, 0.04, (60, 4))
    least = oo.optimize(values, oo.MinVariance())
    best = oo.optimize(values, oo.Sharpe(), [oo.MaxVolatility(least.returns.std())])
    np.testing.assert_allclose(best.weights, least.weights, atol=1e-3)


@pytest.fixture
def no_proof_under_limits(monkeypatch):
    """Both engines give up on curved rules. Whether they really do turns on rounding."""
    solve_on = methods.solve_convex

    def failing(engine, problem, *arguments):
        if not problem.rules.is_linear:
            raise oo.SolverError("No proof.")
        return solve_on(engine, problem, *arguments)

    monkeypatch.setattr(methods, "_ON_ONE_ENGINE", [(object, failing)])


@pytest.mark.usefixtures("no_proof_under_limits")
@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
@pytest.mark.parametrize(
    ("threshold", "regime"), [(0, "normal"), (-0.3, "no_downside"), (0.03, "below_threshold")]
)
def test_a_limit_without_room_gives_its_one_portfolio_unproved(threshold, regime):
    best = oo.optimize(SHORT, oo.Omega(threshold), [oo.MinEffectiveAssets(4)])
    np.testing.assert_allclose(best.weights, 0.25, atol=1e-4)
    assert (best.status, best.regime) == ("feasible", regime)
    assert best.bound >= best.value == pytest.approx(m.omega(SHORT.mean(axis=1), threshold), 1e-3)


@pytest.mark.usefixtures("no_proof_under_limits")
def test_the_safest_portfolio_is_no_answer_where_a_limit_has_room():
    with pytest.raises(oo.SolverError, match="No proof"):
        oo.optimize(SHORT, oo.Omega(), [oo.MinEffectiveAssets(3.5)])


def test_a_limit_may_be_all_that_sizes_a_neutral_book():
    neutral, ones = [oo.Bounds(None, None), oo.Budget(0)], np.ones(4)
    best = oo.optimize(SHORT, oo.Sharpe(0.001), [*neutral, oo.MaxVolatility(0.05)], engine="fast")
    tilt, safest = np.linalg.solve(SHORT.cov(), np.column_stack([SHORT.mean(), ones])).T
    book = tilt - safest * tilt.sum() / safest.sum()
    np.testing.assert_allclose(best.weights, book * 0.05 / (SHORT @ book).std(), atol=1e-4)
    with pytest.raises(oo.UnboundedError):
        oo.optimize(SHORT, oo.Sharpe(0.001), [*neutral, oo.MinOmega(1.01)], engine="fast")


def test_a_conflict_names_the_least_cvar():
    least = oo.optimize(SHORT, oo.MinCVaR()).value
    with pytest.raises(oo.InfeasibleError, match=f"at least {np.ceil(1e4 * least) / 100:g}%"):
        oo.optimize(SHORT, oo.Omega(), [oo.MaxCVaR(0.01)])


def test_a_custom_rule_of_two_arguments_sees_only_each_window():
    seen = []

    def rule(weights, returns):
        seen.append(returns.index[-1])
        return [cp.sum(returns.iloc[-1].to_numpy() @ weights) >= -1]

    result = oo.backtest(SHORT, oo.MinVariance(), [oo.Custom(rule)], window=30, step=15)
    assert len(result.weights) == 2
    assert {SHORT.index[29], SHORT.index[44]} <= set(seen)


@pytest.mark.parametrize("bounds", [(0, 1), (0, 0.15), (-0.1, 0.3)])
def test_the_covariance_shortcut_traces_the_same_frontier(bounds):
    returns, rules = factor_returns(120, 20, seed=1), [oo.Bounds(*bounds)]
    ours, theirs = (
        oo.frontier(returns, oo.MinVariance(), rules, points=8, engine=engine).weights
        for engine in ("fast", "cvxpy")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-5)
    problem = oo.optimization.prepare(returns, 0.0, rules, {}).problem
    direct = by_active_set(problem)(returns.mean() @ ours.iloc[3], ours.iloc[2].to_numpy())
    assert direct.bound == pytest.approx((returns @ theirs.iloc[3]).std(), rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_awkward_frontiers_against_cvxpy(seed):
    assert awkward.frontier_outcome(awkward.make_case(seed))[0] in ("agreed", "no frontier")


@pytest.mark.filterwarnings("ignore::omegaopt.OverfittingWarning")
def test_a_frontier_of_far_more_assets_than_rows_stays_on_the_fast_engine():
    returns = factor_returns(40, 400, seed=1) - 0.02
    options = {"holdings": dict.fromkeys(returns.columns, 1 / 400), "points": 5}
    ours, theirs = (
        oo.frontier(returns, oo.MinShortfall(), [oo.Turnover(0.5)], engine=engine, **options).table
        for engine in ("fast", "cvxpy")
    )
    np.testing.assert_allclose(ours[["mean", "loss"]], theirs[["mean", "loss"]], rtol=1e-6)


def test_few_assets_under_a_tracking_limit_give_a_portfolio():
    returns = factor_returns(300, 60, seed=2)
    index = returns.mean(axis=1)
    limit = (returns.iloc[:, :24].mean(axis=1) - index).std()
    rules = [oo.MaxAssets(24), oo.TrackingError(index, limit)]
    best = oo.optimize(returns, oo.Omega(index), rules, time_limit=2)
    assert np.count_nonzero(best.weights) <= 24
    assert (best.returns - index).std() <= limit * (1 + 1e-8)
    assert best.value > m.omega(returns.iloc[:, :24].mean(axis=1), index)


def test_a_bound_that_says_nothing_is_not_printed():
    best = oo.optimize(SHORT, oo.Omega())
    near, far = (replace(best, bound=share * best.value, status="feasible") for share in (1.1, 2))
    assert "the bound is" in str(near)
    assert "no close bound" in str(far)


def test_a_program_on_which_the_simplex_method_cycles_comes_to_an_end():
    assert awkward.outcome(awkward.make_case(1828))[0] in ("agreed", "cvxpy failed")


def test_a_limit_that_barely_binds_on_many_rows_of_few_assets_stays_on_the_fast_engine():
    steps, caps = [oo.scenarios.Horizon(12)], oo.Bounds(0, 0.35)
    for seed in range(4):
        returns = oo.scenarios.build(factor_returns(240, 7, seed, mean=0.006), steps).returns
        free = oo.optimize(returns, oo.Omega(0.04), [caps])
        least = oo.optimize(returns, oo.MinCVaR(), [caps]).value
        limit = 0.97 * m.conditional_value_at_risk(free.returns) + 0.03 * least
        best = oo.optimize(returns, oo.Omega(0.04), [caps, oo.MaxCVaR(limit)], engine="fast")
        assert m.conditional_value_at_risk(best.returns) == pytest.approx(limit, rel=1e-6)
        assert best.bound == pytest.approx(best.value, rel=1e-7)
        assert best.value < free.value
