"""Mandates that have an answer must get it, and absurd requests must be refused at once."""

import cvxpy as cp
import numpy as np
import pytest

import omegaopt as oo
from omegaopt.distributions import Normal

STOCKS = oo.datasets.stocks()
EQUAL = dict.fromkeys(STOCKS, 1 / 7)


@pytest.mark.parametrize("objective", [oo.Omega(), oo.Sortino(), oo.MaxReturn(), oo.MinCVaR()])
@pytest.mark.parametrize(
    "limit", [oo.MaxVolatility(0.07), oo.TrackingError(EQUAL, 0.02), oo.MinEffectiveAssets(2)]
)
def test_a_limit_on_risk_bounds_open_ended_positions(objective, limit):
    boxed = oo.optimize(STOCKS[:60], objective, [oo.Bounds(-50, 50), limit])
    for engine in ("auto", "cvxpy"):
        best = oo.optimize(STOCKS[:60], objective, [oo.Bounds(None, None), limit], engine=engine)
        assert best.value == pytest.approx(boxed.value, rel=1e-6)


def drawdowns(w, past):
    level = np.cumsum(past.to_numpy(), axis=0) @ w
    peak, edge = cp.Variable(len(past), nonneg=True), cp.Variable()
    tail = edge + cp.sum(cp.pos(peak - level - edge)) / (0.05 * len(past))
    return [peak >= level, peak[1:] >= peak[:-1], tail <= 0.35]


def downside(w, past):
    losses = cp.Variable(len(past), nonneg=True)
    return [losses >= -past.to_numpy() @ w, cp.norm(losses) <= 0.032 * len(past) ** 0.5]


def entropic(w, past):
    rows, level, scale = len(past), cp.Variable(), cp.Variable(nonneg=True)
    terms = cp.Variable(rows)
    cone = cp.ExpCone(-past.to_numpy() @ w - level, scale * np.ones(rows), terms)
    return [cone, cp.sum(terms) <= scale, level - scale * np.log(0.05 * rows) <= 0.15]


@pytest.mark.parametrize("rule", [drawdowns, downside, entropic])
def test_a_custom_rule_with_variables_of_its_own(rule):
    w = cp.Variable(7, nonneg=True)
    returns, kept = STOCKS.to_numpy() @ w, [cp.sum(w) == 1, *rule(w, STOCKS)]
    for objective, sign, stated in (
        (oo.MaxReturn(), -1, cp.mean(returns)),
        (oo.MinShortfall(), 1, cp.mean(cp.neg(returns))),
    ):
        right = sign * cp.Problem(cp.Minimize(sign * stated), kept).solve(cp.CLARABEL)
        best = oo.optimize(STOCKS, objective, [oo.Custom(rule)])
        assert best.value == pytest.approx(right, rel=1e-5)
    assert oo.optimize(STOCKS, oo.Omega(), [oo.Custom(rule)]).status == "optimal"
    checked = oo.explain(STOCKS, oo.Omega(), [oo.Custom(rule)], weights={"XRX": 1})
    assert checked.rules["broken"].iloc[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: oo.frontier(STOCKS, points=10**12), "at most 100,000"),
        (lambda: oo.resample(STOCKS, oo.Omega(), draws=10**10), "at most 1,000,000"),
        (lambda: oo.resample(STOCKS, oo.Omega(), n_jobs=10**6), "1 to 10,000"),
        (lambda: oo.measures.confidence_interval(STOCKS, oo.measures.omega, draws=10**10), "most"),
        (lambda: oo.MaxAssets(10**5000), "5001 digits"),
        (lambda: oo.Leverage(10**400), "finite"),
        (lambda: Normal(0, 1).sample((10**6, 10**6)), "GB"),
        (lambda: oo.distributions.scenarios([Normal(0, 1)], [[1]], 10**12), "GB"),
        (lambda: oo.datasets.hedge_funds(10**11), "GB"),
    ],
)
def test_an_absurd_count_is_refused(call, words):
    with pytest.raises(oo.InputError, match=words):
        call()
