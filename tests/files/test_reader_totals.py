"""Total returns from prices and payouts, and jumps that no return explains."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from omegaopt import DataWarning, read_returns


def fund(payout, volatility=0.01, rows=61, seed=0, every=6):
    """Return prices that fall by what is paid, the payouts, and what a holder earned."""
    earned = np.random.default_rng(seed).normal(0.008, volatility, rows)
    paid, prices = np.where(np.arange(rows) % every == every - 1, payout, 0), [50.0]
    for gain, cash in zip(earned[1:], paid[1:], strict=True):
        prices.append(prices[-1] * (1 + gain) - cash)
    dates = pd.date_range("2015-01-31", periods=rows, freq="ME", name="Date")
    return pd.Series(prices, dates), pd.Series(paid, dates), earned[1:]


def read(table, **options):
    return read_returns(StringIO(pd.DataFrame(table).to_csv()), **options)


@pytest.mark.parametrize("price", ["Close", "NAV", "Alder fund"])
def test_payouts_that_the_price_falls_by_are_added_back(price):
    prices, paid, earned = fund(2.0)
    table = {price: prices, "Dividend": 0.75 * paid[paid > 0], "Capital gains": 0.25 * paid}
    assert_allclose(read(table)[price], earned)
    assert_allclose(read(table | {"Total distribution": paid})[price], earned)


@pytest.mark.parametrize("heading", ["Distribution per share", "Dist", "Income", "Coupon"])
def test_payouts_in_every_row_are_no_asset(heading):
    prices, paid, earned = fund(0.25, every=1)
    returns = read({"NAV per share": prices, heading: paid})
    assert_allclose(returns, earned[:, np.newaxis])
    with pytest.warns(DataWarning, match=f"Left out '{heading}'"):
        assert list(read({"Alder fund": prices, heading: paid})) == ["Alder fund"]


def test_payouts_in_cents_are_not_taken_to_be_in_the_price():
    prices, paid, _ = fund(2.0)
    with pytest.warns(DataWarning, match="in the price's unit"):
        read({"NAV": prices, "Distribution (cents)": 100 * paid})


def test_payouts_in_long_and_two_level_tables():
    funds = {name: fund(2.0, seed=seed) for seed, name in enumerate("AB")}
    tables = {
        name: pd.DataFrame({"Close": one[0], "Dividends": one[1]}) for name, one in funds.items()
    }
    long, wide = pd.concat(tables, names=["Ticker"]).swaplevel(), pd.concat(tables, axis=1)
    for table in (long, wide.rename_axis(None)):
        assert_allclose(read(table), np.transpose([one[2] for one in funds.values()]))


@pytest.mark.parametrize("heading", ["Close", "NAV", "Adj Close"])
def test_payouts_are_not_added_to_a_price_that_has_them(heading):
    _, paid, earned = fund(2.0)
    level = pd.Series(50 * np.cumprod([1, *(1 + earned)]), paid.index)
    assert_allclose(read({heading: level, "Dividends": paid})[heading], earned)


def test_payouts_too_small_to_show_are_warned_of_with_advice_that_works():
    prices, paid, earned = fund(0.1, volatility=0.06)
    table = {"Close": prices, "Dividends": paid}
    with pytest.warns(DataWarning, match=r"column='Close\+Dividends'"):
        assert_allclose(read(table)["Close"], prices.pct_change()[1:])
    assert_allclose(read(table, column="Close+Dividends")["Close"], earned)


def test_a_fund_named_for_dividends_is_an_asset():
    prices = fund(0)[0]
    assert list(read({"Dividend fund": prices, "DIV": prices[40:], "B": prices})) == [
        "Dividend fund",
        "DIV",
        "B",
    ]


@pytest.mark.parametrize("factor", [1 / 1.5, 0.5, 1 / 12, 1.7, 35, 100])
def test_a_jump_is_judged_by_the_assets_other_moves(factor):
    prices = fund(0)[0]
    prices.iloc[30:] *= factor
    with pytest.warns(DataWarning, match="jumps.*'A' .* at 2017-07-31"):
        read({"A": prices})


def test_a_wild_assets_halving_is_no_jump():
    prices = 1e3 * np.exp(pd.Series(np.resize([0.35, -0.3, 0.3, -0.35], 60), fund(0)[0].index[1:]))
    prices.iloc[30:] *= 0.25
    assert read({"A": prices}, kind="prices")["A"].iloc[29] == pytest.approx(0.25 * np.exp(0.6) - 1)


def test_share_classes_with_one_name_are_told_apart():
    with pytest.warns(DataWarning, match=r"'A \(2\)'"):
        returns = read_returns(StringIO("A,B,A,B\n80,10,50,10\n90,11,55,11"))
    assert returns.round(6).to_dict("list") == {"A": [0.125], "B": [0.1], "A (2)": [0.1]}
    long = "date,name,ticker,close\n2024-01,X,A,80\n2024-01,X,B,50\n2024-02,X,A,90\n2024-02,X,B,55"
    assert list(read_returns(StringIO(long))) == ["A", "B"]
