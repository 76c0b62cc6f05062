"""Large plain files take a faster way, which must end where the general reader does."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from omegaopt import InputError, read_returns
from omegaopt.files.reader import plain
from omegaopt.files.reader.options import ReadOptions
from tests.support import factor_returns

RETURNS = factor_returns(300, 4).set_axis(pd.bdate_range("2020", periods=300, name="Date")) / 5
PRICES = (100 * (1 + RETURNS).cumprod()).round(4)
GAPS = PRICES.mask(np.random.default_rng(0).random(PRICES.shape) < 0.05)
PLAIN = {
    "returns": RETURNS.to_csv(),
    "newest first": PRICES[::-1].to_csv(lineterminator="\r\n") + "\r\n",
    "european": PRICES.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "digits": (100 * RETURNS).mask(GAPS.isna(), -99.99).to_csv(date_format="%Y%m%d"),
    "short row": PRICES.to_csv() + "2021-02-24,100\n",
    "gaps": GAPS.to_csv(na_rep="#N/A"),
    "quotes": PRICES.set_axis(["Open", "High", "Low", "Close"], axis=1).to_csv()[:-1],
}
UNTIDY = {
    "footer": PRICES.to_csv() + "Source: a firm\n",
    "total": PRICES.to_csv() + "Total,1,2,3,4\n",
    "dated footer": RETURNS.to_csv() + "Since May 2020,0.1,0.2,0.3,0.4\n",
    "repeat": pd.concat([PRICES, PRICES[-1:]]).to_csv(),
    "flags": PRICES.assign(Flag=[None] * 20 + [True, False] * 140).to_csv(),
    "blank line": PRICES.to_csv().replace("2020-06-01", "\n2020-06-01"),
}


@pytest.fixture
def take_small_files(monkeypatch):
    monkeypatch.setattr(plain, "_PIECE_BYTES", 3000)
    return lambda: monkeypatch.setattr(plain, "FEWEST_BYTES", 0)


@pytest.mark.filterwarnings("ignore::omegaopt.DataWarning")
@pytest.mark.parametrize("name", PLAIN | UNTIDY)
def test_both_ways_agree(name, take_small_files):
    text = (PLAIN | UNTIDY)[name]
    slow = read_returns(StringIO(text))
    take_small_files()
    fast = read_returns(StringIO(text))
    assert_frame_equal(fast, slow, rtol=0, atol=1e-15)
    assert sorted(fast.attrs["notes"]) == sorted(slow.attrs["notes"])
    assert (plain.read_plain(text, ReadOptions(), []) is not None) == (name in PLAIN)


@pytest.mark.parametrize("bad", ["oops", "1.2.3", "inf", "True"])
def test_a_bad_cell_is_named_by_row_and_column(bad, take_small_files):
    table = PRICES.astype(object)
    table.iloc[250, 2] = bad
    take_small_files()
    with pytest.raises(InputError, match=f"row 252, column '{table.columns[2]}' holds '{bad}'"):
        read_returns(StringIO(table.to_csv()))


def test_a_zero_byte_does_not_cut_a_number_short(take_small_files):
    text = PRICES.to_csv()
    take_small_files()
    with pytest.raises(InputError, match="not a table"):
        read_returns(StringIO(text[:-3] + "\0" + text[-3:]))
