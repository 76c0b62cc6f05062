import numpy as np
import pandas as pd
import pytest

from omegaopt import datasets
from omegaopt.errors import InputError
from tests.support import REFERENCE


def test_every_month_is_there_once_with_no_gaps():
    months = list(pd.date_range("2004-10-31", "2022-06-30", freq="ME"))
    for returns, columns in ((datasets.stocks(), 7), (datasets.benchmarks(), 2)):
        assert list(returns.index) == months
        assert returns.notna().sum().tolist() == [len(months)] * columns


def test_returns_are_dated_in_the_month_they_were_earned():
    assert datasets.benchmarks()["S&P 500"].idxmin() == pd.Timestamp("2008-10-31")
    assert datasets.benchmarks().loc["2020-03-31", "S&P 500"] == pytest.approx(-0.125, abs=1e-3)
    assert datasets.stocks()["AAPL"].idxmin() == pd.Timestamp("2008-09-30")


def test_simulated_hedge_funds_have_the_published_statistics():
    table = pd.read_csv(REFERENCE / "hedge_fund_indices.csv", index_col=0)
    percent = 100 * datasets.hedge_funds(400_000, seed=1)
    assert list(percent.columns) == list(table.index)
    np.testing.assert_allclose(percent.mean(), table["mean_pct"], atol=0.02)
    np.testing.assert_allclose(percent.std(), table["sd_pct"], rtol=0.015)
    np.testing.assert_allclose(percent.skew(), table["skew"], rtol=0.05, atol=0.08)
    np.testing.assert_allclose(percent.kurt(), table["excess_kurtosis"], rtol=0.25, atol=0.05)
    np.testing.assert_allclose(np.corrcoef(percent.T), table[table.index], atol=0.01)


def test_hedge_funds_are_seeded_and_labelled_as_simulated():
    returns = datasets.hedge_funds(12)
    assert returns.index.name == "simulated month"
    assert returns.equals(datasets.hedge_funds(12))
    assert not returns.equals(datasets.hedge_funds(12, seed=1))
    with pytest.raises(InputError, match="periods"):
        datasets.hedge_funds(0)
