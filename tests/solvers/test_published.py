"""Optima found by other solvers, and weights published by Riskfolio-Lib."""

import json
from functools import cache

import pandas as pd
import pytest
from scipy.stats import qmc

import omegaopt as oo
from tests.support import reference, shared_path

pytestmark = pytest.mark.parametrize("engine", ["fast", "cvxpy"])

OBJECTIVES = {
    "omega": oo.Omega,
    "sortino": oo.Sortino,
    "kappa3": oo.Kappa,
    "stutzer": oo.Stutzer,
    "sharpe": oo.Sharpe,
}


@cache
def panel(name):
    table = pd.read_csv(shared_path(f"data/{name}"), index_col=0)
    return table.pct_change().iloc[1:] if table.min().min() > 0 else table


def on_shared_data(name):
    return json.loads(shared_path(f"reference/{name}").read_text())


@pytest.mark.filterwarnings("ignore::omegaopt.BelowThresholdWarning")
@pytest.mark.parametrize("number", range(18))
@pytest.mark.slow
def test_reference_optima(number, engine):
    cases = on_shared_data("optima.json")["cases"]
    assert len(cases) == 18
    case = cases[number]
    returns, threshold = panel(case["data"]), case["threshold"]
    if threshold == "Index":
        returns, threshold = returns.drop(columns="Index"), returns["Index"]
    rules = [oo.Bounds(case["lower"], case["upper"])]
    for name in sorted(OBJECTIVES.keys() & case.keys()):
        best = oo.optimize(returns, OBJECTIVES[name](threshold), rules, engine=engine)
        assert best.value == pytest.approx(case[name], rel=1e-6), name
        assert (best.regime, best.status, best.engine) == (case["regime"], "optimal", engine)


@pytest.mark.parametrize("number", range(4))
def test_riskfolio_weights(number, engine):
    case = on_shared_data("peers.json")["optimal_portfolios"]["cases"][number]
    returns = panel("riskfolio_stock_prices.csv").drop(columns="SPY").iloc[-200:]
    objective = {
        "max Omega": oo.Omega(),
        "max Sortino": oo.Sortino(),
        "min first lower partial moment": oo.MinShortfall(order=1),
        "min downside deviation": oo.MinShortfall(order=2),
    }[case["problem"]]
    best = oo.optimize(returns, objective, engine=engine)
    # The published weights carry their own solver's error, which the source file measures.
    tolerance = case["max_abs_weight_difference"] + 1e-5
    assert best.weights.to_dict() == pytest.approx(case["published_weights"], abs=tolerance)


def test_stutzer_portfolio_from_quadrature(engine):
    case = reference("measures")["stutzer_portfolio"][0]
    best = oo.optimize(
        pd.DataFrame(case["excess_returns_rows_are_periods"]), oo.Stutzer(), engine=engine
    )
    assert best.value == pytest.approx(float(case["index"]), rel=1e-9)
    assert best.weights.tolist() == pytest.approx([float(w) for w in case["weights"]], abs=1e-5)


def test_riskfolios_least_cvar_weights(engine):
    published = pd.Series(on_shared_data("published.json")["least_cvar"]["weights"])
    returns = panel("riskfolio_stock_prices.csv").drop(columns="SPY").iloc[-200:]
    best = oo.optimize(returns, oo.MinCVaR(0.95), engine=engine)
    assert (best.weights - published).abs().max() < 1e-6


@pytest.mark.parametrize("at", range(3))
def test_rockafellar_and_uryasevs_normal_example(at, engine):
    case = on_shared_data("published.json")["rockafellar_uryasev"]
    draws = qmc.MultivariateNormalQMC(case["mean"], case["cov"], seed=0).random(2**14)
    floor = [oo.MinReturn(case["min_return"])]
    best = oo.optimize(draws, oo.MinCVaR(case["levels"][at]), floor, engine=engine)
    # The tolerances are the sampling error of so many draws.
    assert best.value == pytest.approx(case["CVaR"][at], rel=0.005)
    assert best.weights.tolist() == pytest.approx(case["weights"], abs=0.05)
