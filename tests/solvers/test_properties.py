"""What must hold for every objective under every rule."""

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from tests.solvers.awkward import disagreement, make_case
from tests.support import factor_returns

T = 0.003
#: Each objective, with its score written out from the definition (higher is better).
SCORES = {
    oo.Omega(T): lambda r: np.maximum(r - T, 0).sum(0) / np.maximum(T - r, 0).sum(0),
    oo.Sortino(T): lambda r: (r.mean(0) - T) / (np.maximum(T - r, 0) ** 2).mean(0) ** 0.5,
    oo.Kappa(T, 3): lambda r: (r.mean(0) - T) / (np.maximum(T - r, 0) ** 3).mean(0) ** (1 / 3),
    oo.Stutzer(T): oo.measures.stutzer_index,
    oo.Sharpe(T): lambda r: (r.mean(0) - T) / r.std(0, ddof=1),
    oo.MinVariance(): lambda r: -r.var(0, ddof=1),
    oo.MeanVariance(8): lambda r: r.mean(0) - 4 * r.var(0, ddof=1),
    oo.MinShortfall(T, 1): lambda r: -np.maximum(T - r, 0).mean(0),
    oo.MinShortfall(T, 2.5): lambda r: -(np.maximum(T - r, 0) ** 2.5).mean(0),
}
every_objective = pytest.mark.parametrize("objective", SCORES, ids=repr)
both_engines = pytest.mark.parametrize("engine", ["fast", "cvxpy"])


def score(objective, returns):
    if isinstance(objective, oo.Stutzer):
        return oo.measures.stutzer_index(pd.DataFrame(returns), T).to_numpy()
    return SCORES[objective](returns)


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.slow
def test_engines_agree_on_awkward_problems(seed):
    case = make_case(seed)
    fast, reference = case.solve("fast"), case.solve("cvxpy")
    assert disagreement(fast, reference, case) is None, case.label
    assert disagreement(reference, fast, case) is None, case.label


@both_engines
@every_objective
def test_no_random_feasible_portfolio_wins(objective, engine):
    returns = factor_returns(90, 5, seed=3)
    rules = [
        oo.Bounds(-0.2, 0.6),
        oo.Leverage(1.3),
        oo.Group(["A0", "A1"], 0.1, 0.5),
        oo.Linear({"A2": 1.2, "A3": -0.5}, upper=0.3),
        oo.MinReturn(0.004),
    ]
    best = oo.optimize(returns, objective, rules, engine=engine)

    def feasible(w, slack):
        return (
            (w.min(1) >= -0.2)
            & (w.max(1) <= 0.6)
            & (abs(w.sum(1) - 1) <= 1e-9)
            & (abs(w).sum(1) <= 1.3 + slack)
            & (abs(w[:, :2].sum(1) - 0.3) <= 0.2 + slack)
            & (1.2 * w[:, 2] - 0.5 * w[:, 3] <= 0.3 + slack)
            & (w @ returns.mean().to_numpy() >= 0.004 - slack)
        )

    weights = best.weights.to_numpy()
    rng = np.random.default_rng(0)
    moves = rng.normal(size=(6000, 5)) * 10 ** rng.uniform(-4, -0.5, (6000, 1))
    rivals = weights + moves - moves.mean(1, keepdims=True)
    rivals = rivals[feasible(rivals, 0)]
    own = score(objective, returns.to_numpy() @ weights[:, None])[0]
    assert feasible(weights[None], 1e-9).all()
    assert len(rivals) > 100
    assert abs(own) == pytest.approx(abs(best.value), rel=1e-12)
    assert score(objective, returns.to_numpy() @ rivals.T).max() <= own + 1e-8 * abs(own)


@both_engines
@pytest.mark.filterwarnings("ignore::omegaopt.DataWarning")
@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Kappa, oo.Stutzer, oo.Sharpe])
def test_rescaling_and_reordering_change_nothing(kind, engine):
    returns = factor_returns(150, 30, seed=5)
    rules = [oo.Bounds(upper={"A3": 0.02, "A7": 0.05}), oo.Bounds(0, 0.2)]
    base = oo.optimize(returns, kind(T), rules, engine=engine)
    shuffled = returns.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    for data, scale in ((shuffled, 1), (returns, 1e-6), (returns, 1e2)):
        other = oo.optimize(data * scale, kind(T * scale), rules, engine=engine)
        assert other.value == pytest.approx(base.value, rel=1e-7)
        assert (other.weights - base.weights).abs().max() < (1e-7 if engine == "fast" else 1e-4)


@both_engines
@pytest.mark.parametrize("kind", [oo.Omega, oo.Sortino, oo.Stutzer, oo.MinShortfall])
def test_probabilities_act_as_repeated_rows(kind, engine):
    returns = factor_returns(50, 6, seed=2)
    repeats = np.random.default_rng(0).integers(0, 4, 50)
    repeated = returns.loc[returns.index.repeat(repeats)].reset_index(drop=True)
    weighted = oo.optimize(returns, kind(T), probabilities=repeats / repeats.sum(), engine=engine)
    assert weighted.value == pytest.approx(oo.optimize(repeated, kind(T)).value, rel=1e-7)
    assert len(weighted.returns) == 50


@both_engines
@every_objective
def test_long_only_weights_have_no_dust(objective, engine):
    weights = oo.optimize(factor_returns(120, 40, seed=8), objective, engine=engine).weights
    assert (weights == 0).sum() > 5
    assert weights[weights != 0].min() > 1e-6
    assert weights.sum() == pytest.approx(1, abs=1e-12)


@both_engines
def test_sharpe_and_least_variance_match_their_closed_forms(engine):
    returns = factor_returns(200, 6, seed=4)
    free = [oo.Bounds(None, None)]
    for objective, direction in (
        (oo.Sharpe(T), returns.mean() - T),
        (oo.MinVariance(), np.ones(6)),
    ):
        expected = np.linalg.solve(returns.cov(), direction)
        best = oo.optimize(returns, objective, free, engine=engine)
        assert best.weights.to_numpy() == pytest.approx(expected / expected.sum(), abs=1e-6)


@both_engines
def test_the_threshold_is_charged_on_capital_not_on_each_position(engine):
    returns = factor_returns(80, 2, seed=1)
    best = oo.optimize(returns, oo.Omega(T), [oo.Budget(0.6)], engine=engine)
    shares = np.linspace(0, 0.6, 6001)
    scanned = score(oo.Omega(T), returns.to_numpy() @ np.array([shares, 0.6 - shares])).max()
    assert scanned - 1e-12 <= best.value <= scanned + 1e-4


def test_large_positions_that_are_hard_to_prove_are_not_called_unbounded():
    case = make_case(461)  # two all but equal assets, held at 1,537 times the capital each way
    ours, reference = case.solve("auto"), case.solve("cvxpy")
    assert ours is not oo.UnboundedError
    assert ours.value == pytest.approx(reference.value, rel=1e-9)
    assert 1e3 < ours.weights.max() < 1e4
