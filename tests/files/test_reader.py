from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from omegaopt.data.panel import prepare_panel
from omegaopt.errors import DataWarning, InputError
from omegaopt.files.reader import read_returns
from tests.support import factor_returns, shared_path

RETURNS = factor_returns(40, 3).set_axis(pd.date_range("2020-01-31", periods=40, freq="ME"))
WRITTEN = {"returns": RETURNS[1:], "percent": 100 * RETURNS[1:], "prices": (1 + RETURNS).cumprod()}
WRITTEN["prices"] *= [1, 50, 3000]


def read(rows, **options):
    return read_returns(StringIO(rows.replace(" / ", "\n")), **options)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("kind", WRITTEN)
def test_each_kind_in_either_date_order(kind, step, tmp_path):
    WRITTEN[kind][::step].to_csv(tmp_path / "data.csv")
    returns = read_returns(tmp_path / "data.csv")
    assert_allclose(returns, RETURNS[1:], atol=1e-14)
    assert list(returns.index) == list(RETURNS.index[1:])
    assert returns.attrs["kind"] == kind
    assert any("Sorted" in note for note in returns.attrs["notes"]) == (step == -1)


@pytest.mark.parametrize(
    "rows",
    [
        "A / 80 / 90 / 99",
        "t,A / 1,80 / 2,90 / 3,99",
        "when,A / 202402,90 / 202401,80 / 202403,99",
        "Year,A / 2020,80 / 2021,90 / 2022,99",
        "\ufeffd, A, / 2024-03-08 00:00-05:00, 80, / 2024-03-11 00:00-04:00,90, / 2024-03-12,99,",
    ],
)
def test_first_column_forms(rows):
    assert read(rows).to_dict("list") == {"A": pytest.approx([0.125, 0.1])}


def test_a_blank_price_keeps_the_move_and_invents_no_history():
    with pytest.warns(DataWarning, match="blanks in 'A',"):
        returns = read("A,B,C / 100,,50 / ,,55 / NA,NA,NA / 110,20,66 / 121,22,")
    assert_allclose(returns, [[0, np.nan, 0.1], [0.1, np.nan, 0.2], [0.1, 0.1, np.nan]])


@pytest.mark.parametrize(
    "rows",
    [
        "A / 0.4 / -0.5 / 0.3",
        "A / 1.01 / 0.98 / 1.02",
        "A / 0.051 / 0.052 / 0.05",
        "A,B / 100,0.01 / 101,-0.02 / 99,0.01",
        "A,B / 100,0.003 / 101,0.003 / 99,0.0031",
        "A,B / 2.5,0.01 / -3.1,-0.02 / 1.2,0.01",
    ],
)
@pytest.mark.filterwarnings("ignore:.*would be returns of")
def test_unclear_units_need_a_kind(rows):
    with pytest.raises(InputError, match="cannot tell"):
        read(rows)
    assert read(rows, kind="returns").iloc[0, 0] == float(rows.split()[2].split(",")[0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no rows"),
        ("date,A", "no rows"),
        ("A,B / 10,20 / 11,oops", "row 3, column 'B' holds 'oops'"),
        ("A,B / 10,20 / 11,inf", "finite number"),
        ("A,B / 10,20", "only one row"),
        ("A,B / 10,20 / 11,0", "'B' must have positive prices"),
        ("A;B / 998;20 / 1.002;21", "decimal="),
        ("date,A / 2024-01,10,5 / 2024-02,11,5", "row 2 has '5' in column 3"),
        ('date,A / 2024-01,10 / 2024-02,11 / 2024-03,"12 / 2024-04,13.5', "quotation mark"),
        ("date,A / 2024-01,10 / ,11 / 2024-03,12", "row 3 has '' where a date"),
        ("date,A / 2024-01,10 / 2024-02,11 / 2024-13,12", "row 4 has '2024-13'"),
        ("date,A / 2024-01,10 / 2024-02,#DIV/0! / 2024-03,12", "row 3, column 'A'"),
        ("date,A / 2024-01,1% / 2024-02,2 / 2024-03,3%", "row 3.*percent sign"),
        ("date,id,x,y / 2024-01,A,1,2 / 2024-02,A,1,2", "column='x'"),
        ("from,to,A / 2024-01,2024-02,2 / 2024-02,2024-03,2", "more than one column of dates"),
        ("Year,Month,A / 2024,11,10 / 2024,12,11 / 2024,13,12", "row 4 has '2024-13'"),
        ("Year,Month,A / 2024,1,10 / 2024,,11 / 2024,3,12", "row 3 has '2024-00'"),
        ("<html>1</html>", "not a table"),
        ("10.5,20.5 / 11.5,21.5 / 12.5,22.5", "names the assets"),
        ("date,A / 01/02/2024,10 / 01/03/2024,11", "dayfirst=True"),
        ("date,A / 30-Nov,10 / 31-Dec,11 / 31-Jan,12 / 28-Feb,13", "'30-Nov' have .* no year"),
        ("date,A / Feb 02,10 / Feb 01,11 / Jan 31,12 / Jan 30,13 / Jan 27,14", "no year"),
        ("date,A / 2024-01-31,10 / 2024-01-31,11", "repeats the dates 2024-01-31"),
    ],
)
def test_bad_file(rows, message):
    with pytest.raises(InputError, match=message):
        read(rows, kind="prices")


