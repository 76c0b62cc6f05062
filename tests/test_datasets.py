import pandas as pd
import pytest

from omegaopt import datasets


def test_every_month_is_there_once_with_no_gaps():
    months = list(pd.date_range("2004-10-31", "2022-06-30", freq="ME"))
    for returns, columns in ((datasets.stocks(), 7), (datasets.benchmarks(), 2)):
        assert list(returns.index) == months
        assert returns.notna().sum().tolist() == [len(months)] * columns


def test_returns_are_dated_in_the_month_they_were_earned():
    assert datasets.benchmarks()["S&P 500"].idxmin() == pd.Timestamp("2008-10-31")
    assert datasets.benchmarks().loc["2020-03-31", "S&P 500"] == pytest.approx(-0.125, abs=1e-3)
    assert datasets.stocks()["AAPL"].idxmin() == pd.Timestamp("2008-09-30")
