"""When no trade within `Turnover` restores the other rules, the least one that does is made."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import omegaopt as oo

STOCKS = oo.datasets.stocks()
pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")


def drifted(result, returns):
    """Yield each later rebalance's row and the weights held just before it."""
    rows = returns.index.get_indexer(result.weights.index)
    for first, row, target in zip(rows, rows[1:], result.weights.to_numpy(), strict=False):
        grown = target * (1 + returns.iloc[first:row]).prod().to_numpy()
        wealth = grown.sum() + 1 - target.sum()
        yield row, grown * returns.iloc[row - 1].notna().to_numpy() / wealth


@pytest.mark.parametrize("case", ["cap", "delisting", "volatility", "cvar"])
def test_each_trade_is_within_the_limit_or_the_least_that_keeps_the_rules(case):
    returns, cap, limit = STOCKS.copy(), 0.25 if case == "cap" else 0.3, 0.04
    if case == "delisting":
        returns.loc["2012-01":, "AAPL"] = np.nan
    risk = {"volatility": [oo.MaxVolatility(0.065)], "cvar": [oo.MaxCVaR(0.145)]}.get(case, [])
    rules = [oo.Bounds(0, cap), oo.Turnover(limit), *risk]
    result = oo.backtest(returns, oo.Omega(), rules, window=60, step=6)
    forced = set(result.log["date"][result.log["event"] == "forced"])
    assert forced
    assert result.summary()["failed"].item() == 0
    for row, held in drifted(result, returns):
        past, w, date = returns.iloc[row - 60 : row], cp.Variable(7), returns.index[row]
        kept = [w >= 0, w <= cap * past.notna().all().to_numpy(), cp.sum(w) == 1]
        values = past.fillna(0).to_numpy()
        if case == "volatility":
            kept.append(cp.norm((values - values.mean(axis=0)) @ w) <= 0.065 * 59**0.5)
        elif case == "cvar":
            kept.append(cp.sum_largest(-values @ w, 3) <= 3 * 0.145)
        least = cp.Problem(cp.Minimize(cp.norm1(w - held)), kept).solve(cp.CLARABEL)
        assert (date in forced) == (least > limit)
        assert least - 1e-6 <= result.turnover[date] <= max(least, limit) + 1e-6
        w.value = result.weights.loc[date].to_numpy()
        assert max(np.max(rule.violation()) for rule in kept) < 1e-8


def test_under_a_limit_on_the_number_of_assets_the_smallest_holdings_go():
    held = dict(zip(STOCKS, [0.3, 0.25, 0.2, 0.12, 0.08, 0.05, 0.0], strict=True))
    rules = [oo.MaxAssets(4), oo.Turnover(0.05)]
    result = oo.backtest(STOCKS[:61], oo.Omega(), rules, window=60, holdings=held)
    least = min(2 * sum(sold) for sold in combinations(held.values(), 3))
    assert result.turnover.item() == pytest.approx(least, abs=1e-6)
    assert result.log["event"].tolist() == ["forced"]


def test_a_conflict_among_the_other_rules_does_not_blame_turnover():
    rules = [oo.Turnover(0.01), oo.Bounds(0, 0.1)]
    with pytest.raises(oo.InfeasibleError, match="7 assets capped at 10%"):
        oo.backtest(STOCKS[:61], oo.Omega(), rules, window=60, holdings={"IBM": 1})


def test_a_trade_that_the_band_skips_is_not_logged():
    rules = [oo.Bounds(0, 0.25), oo.Turnover(0.01)]
    result = oo.backtest(STOCKS, oo.Omega(), rules, window=60, step=6, band=0.05)
    forced = result.log["date"][result.log["event"] == "forced"]
    assert (
        0
        < len(forced)
        == result.summary()["traded"].item()
        - 1
        - (result.turnover.between(1e-9, 0.01 + 1e-7).sum())
    )
    assert (result.turnover[forced] > 0.01).all()
