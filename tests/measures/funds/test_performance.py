import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import omegaopt as oo
from omegaopt import measures as m
from tests.support import factor_returns


@pytest.mark.parametrize(("frequency", "periods"), [("ME", 12), ("W", 52), ("B", 252), ("D", 365)])
def test_the_dates_give_the_frequency(frequency, periods):
    x = factor_returns(40, 2).set_axis(pd.date_range("2020-01-01", periods=40, freq=frequency))
    x.iloc[:9, 0] = np.nan
    assert_allclose(m.annual_return(x), (1 + x).prod() ** (periods / x.count()) - 1)
    assert_allclose(m.annual_volatility(x), x.std() * periods**0.5)


@pytest.mark.parametrize("measure", [m.annual_return, m.annual_volatility])
def test_no_frequency_is_assumed(measure):
    with pytest.raises(oo.InputError, match="periods_per_year"):
        measure([0.01, 0.02])


def test_drawdown_is_the_worst_stretch():
    for x in factor_returns(25, 8).to_numpy().T:
        worst = max(1 - np.prod(1 + x[i:j]) for j in range(26) for i in range(j + 1))
        assert m.max_drawdown(x) == pytest.approx(worst)


def test_first_loss_gaps_and_ruin():
    assert_allclose(m.drawdowns([-0.1, np.nan, -0.1, -1, 0.4]), [0.1, np.nan, 0.19, 1, 1])
    assert m.annual_return([0.1, -1, 0.1], periods_per_year=12) == -1
    assert np.isnan(m.max_drawdown([np.nan]))
    assert np.isnan(m.annual_return([np.nan], periods_per_year=12))


def test_what_cannot_compound():
    with pytest.raises(oo.InputError, match="divide percentages by 100"):
        m.max_drawdown([1.2, -3.4])
    with pytest.raises(oo.InputError, match="'2020-01' follows '2020-02'"):
        m.max_drawdown(pd.Series([0.1, -0.1], ["2020-02", "2020-01"]))
    with pytest.warns(oo.DataWarning, match="look like prices"):
        m.max_drawdown([100, 101, 99])


def test_tracking_errors_match_the_benchmark_by_label():
    x = factor_returns(30, 3)
    gap, benchmark = x.sub(x["A0"], axis=0), x["A0"].iloc[::-1]
    assert_allclose(m.tracking_error(x, benchmark), gap.std())
    uncentred = (gap.mean() ** 2 + gap.var()) ** 0.5
    assert_allclose(m.tracking_error(x, benchmark, centred=False), uncentred)
