"""Joined files, against returns taken straight from the prices behind them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from omegaopt.errors import DataWarning, InputError
from omegaopt.files.reader import read_returns

DAYS = pd.date_range("2022-01-12", "2023-06-14")
STEPS = np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 2))
PRICES = pd.DataFrame(100 * np.exp(STEPS.cumsum(axis=0)), DAYS, ["a", "b"])
WEEKDAYS = DAYS[DAYS.day_of_week < 5]
MONTH_ENDS = pd.date_range(DAYS[0], DAYS[-1], freq="BME")
FRIDAYS = DAYS[DAYS.day_of_week == 4]


@pytest.fixture
def join(tmp_path):
    def read(**files):
        for name, values in files.items():
            values.rename("x").to_csv(tmp_path / f"{name}.csv")
        return read_returns([tmp_path / f"{name}.csv" for name in files])

    return read


@pytest.mark.parametrize("as_returns", ["", "a", "b", "ab"])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (WEEKDAYS.delete([9, 50]), WEEKDAYS.delete([10, 70, 71])),
        (DAYS, WEEKDAYS),
        (DAYS, MONTH_ENDS),
        (WEEKDAYS, MONTH_ENDS),
        (DAYS, FRIDAYS),
        (MONTH_ENDS, MONTH_ENDS[2::3]),
    ],
)
def test_every_row_covers_the_same_days(join, first, second, as_returns):
    files = {"a": PRICES["a"][first], "b": PRICES["b"][second]}
    files |= {name: files[name].pct_change().iloc[1:] for name in as_returns}
    expected = PRICES.loc[first.intersection(second)].pct_change().iloc[1:]
    joined = join(**files)
    assert list(joined.columns) == ["a", "b"]
    assert_allclose(joined.dropna(), expected, atol=1e-12)


def test_a_shorter_history_does_not_cut_the_longer(join):
    joined = join(a=PRICES["a"], b=PRICES["b"][100:200])
    assert joined.count().tolist() == [len(DAYS) - 1, 99]


def test_files_with_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / name / "x.csv" for name in PRICES]
    for path, (_, prices) in zip(paths, PRICES.items(), strict=True):
        path.parent.mkdir()
        prices.to_csv(path)
    with pytest.warns(DataWarning, match=r"'x \(2\)'"):
        assert_allclose(read_returns(paths), PRICES.pct_change().iloc[1:], atol=1e-12)


def test_a_hole_in_returns_stays_a_hole(join):
    returns = PRICES.pct_change().iloc[1:]
    joined = join(a=returns["a"], b=returns["b"].drop(DAYS[100:160]))
    assert_allclose(joined["a"], returns["a"], atol=1e-12)
    assert joined["b"].isna().sum() == 60


def test_months_match_whatever_day_names_them(join):
    returns = PRICES.loc[MONTH_ENDS].pct_change().iloc[1:]
    joined = join(a=returns["a"], b=returns["b"].to_period("M").to_timestamp())
    assert_allclose(joined, returns, atol=1e-12)


@pytest.mark.parametrize(
    ("first", "second"),
    [(FRIDAYS, MONTH_ENDS), (DAYS, DAYS[DAYS.day == 1]), (DAYS, MONTH_ENDS.delete(4))],
)
def test_dates_that_cannot_be_matched_are_refused(join, first, second):
    with pytest.raises(InputError, match="join"):
        join(a=PRICES["a"][first], b=PRICES["b"][second])
