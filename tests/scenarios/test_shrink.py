import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from tests.support import factor_returns

RETURNS = factor_returns(60, 5)


def test_only_the_means_move():
    given = RETURNS.assign(A1=RETURNS["A1"][10:])
    before = given.copy()
    shrunk = oo.shrink_means(given, 0.25)
    pd.testing.assert_series_equal(shrunk.mean(), 0.75 * given.mean() + 0.25 * given.mean().mean())
    pd.testing.assert_frame_equal(shrunk - shrunk.mean(), given - given.mean())
    pd.testing.assert_frame_equal(given, before)


def test_cash_and_empty_columns_take_no_part():
    shrunk = oo.shrink_means(RETURNS.assign(cash=0.001, empty=np.nan), "auto")
    expected = oo.shrink_means(RETURNS, "auto").assign(cash=0.001, empty=np.nan)
    pd.testing.assert_frame_equal(shrunk, expected)


def test_auto_is_the_bayes_stein_intensity():
    means, root = RETURNS.mean().to_numpy(), np.linalg.cholesky(RETURNS.cov() * 59 / 53)
    whitened = np.linalg.solve(root, np.column_stack([np.ones(5), means]))
    distance = np.linalg.lstsq(whitened[:, :1], whitened[:, 1])[1][0]
    expected = oo.shrink_means(RETURNS, 7 / (7 + 60 * distance))
    pd.testing.assert_frame_equal(oo.shrink_means(RETURNS, "auto"), expected, atol=1e-14, rtol=0)


def test_too_few_rows_shrink_all_the_way():
    assert np.ptp(oo.shrink_means(RETURNS[:7], "auto").mean()) < 1e-15


@pytest.mark.parametrize("intensity", [-0.1, 1.5, "bayes", None, True])
def test_bad_intensity(intensity):
    with pytest.raises(oo.InputError, match="intensity"):
        oo.shrink_means(RETURNS, intensity)
