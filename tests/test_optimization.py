"""What `optimize` accepts, refuses and reports."""

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt.numerics import interior_point, newton
from tests.support import factor_returns

RETURNS = factor_returns(60, 4).set_axis(pd.date_range("2015-01-31", periods=60, freq="ME"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oo.optimize(RETURNS, oo.Omega), r"add \(\)"),
        (lambda: oo.optimize(RETURNS, "omega"), "not an objective"),
        (lambda: oo.optimize(RETURNS, constraints=[(0, 1)]), "not a constraint"),
        (lambda: oo.optimize(RETURNS, constraints=[oo.Group(["A11"], 0.1)]), "'A1'"),
        (lambda: oo.optimize(RETURNS, constraints=[oo.Bounds(upper={"a2": 0.1})]), "'A2'"),
        (lambda: oo.optimize(RETURNS, holdings={"A9": 1}), "A9"),
        (lambda: oo.optimize(RETURNS, holdings=[0.25] * 4), "keyed by asset name"),
        (lambda: oo.optimize(RETURNS, cost=-0.01), "rate from 0"),
        (lambda: oo.optimize(RETURNS, cost=10), "basis points"),
        (lambda: oo.optimize(RETURNS, horizon=0), "horizon"),
        (lambda: oo.optimize(RETURNS, engine="gurobi"), "'auto', 'fast' or 'cvxpy'"),
        (lambda: oo.optimize(RETURNS, time_limit=-1), "time_limit"),
        (lambda: oo.optimize(100 * (1 + RETURNS).cumprod()), "prices"),
        (lambda: oo.optimize(np.broadcast_to(0.01, (10**10, 10**4))), "10,000 assets need about"),
        (lambda: oo.Kappa(order=0.5), "order"),
        (lambda: oo.MinShortfall(order=0), "order"),
        (lambda: oo.MeanVariance(-1), "risk_aversion"),
        (lambda: oo.Omega("5%"), "threshold"),
        (lambda: oo.Bounds(np.nan, 1), "lower limit"),
        (
            lambda: oo.optimize(RETURNS, constraints=[oo.Bounds([0.1] * 4, 1)]),
            "keyed by asset name",
        ),
        (lambda: oo.Budget(1, lower=0.5), "one or the other"),
        (lambda: oo.Group(["A0"]), "sets no limit"),
        (lambda: oo.Group([], upper=1), "no assets"),
        (lambda: oo.Group(["A0"], 0.5, 0.2), "swap"),
        (lambda: oo.Linear(pd.Series([1, 2], ["A0", "A0"]), upper=1), "twice"),
        (lambda: oo.Leverage(0), "limit"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(oo.InputError, match=message):
        call()


def test_three_kinds_of_threshold_agree():
    monthly = 1.06 ** (1 / 12) - 1
    dates = pd.date_range("2014-01-31", periods=90, freq="ME")[::-1]
    expected = oo.optimize(RETURNS, oo.Sortino(monthly)).value
    for threshold in (oo.annual(0.06), pd.Series(monthly, dates)):
        assert oo.optimize(RETURNS, oo.Sortino(threshold)).value == pytest.approx(expected)


def test_a_benchmark_keeps_its_name():
    benchmark = RETURNS.mean(axis=1).rename("peers")
    assert "threshold set by peers" in repr(oo.optimize(RETURNS, oo.Omega(benchmark)))


def test_a_benchmark_exports_even_when_row_labels_repeat():
    returns = RETURNS.set_axis(["calm", "rough"] * 30)
    exported = oo.optimize(returns, oo.Omega(returns.mean(axis=1))).to_dict()
    assert exported["objective"]["threshold"] == exported["threshold"]


def test_infinite_bounds_mean_no_limit():
    assert oo.Bounds(-np.inf, np.inf) == oo.Bounds(None, None)


def test_labelled_limits_match_by_label():
    caps = pd.Series([0.1, 0.2, 0.4, 0.5], RETURNS.columns)
    forward, backward = (
        oo.optimize(RETURNS, constraints=[oo.Bounds(0, order)]).weights
        for order in (caps, caps[::-1])
    )
    assert forward.equals(backward)
    assert (forward <= caps).all()


def test_a_late_fund_is_reported_or_dropped():
    late = RETURNS.assign(A3=RETURNS["A3"].where(np.arange(60) >= 10))
    with pytest.warns(oo.DataWarning, match="A3"):
        assert len(oo.optimize(late).returns) == 50
    with pytest.warns(oo.DataWarning, match="A3"):
        best = oo.optimize(
            late, constraints=[oo.Group(["A3", "A0"], upper=0.1)], missing="drop_assets"
        )
    assert best.weights.index.tolist() == ["A0", "A1", "A2"]
    assert best.weights["A0"] <= 0.1


def test_leverage_without_shorts_warns():
    with pytest.warns(oo.ConstraintWarning, match="Bounds"):
        oo.optimize(RETURNS, constraints=[oo.Leverage(1.6)])


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
def test_the_callers_data_is_untouched(engine):
    returns, caps = RETURNS.to_numpy(copy=True), {0: 0.3}
    rule = oo.Bounds(upper=caps)
    caps[0] = 0.9
    oo.optimize(returns, oo.Sharpe(0.001), [rule], cost=0.001, engine=engine)
    assert np.array_equal(returns, RETURNS)
    assert rule.upper == {0: 0.3}


def test_an_unconverged_fast_answer_is_caught(monkeypatch):
    expected = oo.optimize(RETURNS, oo.Sortino())
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    monkeypatch.setattr(interior_point, "_MOST_STEPS", 1)
    with pytest.raises(oo.SolverError, match="short of the best"):
        oo.optimize(RETURNS, oo.Sortino(), engine="fast")
    rescued = oo.optimize(RETURNS, oo.Sortino())
    assert (expected.engine, rescued.engine) == ("fast", "cvxpy")
    assert rescued.value == pytest.approx(expected.value, rel=1e-8)
