"""Trading, curved and custom rules, and every objective against every constraint."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from tests.support import factor_returns

RETURNS = factor_returns(40, 4, seed=9)
HOLDINGS = pd.Series([0.4, 0.3, 0.2, 0.1], RETURNS.columns)
BENCHMARK = RETURNS.mean(axis=1)
VOLATILITY = 1.05 * BENCHMARK.std()
#: Each mandate, with a test of the weights written from its definition.
MANDATES = {
    "bounds": ([oo.Bounds(0.05, 0.4)], lambda w: w.between(0.05, 0.4).all()),
    "budget": ([oo.Budget(lower=0.6, upper=0.9)], lambda w: abs(w.sum() - 0.75) <= 0.15 + 1e-9),
    "group": ([oo.Group(["A0", "A1"], 0.6)], lambda w: w[:2].sum() >= 0.6 - 1e-9),
    "linear": (
        [oo.Linear({"A0": 1, "A3": -2}, 0, 0)],
        lambda w: abs(w["A0"] - 2 * w["A3"]) <= 1e-9,
    ),
    "floor": (
        [oo.MinReturn(BENCHMARK.mean())],
        lambda w: (RETURNS @ w - BENCHMARK).mean() >= -1e-9,
    ),
    "130/30": ([oo.Bounds(-1, 2), oo.Leverage(1.6)], lambda w: w.abs().sum() <= 1.6 + 1e-9),
    "turnover": ([oo.Turnover(0.3)], lambda w: (w - HOLDINGS).abs().sum() <= 0.3 + 1e-9),
    "count": ([oo.MaxAssets(2)], lambda w: np.count_nonzero(w) <= 2),
    "size": ([oo.MinPosition(0.3)], lambda w: w[w != 0].min() >= 0.3 - 1e-9),
    "spread": ([oo.MinEffectiveAssets(3.5)], lambda w: 1 / (w @ w) >= 3.5 - 1e-7),
    "volatility": (
        [oo.MaxVolatility(VOLATILITY)],
        lambda w: (RETURNS @ w).std() <= VOLATILITY + 1e-9,
    ),
    "tracking": (
        [oo.TrackingError(BENCHMARK, 0.008)],
        lambda w: (RETURNS @ w - BENCHMARK).std() <= 0.008 + 1e-9,
    ),
    "custom": (
        [oo.Custom(lambda w: [cp.norm(w) <= 0.6])],
        lambda w: np.linalg.norm(w) <= 0.6 + 1e-8,
    ),
}
MEASURES = {
    oo.Omega: oo.measures.omega,
    oo.Sortino: oo.measures.sortino,
    oo.Kappa: oo.measures.kappa,
    oo.Stutzer: oo.measures.stutzer_index,
    oo.Sharpe: oo.measures.sharpe,
    oo.MinShortfall: oo.measures.lower_partial_moment,
    oo.FarinelliTibiletti: oo.measures.upside_potential,
}
REGIMES = {"normal": -0.005, "no_downside": -0.3, "below_threshold": 0.04}
CASES = [
    *((kind(threshold), regime) for kind in MEASURES for regime, threshold in REGIMES.items()),
    *((oo.WorstCaseOmega(threshold, radius=0.1), regime) for regime, threshold in REGIMES.items()),
    (oo.MinVariance(), None),
    (oo.MeanVariance(10), None),
]
quiet = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
both_engines = pytest.mark.parametrize("engine", ["fast", "cvxpy"])


@quiet
@pytest.mark.parametrize("mandate", MANDATES)
@pytest.mark.parametrize(("objective", "regime"), CASES, ids=str)
@pytest.mark.slow
def test_every_objective_under_every_constraint(objective, regime, mandate):
    rules, holds = MANDATES[mandate]
    best = oo.optimize(RETURNS, objective, rules, holdings=HOLDINGS, time_limit=0.3)
    assert holds(best.weights)
    if isinstance(objective, oo.MinShortfall | oo.MinVariance | oo.MeanVariance):
        regime = None
    elif isinstance(objective, oo.Sharpe) and regime == "no_downside":
        regime = "normal"
    assert best.regime == regime
    if measure := MEASURES.get(type(objective)):
        assert best.value == pytest.approx(measure(best.returns, objective.threshold), rel=1e-9)

    rivals = pd.DataFrame(
        np.random.default_rng(0).dirichlet(np.full(4, 0.7), 40), columns=RETURNS.columns
    )
    rivals = rivals[rivals.apply(holds, axis=1)]
    if measure and len(rivals):
        scores = measure(RETURNS @ rivals.T, objective.threshold)
        assert best.bound <= scores.min() if regime is None else best.bound >= scores.max()


@quiet
@pytest.mark.parametrize("mandate", MANDATES)
@pytest.mark.slow
def test_comparisons_and_frontiers_keep_every_constraint(mandate):
    rules, holds = MANDATES[mandate]
    options = {"holdings": HOLDINGS, "time_limit": 1}
    tables = [
        oo.compare(RETURNS, 0, rules, **options).weights.drop(columns="equal_weight").T,
        oo.threshold_frontier(RETURNS, oo.Sortino(), REGIMES.values(), rules, **options).weights,
    ]
    for objective in (
        oo.Omega(),
        oo.Stutzer(),
        oo.WorstCaseOmega(radius=0.1),
        oo.FarinelliTibiletti(),
    ):
        line = oo.frontier(RETURNS, objective, rules, points=3, **options)
        assert line.table["mean"].diff().min() >= -1e-9
        tables.append(line.weights)
    assert pd.concat(tables).apply(holds, axis=1).all()


@both_engines
@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Stutzer, oo.Sharpe])
def test_costs_and_turnover_match_a_scan(kind, engine):
    returns, holdings = factor_returns(80, 2, seed=3), {"A1": 0.9, "A0": 0.1}
    options = {"holdings": holdings, "cost": {"A0": 0.004, "A1": 0.002}, "horizon": 3}
    best = oo.optimize(returns, kind(), [oo.Turnover(0.8)], engine=engine, **options)
    shares = np.linspace(0, 0.5, 2001)
    net = returns @ np.array([shares, 1 - shares]) - 0.006 * abs(shares - 0.1) / 3
    scanned = MEASURES[kind](net).max()
    assert scanned * (1 - 1e-8) <= best.value <= scanned * (1 + 1e-4)


@both_engines
def test_high_costs_or_no_turnover_leave_the_holdings_alone(engine):
    for options in ({"cost": 0.05}, {"constraints": [oo.Turnover(0)]}):
        best = oo.optimize(
            RETURNS, oo.Sortino(-0.005), holdings=HOLDINGS[::-1], engine=engine, **options
        )
        assert best.weights.to_numpy() == pytest.approx(HOLDINGS.to_numpy(), abs=1e-15)


def test_selling_a_dropped_asset_counts_as_turnover_and_cost():
    returns = RETURNS.assign(A3=RETURNS["A3"].shift())
    options = {"holdings": HOLDINGS, "missing": "drop_assets", "cost": 0.001}
    with pytest.warns(oo.DataWarning):
        best = oo.optimize(returns, oo.Omega(), [oo.Turnover(0.2)], **options)
    assert (best.weights >= HOLDINGS[:3]).all()
    assert (returns.iloc[:, :3] @ best.weights - best.returns).to_numpy() == pytest.approx(0.0002)


@pytest.mark.parametrize(
    "objective", [oo.Omega(), oo.Sortino(), oo.Stutzer(), oo.Sharpe()], ids=repr
)
def test_equivalent_rules_give_the_same_weights(objective):
    returns = factor_returns(80, 6, seed=1)
    free = oo.optimize(returns, objective).weights
    position, cap = free.argmax(), free.max() / 2
    volatility, root = 0.97 * (returns @ free).std(), np.linalg.cholesky(returns.cov()).T
    for plain, *others in (
        [
            oo.Bounds(upper={free.idxmax(): cap}),
            oo.Custom(lambda w: [w[position] <= cap]),
            oo.Custom(lambda w: [w[position] - cap <= 0]),
            oo.Custom(lambda w: [w[position] + cp.Variable(nonneg=True) == cap]),
        ],
        [
            oo.MaxVolatility(volatility),
            oo.TrackingError(pd.Series(0.01, returns.index), volatility),
            oo.Custom(lambda w: [cp.norm(root @ w) <= volatility]),
        ],
    ):
        expected = oo.optimize(returns, objective, [plain])
        for rule in others:
            best = oo.optimize(returns, objective, [rule])
            assert best.value == pytest.approx(expected.value, rel=1e-7)
            assert (best.weights - expected.weights).abs().max() < 1e-4


def test_a_benchmark_may_be_given_by_its_weights():
    by_returns, by_weights = (
        oo.optimize(RETURNS, oo.Omega(), [oo.TrackingError(benchmark, 0.003)]).value
        for benchmark in ((RETURNS @ HOLDINGS)[::-1], HOLDINGS)
    )
    assert by_weights == pytest.approx(by_returns, rel=1e-8)


def test_custom_positions_survive_a_dropped_asset():
    with pytest.warns(oo.DataWarning):
        best = oo.optimize(
            RETURNS.assign(A0=RETURNS["A0"].shift()),
            constraints=[oo.Custom(lambda w: [w[1] == 0.37])],
            missing="drop_assets",
        )
    assert best.weights["A1"] == pytest.approx(0.37, abs=1e-9)


def spread_out(w):
    return [w[0] <= 0.5, cp.sum_squares(w) >= 0.5]


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        (oo.Custom(spread_out), {}, r"Rule 2 of Custom\(spread_out\).*not convex"),
        (oo.Custom(lambda w: [w <= cp.Variable(4, boolean=True)]), {}, "not convex"),
        (oo.Custom(lambda w: [w[9] <= 1]), {}, "raised IndexError"),
        (oo.Custom(lambda w: None), {}, "return cvxpy constraints"),
        (oo.TrackingError(BENCHMARK[5:], 0.01), {}, "no return for rows 0"),
        (oo.Turnover(0.1), {}, "holdings="),
        (oo.Custom(lambda w: [w <= 1]), {"engine": "fast"}, "engine='auto'"),
        (oo.MaxAssets(2), {"engine": "fast"}, "engine='auto'"),
    ],
)
def test_unusable_rules_are_refused(rule, options, message):
    with pytest.raises(oo.InputError, match=message):
        oo.optimize(RETURNS, oo.Omega(), [rule], **options)


def test_an_unreachable_volatility_is_given_the_least_that_works():
    least = 100 * oo.optimize(RETURNS, oo.MinVariance()).value ** 0.5
    with pytest.raises(oo.InfeasibleError, match=f"at least {np.ceil(least * 1000) / 1000:g}%"):
        oo.optimize(RETURNS, oo.Omega(), [oo.MaxVolatility(0.001)])


def test_too_little_turnover_to_meet_a_cap():
    rules = [oo.Bounds(0, 0.3), oo.Turnover(0.1)]
    with pytest.raises(oo.InfeasibleError, match="Turnover to at least 20%") as caught:
        oo.optimize(RETURNS, oo.Omega(), rules, holdings=HOLDINGS)
    assert caught.value.conflict == tuple(rules)


@pytest.mark.parametrize("objective", [oo.Omega(), oo.Stutzer()], ids=repr)
def test_an_empty_book_is_not_a_portfolio_without_downside(objective):
    rules = [oo.Bounds(-0.5, 1), oo.Budget(0), oo.MaxVolatility(0.02)]
    best = oo.optimize(RETURNS, objective, rules)
    assert best.regime == "normal"
    assert best.returns.std() == pytest.approx(0.02, rel=1e-6)


@both_engines
@pytest.mark.parametrize("seed", range(4))
def test_a_linear_rule_may_be_in_any_units(seed, engine):
    sizes = pd.Series(np.random.default_rng(seed).uniform(1, 9, 4), RETURNS.columns)

    def value(unit):
        rule = oo.Linear(sizes * unit, sizes.mean() * unit, sizes.mean() * unit)
        return oo.optimize(RETURNS, oo.Sortino(-0.005), [rule], engine=engine).value

    assert [value(1e-10), value(1e11)] == pytest.approx([value(1)] * 2, rel=1e-7)
