"""Every public function gives the same for NumPy's scalars as for Python's."""

import inspect
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import scenarios as s
from omegaopt.constraints.base import kinds_of_constraint
from omegaopt.sklearn import Optimizer

RETURNS = oo.datasets.stocks().iloc[-40:, :4]
A, B, C, D = RETURNS
HELD, PRICES = dict.fromkeys(RETURNS, 0.25), dict.fromkeys(RETURNS, 50.0)
pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")


def spelling(rng):
    """Return a function that writes a number or a name in some NumPy type that holds it exactly."""

    def spell(value):
        if isinstance(value, str):
            return np.str_(value)
        kinds = [np.int64, np.int16] if isinstance(value, int) else [np.float64, np.float32]
        kind = kinds[rng.integers(2)]
        return kind(value) if float(kind(value)) == value else np.float64(value)

    return spell


def rules(n):
    mix = {n(name): n(0.25) for name in RETURNS}
    return [
        oo.Bounds(n(0.0), {n(A): n(0.5), n(B): n(0.75)}),
        oo.Budget(lower=n(0.875), upper=n(1)),
        oo.Group([n(A), n(B)], n(0.25), n(0.625), n("pair")),
        oo.Linear({n(C): n(2), n(D): n(0.5)}, n(0.25), n(1.5)),
        oo.MinReturn(oo.annual(n(0.0625))),
        oo.Leverage(n(1.5)),
        oo.Turnover(n(1)),
        oo.MaxAssets(n(4)),
        oo.MinPosition(n(0.03125)),
        oo.MinEffectiveAssets(n(2)),
        oo.MaxVolatility(oo.annual(n(0.375))),
        oo.TrackingError(mix, n(0.03125)),
        oo.MaxCVaR(n(0.1875), n(0.875)),
        oo.MaxRisk(oo.risks.CVaR(n(0.75)), n(0.5)),
        oo.MaxDrawdown(n(0.5)),
        oo.MinOmega(n(1), n(0.0)),
        oo.Dominates(mix),
        oo.Locked([n(A)], n("sell")),
    ]


def objectives(n):
    t = n(0.00390625)
    return [
        *(kind(t) for kind in (oo.Omega, oo.Sortino, oo.Stutzer, oo.Sharpe)),
        oo.Kappa(t, n(3)),
        oo.MinShortfall(oo.annual(n(0.0625)), n(2)),
        oo.WorstCaseOmega(t, groups=[n(row // 30) for row in range(40)]),
        oo.FarinelliTibiletti(t, n(1), n(1.0)),
        oo.MeanVariance(n(3)),
        oo.MinRisk(oo.risks.CDaR(n(0.75))),
        oo.Ratio(oo.risks.CVaR(n(0.75))),
        oo.MinCVaR(n(0.875)),
        oo.MinVariance(),
        oo.MaxReturn(),
        oo.MaxGrowth(),
        oo.RiskBudget(oo.risks.Expectile(n(8)), {n(name): n(1) for name in RETURNS}),
    ]


def steps(n):
    return [
        s.Unsmooth([n(A)]),
        s.Backfill({n(A): [n(B)]}),
        s.Decay(n(30)),
        s.Covariance(RETURNS.cov()),
        s.Shrink(n(0.5)),
        s.Equilibrium({n(A): n(1)}, n(2.5), n(0.0078125)),
        s.Means({n(A): n(0.015625)}, n(0.5)),
        s.Views([s.View(n(B), n(0.0), n(0.03125))], n(1)),
        s.Blur(n(0.25), n(2), n(1)),
        s.Fitted(n(200), n(5), n(1)),
        s.Horizon(n(2), n(200), n(1), n(1)),
    ]


def outcomes(n, seed):
    """Run each function on a mandate that the seed chooses, with numbers spelt by `n`."""
    objective, limits = objectives(n)[seed], rules(n)[seed::6] if seed < 14 else []
    t, held = n(0.00390625), {n(name): n(weight) for name, weight in HELD.items()}
    options = {"holdings": held, "cost": n(2**-10), "time_limit": n(60)}
    problem = RETURNS, objective, limits
    model = Optimizer(objective, limits, options=options).fit(RETURNS)
    results = {
        "optimize": oo.optimize(*problem, **options),
        "explain": oo.explain(*problem, **options),
        "frontier": oo.frontier(*problem, points=n(2), **options),
        "resample": oo.resample(*problem, draws=n(2), seed=n(0), level=n(0.5), **options),
        "backtest": oo.backtest(*problem, window=n(36), step=n(2), lag=n(0), **options),
        "compare": oo.compare(RETURNS, t, limits, also={"now": held}, **options),
        "threshold_frontier": oo.threshold_frontier(RETURNS, oo.Omega(), [t], limits, **options),
        "weight_grid": oo.weight_grid(RETURNS[[A, B]], t, n(0.5)),
        "project": oo.project(RETURNS, held, n(2), start=n(4), spend=n(0.03125), draws=n(20)),
        "allocate": oo.allocate(held, PRICES, n(9000), lot=n(2), fee=n(0.5), constraints=limits),
        "sweep": oo.sweep(RETURNS, lambda at: objective, {"at": [t]}, limits, window=n(36)),
    }
    found = {key: (json.dumps(one.to_dict()), repr(one)) for key, one in results.items()}
    found["current_weights"] = oo.current_weights({n(A): n(3)}, PRICES, n(8.0)).to_csv()
    found["shrink_means"] = oo.shrink_means(RETURNS, n(0.5)).to_csv()
    found["build"] = s.build(RETURNS, steps(n)[seed:][:2]).returns.to_csv()
    found["assumptions"] = oo.assumptions(
        {n(A): t, n(B): n(0.0625)}, {n(A): n(0.125), n(B): n(0.25)}, n(0.5), draws=n(64), seed=n(1)
    ).returns.to_csv()
    found["score"] = model.score(RETURNS)
    if seed % 6 == 2:
        found["report"] = oo.report(
            RETURNS, None, t, limits, objective=objective, holdings=held
        ).html
        plan = {"years": n(2), "draws": n(20)}
        found["proposal"] = oo.proposal(RETURNS, {n("now"): held}, t, limits, projection=plan).html
    return found


def test_every_kind_is_covered():
    assert {*map(type, rules(lambda x: x)), oo.Custom} == set(kinds_of_constraint())
    kinds = {one for one in vars(oo).values() if isinstance(one, type)}
    concrete = {one for one in kinds if issubclass(one, oo.Objective)} - {oo.Objective}
    assert set(map(type, objectives(lambda x: x))) == concrete


@pytest.mark.slow
def test_every_function_is_covered():
    functions = {name for name in oo.__all__ if inspect.isfunction(getattr(oo, name))}
    rest = {name for name in functions - set(outcomes(lambda x: x, 2)) if "read_" not in name}
    assert rest == {"annual", "equal_weight"}  # Neither takes a rule or an objective.


@pytest.mark.parametrize("make", [rules, objectives, steps])
def test_definitions_hold_plain_values(make):
    assert repr(make(spelling(np.random.default_rng(0)))) == repr(make(lambda x: x))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_results_are_the_same(seed):
    assert outcomes(spelling(np.random.default_rng(seed)), seed) == outcomes(lambda x: x, seed)


def test_an_earlier_pickle_of_numpy_limits_is_made_plain():
    rule = oo.Group([A], 0.1, 0.2)
    vars(rule).update(zip(("lower", "upper"), pd.Series([0.1, 0.2]).to_numpy(), strict=True))
    assert repr(pickle.loads(pickle.dumps(rule))) == repr(oo.Group([A], 0.1, 0.2))
