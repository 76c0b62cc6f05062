import itertools
import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.optimize import minimize

import omegaopt as oo
from omegaopt.analysis import allocate, current_weights
from omegaopt.analysis.trading import lots
from omegaopt.errors import InputError


def exact(number):
    return Fraction(str(number))


def account(seed, size, scale):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(size))
    if seed % 3 == 0:
        weights[:2] += [-0.7, 0.7]
    return {
        "weights": pd.Series(weights * rng.choice([1, 1, 0.8])),
        "prices": pd.Series(rng.uniform(20, 90, size).round(2)),
        "cash": round(rng.uniform(30, 60) * scale, 2),
        "shares": pd.Series(rng.integers(0, 3, size) * scale),
        "cost": rng.choice([0, 0.01]),
        "fee": rng.choice([0, 1, 4]),
    }


@pytest.mark.parametrize(
    ("price", "cash", "count"), [(100, 100, 1), (0.1, 0.3, 3), (100, 100 - 1e-12, 0)]
)
def test_the_last_share_is_bought_exactly_when_affordable(price, cash, count):
    assert allocate({"A": 1}, {"A": price}, cash).shares["A"] == count


def test_displayed_and_exported_weights_sum_to_one():
    plan = allocate({"A": 0.50006, "B": 0.29997, "C": 0.19997}, dict.fromkeys("ABC", 1), 100_000)
    assert "50.0%" in repr(plan)
    assert "30.0%" in repr(plan)
    assert "20.0%" in repr(plan)
    exported = json.loads(json.dumps(plan.to_dict(), allow_nan=False))
    assert sum(map(exact, exported["weights"].values())) == 1
    assert [trade["shares"] for trade in exported["trades"]] == [19997, 29997, 50006]


@pytest.mark.parametrize("seed", range(80))
def test_whole_shares_match_brute_force(seed):
    given, lot = account(seed, 3, 1), 1 + seed % 2
    weights, prices, held = (given[key].to_numpy() for key in ("weights", "prices", "shares"))
    axes = [np.r_[0, now + lot * np.arange(-30, 31)] for now in held]
    grid = np.stack(
        np.meshgrid(*(x[x * w >= 0] for x, w in zip(axes, weights, strict=True))), -1
    ).reshape(-1, 3)
    values = (grid - held) * prices
    spent = (values + given["cost"] * abs(values) + given["fee"] * (values != 0)).sum(axis=1)
    errors = (
        grid[spent <= given["cash"] + 1e-9] * prices / (given["cash"] + held @ prices) - weights
    )
    plan = allocate(**given, lot=lot)
    assert plan.status == "optimal"
    assert plan.distance == pytest.approx(np.linalg.norm(errors, axis=1).min(), abs=1e-9)
    assert plan.bound <= np.linalg.norm(errors, axis=1).min() + 1e-14


