"""`allocate` under a least trade and limits on weights, against every possible list of trades."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo

NAMES = list("ABC")


def small_account(seed):
    rng = np.random.default_rng(seed)
    target = pd.Series(rng.dirichlet(np.ones(3)), NAMES) * (rng.random(3) > 0.15)
    prices, held = (pd.Series(rng.integers(*ends, 3), NAMES) for ends in ((40, 130), (0, 4)))
    return rng, target, prices, held + np.array([1, 0, 0]), int(rng.integers(0, 400))


def closest_by_brute_force(target, prices, held, cash, allowed):
    wealth = cash + held @ prices
    shares = np.array(list(product(*(range(wealth // price + 1) for price in prices))))
    traded, weights = (
        (shares - held.to_numpy()) * prices.to_numpy(),
        shares * prices.to_numpy() / wealth,
    )
    affordable = traded.sum(axis=1) + 3 * (traded != 0).sum(axis=1) <= cash
    distances = np.linalg.norm(weights - target.to_numpy(), axis=1)
    return distances[affordable & allowed(traded, weights)].min(initial=np.inf)


@pytest.mark.parametrize("seed", range(40))
def test_no_trade_is_below_the_least_and_none_that_qualify_come_closer(seed):
    _, target, prices, held, cash = small_account(seed)
    plan = oo.allocate(target, prices, cash, shares=held, fee=3, min_trade=150)

    def allowed(traded, weights):
        may_stay = (traded == 0) & (held * prices < 150).to_numpy()
        closed = (weights == 0) | may_stay | (target > 0).to_numpy()
        return (((traded == 0) | (np.abs(traded) >= 150)) & closed).all(axis=1)

    assert (plan.trades["value"].abs() >= 150).all()
    assert plan.distance == pytest.approx(
        closest_by_brute_force(target, prices, held, cash, allowed)
    )


@pytest.mark.parametrize("seed", range(40))
def test_caps_that_the_target_is_on_are_kept_at_the_least_distance(seed):
    _, target, prices, held, cash = small_account(seed)
    plan = oo.allocate(target, prices, cash, shares=held, fee=3, constraints=[oo.Bounds(0, target)])

    room = 1 - 3 * ((target > 0) | (held > 0)).sum() / plan.wealth  # for a fee on every asset

    def allowed(traded, weights):
        return (weights <= room * target.to_numpy() + 1e-12).all(axis=1)

    assert (oo.current_weights(plan.shares, prices, plan.cash).sub(target).dropna() <= 1e-12).all()
    assert (plan.broken, plan.status) == ((), "optimal")
    assert plan.distance == pytest.approx(
        closest_by_brute_force(target, prices, held, cash, allowed)
    )


@pytest.mark.parametrize("seed", range(12))
def test_limits_on_several_weights_are_kept_where_plain_rounding_breaks_them(seed):
    rng = np.random.default_rng(seed)
    names = [f"S{at}" for at in range(12)]
    target, prices = (
        pd.Series(rng.dirichlet(np.full(12, 3)), names),
        rng.uniform(20, 400, 12).round(2),
    )
    betas = pd.Series(rng.normal(1, 0.5, 12), names)
    rules = [
        oo.Group(names[:4], upper=target[:4].sum()),
        oo.Group(names[4:7], lower=target[4:7].sum()),
        oo.Linear(betas[7:], upper=betas[7:] @ target[7:]),
        oo.Budget(),
    ]
    plan = oo.allocate(
        target, dict(zip(names, prices, strict=True)), 50_000, cost=0.001, constraints=rules
    )
    weights = plan.weights
    assert plan.broken == ()
    assert weights[:4].sum() / (1 - plan.fees / plan.wealth) <= target[:4].sum() + 1e-9
    assert weights[4:7].sum() >= target[4:7].sum() - 1e-9
    assert betas[7:] @ weights[7:] <= betas[7:] @ target[7:] + 1e-9
    assert plan.bound <= plan.distance < np.linalg.norm(prices) / 50_000
    assert plan.cash >= 0


def test_a_position_is_kept_at_its_least_size():
    rules, prices = [oo.MinPosition(0.1)], {"A": 10, "B": 70}
    assert oo.allocate({"A": 0.9, "B": 0.1}, prices, 1000).shares["B"] == 1
    assert oo.allocate({"A": 0.9, "B": 0.1}, prices, 1000, constraints=rules).shares["B"] == 2


def test_what_cannot_be_kept_or_checked_is_named():
    rules = [oo.Bounds({"B": 0.08}, {"B": 0.12}), oo.MaxCVaR(0.1), oo.Group(["C"], upper=0.5)]
    with pytest.warns(oo.ConstraintWarning, match=r"the cap on B \(15% against 12%\)"):
        plan = oo.allocate(
            {"A": 0.9, "B": 0.1}, {"A": 10, "B": 150, "C": 1}, 1000, constraints=rules
        )
    assert plan.unchecked == ("CVaR at 95%",)
    assert "cap on B" in repr(plan)
    assert plan.to_dict()["broken"] == list(plan.broken)


def test_a_small_trade_is_not_worth_its_fee():
    account = {"weights": {"A": 0.5, "B": 0.5}, "prices": {"A": 30, "B": 30}, "cash": 75}
    shares = {"A": 100, "B": 100}
    assert len(oo.allocate(**account, shares=shares, fee=1).trades) == 2
    assert oo.allocate(**account, shares=shares, fee=1, min_trade=100).trades.empty
    with pytest.raises(oo.InputError, match="min_trade"):
        oo.allocate(**account, min_trade=-1)


@pytest.mark.filterwarnings("ignore::omegaopt.ConstraintWarning")
@pytest.mark.parametrize("seed", range(60))
def test_limits_that_the_target_is_on_are_kept_whenever_nearby_shares_can(seed):
    rng = np.random.default_rng(seed)
    target = pd.Series(0.9 * rng.dirichlet(np.full(3, 6)), NAMES)
    prices = pd.Series(rng.uniform(20, 150, 3).round(1), NAMES)
    held, cost = pd.Series(rng.integers(0, 30, 3), NAMES), 0.002
    floor, cap = target["A"] + target["B"], target["B"] + target["C"] + 0.004 * rng.random()
    rules = [
        oo.Bounds(0, {"A": target["A"]}),
        oo.Group(["A", "B"], lower=floor),
        oo.Group(["B", "C"], upper=cap),
    ]
    plan = oo.allocate(target, prices, 20_000, shares=held, cost=cost, constraints=rules)

    nearby = (target * plan.wealth / prices).round().to_numpy() + list(
        product(range(-4, 5), repeat=3)
    )
    shares = np.vstack([nearby, plan.shares])
    values = shares * prices.to_numpy()
    left = plan.wealth - cost * np.abs(shares - held.to_numpy()) @ prices.to_numpy()
    a, b, c = values.T / left
    keeps = (a <= target["A"]) & (b + c <= cap) & (values[:, :2].sum(axis=1) >= floor * plan.wealth)
    assert keeps[-1] == (plan.broken == ()) >= keeps[:-1].any()
    assert plan.cash >= 0


@pytest.mark.parametrize("options", [{}, {"fractional": True}, {"lot": 10, "fee": 5}])
def test_a_floor_is_kept_by_buying_more_of_an_asset_that_is_not_capped(options):
    target = {"A": 0.3, "B": 0.3, "C": 0.2, "D": 0.1}
    prices = {"A": 142.6, "B": 96.1, "C": 48.3, "D": 79.8}
    rules = [oo.Bounds(0, 0.3), oo.Group(["A", "C"], lower=0.5), oo.Leverage(0.9)]
    plan = oo.allocate(target, prices, 1e6, cost=0.001, constraints=rules, **options)
    assert plan.broken == ()
    assert plan.weights[["A", "C"]].sum() >= 0.5 - 1e-9
    assert plan.distance < 0.005