@pytest.mark.parametrize(
    ("rows", "dates"),
    [
        ("Year,Month,A / 2023,11,80 / 2023,12,90 / 2024,1,99", ["2023-12-31", "2024-01-31"]),
        ("Month,Year,A / Mar,2024,99 / Feb,2024,90 / Jan,2024,80", ["2024-02-29", "2024-03-31"]),
        (
            "Jahr;Monat;A / 2024;Januar;80 / 2024;Februar;90 / 2024;März;99",
            ["2024-02-29", "2024-03-31"],
        ),
        (
            "year,month,A / 2024.0,1.0,80 / 2024.0,2.0,90 / 2024.0,3.0,99",
            ["2024-02-29", "2024-03-31"],
        ),
        (
            "Day,Month,Year,A / 1,2,2024,80 / 2,2,2024,90 / 5,2,2024,99",
            ["2024-02-02", "2024-02-05"],
        ),
        ("Year,Quarter,A / 2023,Q3,80 / 2023,4,90 / 2024,Q1,99", ["2023-12-31", "2024-03-31"]),
        (
            "Year,Month,id,close / 2024,1,A,80 / 2024,2,A,90 / 2024,3,A,99",
            ["2024-02-29", "2024-03-31"],
        ),
        (
            "Date,A,Year,Month / 2024-01,80,2024,1 / 2024-02,90,2024,2 / 2024-03,99,2024,3",
            ["2024-02-29", "2024-03-31"],
        ),
    ],
)
def test_dates_in_several_columns(rows, dates):
    returns = read(rows)
    assert returns.to_dict("list") == {"A": pytest.approx([0.125, 0.1])}
    assert list(returns.index.astype(str)) == dates


def test_assets_named_like_parts_of_dates_are_kept():
    returns = read("Date,DAY,3 Month / 2024-01,80.5,40 / 2024-02,90.25,41")
    assert list(returns.columns) == ["DAY", "3 Month"]


def test_bad_arguments(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot open"):
        read_returns(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="kind must be one of"):
        read("A / 10 / 11", kind="price")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("managers.csv", "returns"),
        ("french30_monthly.csv", "returns"),
        ("riskfolio_stock_prices.csv", "prices"),
        ("orlib_indtrack1.csv.gz", "prices"),
    ],
)
def test_real_files_raise_no_false_alarm(name, kind):
    returns = read_returns(shared_path(f"data/{name}")).dropna()
    assert returns.attrs["kind"] == kind
    assert prepare_panel(returns).values.shape == returns.shape


@pytest.mark.parametrize("months", ["Nov-23 Dec-23 Jan-24", "24-Jan 23-Nov 23-Dec"])
def test_months_with_a_short_year_are_not_taken_for_days(months):
    rows = " / ".join(f"{month},0.01" for month in months.split())
    dates = read(f"date,A / {rows}", kind="returns").index
    assert list(dates) == list(pd.date_range("2023-11-30", periods=3, freq="ME"))