@pytest.mark.parametrize("seed", range(12))
def test_fractional_shares_match_a_search_over_trade_directions(seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet([9, 9, 9])
    held = (weights * rng.uniform(0.85, 1.1, 3)).round(3)
    cash, best = 1 - held.sum(), np.inf
    for signs in map(np.array, itertools.product([-1, 0, 1], repeat=3)):

        def left(x, signs=signs):
            return cash - x @ (signs + 0.01) - 0.015 * abs(signs).sum()

        fit = minimize(
            lambda x, signs=signs: ((held + signs * x - weights) ** 2).sum(),
            np.zeros(3),
            bounds=[(0, now) for now in held],
            method="SLSQP",
            tol=1e-15,
            constraints={"type": "ineq", "fun": left},
        )
        best = min(best, fit.fun**0.5) if left(fit.x) > -1e-10 else best
    plan = allocate(
        pd.Series(weights),
        pd.Series([1, 1, 1]),
        cash,
        shares=pd.Series(held),
        fractional=True,
        cost=0.01,
        fee=0.015,
    )
    assert plan.status == "optimal"
    assert plan.distance == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_it_never_overspends(seed):
    given = account(seed, 500 if seed < 4 else 2 + seed % 9, 10 ** (1 + seed % 5))
    plan = allocate(**given, fractional=seed % 2 == 1)
    left = exact(given["cash"])
    for count, price in zip(plan.trades["shares"], plan.trades["price"], strict=True):
        value = exact(count) * exact(price)
        left -= value + abs(value) * exact(given["cost"]) + exact(given["fee"])
        assert left >= 0
    assert plan.cash == float(left)
    assert plan.distance == pytest.approx(np.linalg.norm(plan.weights - plan.target), abs=1e-9)


def test_a_search_cut_short_says_so_and_keeps_a_true_bound(monkeypatch):
    given = account(1, 30, 1) | {"cost": 0.05, "fee": 4}
    best = allocate(**given)
    monkeypatch.setattr(lots, "_MAX_STATES", 1)
    plan = allocate(**given)
    assert (best.status, plan.status) == ("optimal", "feasible")
    assert plan.bound <= best.distance <= plan.distance
    assert "Not proved" in repr(plan)


def test_a_withdrawal_is_paid_by_selling_what_is_not_wanted():
    table = pd.DataFrame({"Old": [1, 50], "A": [1, 10], "Unused": [1, np.nan]})
    plan = allocate({"A": 1}, table, -200, shares={"Old": 10.5}, cost={"Old": 0.02}, fee=2)
    assert plan.trades.to_numpy().tolist() == [[-10.5, 50, -525, 12.5], [31, 10, 310, 2]]
    assert (plan.cash, plan.fees, plan.shares.to_dict()) == (0.5, 14.5, {"A": 31, "Old": 0})


@pytest.mark.parametrize(("a", "b", "cash"), [(13, -3, 0), (5, -5, 100), (3, 2, 50), (10, 5, -50)])
def test_shorts_and_budgets(a, b, cash):
    plan = allocate({"A": a / 10, "B": b / 10}, {"B": 10, "A": 10}, 100, borrow=cash < 0)
    assert (plan.shares.tolist(), plan.cash) == ([a, b], cash)


def test_a_portfolio_once_bought_needs_no_more_trades():
    best = oo.optimize(oo.datasets.stocks(), oo.Omega())
    prices = pd.Series(37.3, best.weights.index)
    plan = allocate(best, prices, 1e4, fractional=True)
    np.testing.assert_allclose(plan.weights, best.weights, atol=1e-9)
    assert "No trades" in repr(
        allocate(best, prices, plan.cash, shares=plan.shares, fractional=True)
    )


def test_the_plot_shows_achieved_and_target_weights():
    ax = allocate({"A": 0.6, "B": 0.4}, {"A": 70, "B": 45}, 1000).plot(Figure().add_subplot())
    assert [bar.get_width() for bar in ax.patches] == [0.56, 0.405]
    assert ax.collections[0].get_offsets()[:, 0].tolist() == [0.6, 0.4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": pd.DataFrame({"A": [10, np.nan]})}, "no last price for 'A'"),
        ({"prices": pd.DataFrame({"A": [1, 2]}, pd.to_datetime(["2021", "2020"]))}, "sort_index"),
        ({"prices": pd.Series([1, 2], ["A", "A"])}, "twice"),
        ({"prices": {"A": 0}}, "price of 'A'"),
        ({"prices": [10]}, "keyed by asset"),
        ({"shares": {"B": 1}}, "no last price for 'B'"),
        ({"weights": {"A": 100}}, "sum to 100"),
        ({"weights": {}}, "nothing to trade"),
        ({"cash": -20, "shares": {"A": 1}}, "withdraw less"),
        ({"cash": -9, "shares": {"A": 1}, "fee": 2}, "fees"),
        ({"cost": {"a": 0.01}}, "cost names 'a'"),
        ({"fee": -1}, "fee must"),
        ({"lot": 10, "fractional": True}, "only one"),
        ({"lot": 1 / 7, "cash": 97}, "rounder lot"),
        ({"borrow": "no"}, "True or False"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        allocate(**{"weights": {"A": 1}, "prices": {"A": 10}, "cash": 100} | change)


def test_identical_assets_share_the_cash_evenly():
    plan = allocate(dict.fromkeys(range(500), 0.002), dict.fromkeys(range(500), 70), 1e5)
    assert plan.shares.value_counts().to_dict() == {3: 428, 2: 72}
    assert plan.status == "optimal"


def test_an_account_at_its_current_weights_needs_no_trades():
    shares, prices = {"A": 30, "B": -10, "C": 0}, {"A": 40, "B": 30, "D": 7}
    weights = current_weights(shares, prices, 100)
    assert weights.to_dict() == {"A": 1.2, "B": -0.3}
    assert allocate(weights, prices, 100, shares=shares).trades.empty
    assert current_weights({}, prices, 100).empty
    with pytest.raises(InputError, match="no last price for 'C'"):
        current_weights({"C": 1}, prices)
    with pytest.raises(InputError, match="leave nothing"):
        current_weights(shares, prices, -900)


def test_saved_trades_head_every_column():
    trades = allocate({"A": 1}, {"A": 10}, 100).trades
    assert trades.to_csv().splitlines() == ["asset,shares,price,value,fee", "A,10,10.0,100.0,0.0"]
