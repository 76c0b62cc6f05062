import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from omegaopt.data.panel import prepare_panel
from omegaopt.data.threshold import annual
from omegaopt.errors import DataWarning, InputError
from tests.support import factor_returns

DATES = pd.date_range("2020-01-31", periods=24, freq="ME")
RETURNS = factor_returns(24, 3).set_axis(DATES)
LATE = RETURNS.assign(A1=RETURNS["A1"].iloc[6:])
PRICES = 100 * (1 + RETURNS).cumprod()


@pytest.mark.parametrize("order", "CF")
def test_clean_data_is_viewed_and_cannot_be_written(order):
    array = np.array(RETURNS, order=order)
    for given in (array, pd.DataFrame(array, copy=False)):
        panel = prepare_panel(given)
        assert np.shares_memory(panel.values, array)
        assert not panel.values.flags.writeable
        assert panel.magnitude == np.abs(array).max()
    assert array.flags.writeable


def test_other_containers():
    for given in (RETURNS.to_dict("list"), RETURNS.to_dict(), RETURNS.astype("Float64")):
        panel = prepare_panel(given)
        assert_array_equal(panel.values, RETURNS)
        assert panel.assets.equals(RETURNS.columns)
    assert prepare_panel(RETURNS["A2"]).assets.tolist() == ["A2"]


def test_overlap_names_the_late_fund_and_keeps_everything_aligned():
    p = pd.Series(np.arange(24) / 276, DATES)
    before = LATE.copy()
    with pytest.warns(DataWarning, match=r"'A1' in 6 of 24 rows \(2020-01-31, "):
        panel = prepare_panel(LATE, RETURNS["A0"][::-1], probabilities=p[::-1])
    assert panel.index.equals(DATES[6:])
    assert_array_equal(panel.values, RETURNS[6:])
    assert_array_equal(panel.threshold, RETURNS["A0"][6:])
    assert_allclose(panel.probabilities, p[6:] / p[6:].sum())
    assert LATE.equals(before)


def test_drop_assets():
    with pytest.warns(DataWarning, match="'A1'.*dropped 1 of 3 assets"):
        panel = prepare_panel(LATE, missing="drop_assets")
    assert_array_equal(panel.values, RETURNS[["A0", "A2"]])
    assert (list(panel.assets), list(panel.all_assets)) == (["A0", "A2"], ["A0", "A1", "A2"])


def test_an_asset_is_not_blamed_for_rows_that_the_benchmark_lacks():
    with pytest.warns(DataWarning, match="threshold has no value for 6 of 24"):
        panel = prepare_panel(LATE, RETURNS["A0"][6:], missing="drop_assets")
    assert_array_equal(panel.values, RETURNS[6:])


def test_with_threshold():
    panel = prepare_panel(RETURNS)
    assert (1 + panel.with_threshold(annual(0.05)).threshold) ** 12 == pytest.approx(1.05)
    with pytest.raises(InputError, match="no value for 6"):
        panel.with_threshold(LATE["A1"])


@pytest.mark.parametrize(
    ("returns", "threshold", "message"),
    [
        (RETURNS, 5, "annual or in percent"),
        (RETURNS, -5, "annual or in percent"),
        (100 * RETURNS, 0, "percent"),
        (100 * RETURNS.clip(lower=-0.005), 0, "percent"),
        (100 * RETURNS.assign(cash=0.03), 0, "percent"),
        (1 + RETURNS, 0, "look like prices"),
        (PRICES / 200, 0, "look like prices"),
        (RETURNS.assign(A1=PRICES["A1"]), 0, "of 'A1' look like prices"),
    ],
)
def test_doubtful_units_warn_and_go_on(returns, threshold, message):
    with pytest.warns(DataWarning, match=message):
        assert_array_equal(prepare_panel(returns, threshold).values, returns)


def test_unusual_but_real_returns_pass_quietly():
    jump = RETURNS.copy()
    jump.iloc[3] = [23.33, -1.0, 1.5]
    for returns in (jump, RETURNS * 1e-6, RETURNS.abs(), -RETURNS.abs(), RETURNS * 0):
        assert_array_equal(prepare_panel(returns).values, returns)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"returns": PRICES}, "look like prices"),
        ({"returns": RETURNS.assign(A1="x")}, "column 'A1' holds 'x' in row 2020-01-31"),
        ({"returns": RETURNS.reset_index()}, "move dates or names to the index"),
        ({"returns": RETURNS > 0}, "must be numeric"),
        ({"returns": RETURNS + 1j}, "must be numeric"),
        ({"returns": LATE.assign(A2=-np.inf)}, "infinite .* row 2020-01-31, column 'A2'"),
        ({"returns": RETURNS.set_axis(list("aba"), axis=1)}, "duplicate column names.*'a'"),
        ({"returns": RETURNS[:0]}, "no rows"),
        ({"returns": RETURNS[[]]}, "no columns"),
        ({"returns": RETURNS[:1]}, "only one row"),
        ({"returns": np.zeros((2, 2, 2))}, "dimensions"),
        ({"returns": {"a": [0.1, 0.2], "b": [0.1]}}, "equal length"),
        ({"returns": "prices.csv"}, "not 'prices.csv'"),
        ({"returns": LATE[:7]}, "'A1'.*leaves 1"),
        ({"returns": LATE, "missing": "raise"}, "'A1' in 6 of 24"),
        (
            {"returns": LATE[["A1"]].assign(B=RETURNS["A0"][:20]), "missing": "drop_assets"},
            "no asset is complete",
        ),
        ({"missing": "drop"}, "'overlap', 'drop_assets', 'raise'"),
        ({"threshold": LATE["A1"], "missing": "raise"}, "no value for 6"),
        ({"threshold": pd.Series(np.zeros(24))}, "index both in the same way"),
        ({"threshold": pd.concat([RETURNS["A0"]] * 2)}, "repeats the labels"),
        ({"periods_per_year": 0}, "periods_per_year"),
        ({"probabilities": [0.5, 0.5]}, "2 probabilities for 24 rows"),
        ({"probabilities": np.ones(24)}, "sum to 24"),
        ({"probabilities": [-1, 2] + [0] * 22}, "negative for rows 2020-01-31"),
        ({"probabilities": [1] + [0] * 23}, "positive for 1 of"),
        ({"probabilities": pd.Series(0.5, DATES[:2])}, "missing for rows 2020-03-31"),
        ({"returns": RETURNS[1:], "probabilities": pd.Series(1 / 24, DATES)}, "names 2020-01-31"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        prepare_panel(**{"returns": RETURNS, **arguments})


@pytest.mark.parametrize("benchmark", [PRICES["A0"], 100 * RETURNS["A0"]])
def test_a_benchmark_in_other_units_warns(benchmark):
    with pytest.warns(DataWarning, match="prices or percentages"):
        prepare_panel(RETURNS, benchmark)


def test_a_benchmark_wilder_than_the_assets_does_not_warn():
    assert_array_equal(prepare_panel(RETURNS / 100, RETURNS["A0"]).threshold, RETURNS["A0"])
