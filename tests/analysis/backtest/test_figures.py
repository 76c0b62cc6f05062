"""Figures that rounding, or backtests run apart, could make wrong."""

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import measures as m

STOCKS = oo.datasets.stocks()


@pytest.mark.parametrize("peak", [100, 20.5, 47.11, 8.2])
@pytest.mark.parametrize("dips", [(0.9, 0.95), (0.83, 0.91), (0.77, 0.93)])
def test_a_drawdown_ends_when_the_price_regains_its_peak(peak, dips):
    path = pd.Series([1, *dips, 1, 0.98, 0.99, 0.985, 0.99, 0.995], STOCKS.index[:9]) * peak
    returns = path.round(2).pct_change().dropna().to_frame("A")
    facts = oo.backtest(returns, {"A": 1.0}).fact_sheet().figures.iloc[0]
    assert (facts["drawdown_length"], facts["recovered"]) == (3, True)


def test_a_copy_of_the_benchmark_has_no_information_ratio():
    mix = dict.fromkeys(STOCKS, 1 / 7)
    facts = oo.backtest(STOCKS, mix).fact_sheet(STOCKS.mean(axis=1)).figures.iloc[0]
    assert facts["tracking_error"] == 0
    assert np.isnan(facts["information_ratio"])
    steady = (1.003 ** pd.Series(range(214))).pct_change()[1:].set_axis(STOCKS.index)
    assert np.isnan(oo.backtest(STOCKS, mix).fact_sheet(steady).figures["beta"].iloc[0])


def test_lag_says_that_it_does_not_delay_dated_weights():
    weights = pd.DataFrame({"IBM": [1.0, 0.0], "XRX": [0.0, 1.0]}, STOCKS.index[[2, 4]])
    with pytest.warns(oo.DataWarning, match="lag does not delay 'weights'"):
        oo.backtest(STOCKS, weights, lag=1)


def test_backtests_run_apart_are_compared_on_shared_dates_and_one_threshold():
    short = oo.backtest(STOCKS, oo.Omega(), window=60, step=500)
    long = oo.backtest(STOCKS, oo.Omega(0.01), window=120, step=12)
    with pytest.warns(oo.DataWarning, match="93 periods|different thresholds") as caught:
        both = oo.BacktestComparison({"short": short, "long": long})
    assert len(caught) == 2
    returns = pd.DataFrame({"short": short.returns, "long": long.returns}).dropna()
    assert both.summary()["omega"].to_dict() == pytest.approx(m.omega(returns).to_dict())
    assert both.fact_sheet().figures["turnover"]["short"] == 0
    assert both.plot().axes
    with pytest.raises(oo.InputError, match="share no stretch"):
        oo.BacktestComparison({"a": oo.backtest(STOCKS[:99], {"IBM": 1}), "b": long})


def test_wealth_too_large_for_a_float_still_plots():
    returns = pd.DataFrame(np.random.default_rng(0).normal([0.12, 0.14], 0.15, (10_000, 2)))
    ax = oo.plots.wealth(oo.backtest(returns, {0: 1}, step=5000))
    assert np.isfinite(ax.get_ylim()).all()
