"""What HiGHS, cvxpy, workbooks and other libraries' tables really do."""

import io
import multiprocessing
import re
import sys
import types
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

import omegaopt as oo
from omegaopt.data import checks
from omegaopt.files.workbook import Sheet, write_workbook

STOCKS = oo.datasets.stocks()
SMALL = (STOCKS.iloc[:24, :3] / 5).round(4)


def search_by_highs():
    """No weights from 20% to 22% add up to 45% to 55%, which takes a mixed-integer program."""
    returns = oo.datasets.hedge_funds()
    rules = [oo.MinPosition(0.2), oo.Bounds(0, 0.22), oo.Group(returns.columns[:6], 0.45, 0.55)]
    with pytest.raises(oo.InfeasibleError):
        oo.optimize(returns, oo.Omega(0.004), rules, time_limit=2)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_a_forked_child_can_search_after_its_parent_has():
    search_by_highs()
    child = multiprocessing.get_context("fork").Process(target=search_by_highs)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_a_cvxpy_that_lost_its_files_is_explained(monkeypatch):
    for remains in (None, types.ModuleType("cvxpy")):
        monkeypatch.setitem(sys.modules, "cvxpy", remains)
        with pytest.raises(oo.OmegaOptError, match=r"skfolio.*--force-reinstall"):
            oo.optimize(STOCKS, engine="cvxpy")


@pytest.mark.parametrize("name", ["memory.max", "memory/memory.limit_in_bytes"])
def test_a_containers_memory_limit_counts(name, tmp_path, monkeypatch):
    (tmp_path / "memory").mkdir()
    (tmp_path / name).write_text("123456\n")
    monkeypatch.setattr(checks, "_CGROUPS", tmp_path)
    assert checks.machine_memory.__wrapped__() == 123456


def workbook(change, blank=()):
    book = openpyxl.Workbook(iso_dates=True)
    book.active.append(["Date", *SMALL])
    for date, row in SMALL.iterrows():
        book.active.append([date.to_pydatetime(), *row])
    for place in blank:
        book.active[place].value, book.active[place].number_format = None, "0.00"
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return io.BytesIO(changed.getvalue())


def strict(xml):
    for part in (b"spreadsheetml/2006/main", b"officeDocument/2006/relationships"):
        new = b"http://purl.oclc.org/ooxml/" + part.replace(b"/2006", b"")
        xml = xml.replace(b"http://schemas.openxmlformats.org/" + part, new)
    return xml


BARS = b'<extLst><ext uri="{78C0D931-6437-407d-A8EE-F0AAD7539E65}"/></extLst></worksheet>'
VALID = {
    "no addresses": lambda xml: re.sub(rb'<c r="[CD]\d+"', b"<c", xml),
    "strict": strict,
    "empty fill": lambda xml: xml.replace(b'<fills count="2">', b'<fills count="3"><fill/>'),
    "data bars": lambda xml: xml.replace(b"</worksheet>", BARS),
    "no named style": lambda xml: re.sub(rb"<cellStyles.*</cellStyles>", b"", xml),
}


@pytest.mark.parametrize("change", VALID.values(), ids=VALID)
def test_a_valid_workbook_is_read_in_silence(change):
    expected = SMALL.to_numpy(copy=True)
    expected[:2, 0] = np.nan
    read = oo.read_returns(workbook(change, ["B2", "B3"]), kind="returns")
    np.testing.assert_allclose(read, expected)


def test_dates_before_1900_are_written_as_text(tmp_path):
    table = SMALL[:2].set_axis(pd.to_datetime(["1871-01-31", "1950-01-31"]))
    write_workbook({"old": Sheet(table, table.map(lambda _: "0.00"))}, tmp_path / "old.xlsx")
    rows = CalamineWorkbook.from_path(str(tmp_path / "old.xlsx")).get_sheet_by_index(0).to_python()
    assert [str(row[0])[:10] for row in rows[1:]] == ["1871-01-31", "1950-01-31"]


@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda r, x: oo.optimize(r, oo.Omega(x)).value,
        lambda r, x: oo.optimize(r, oo.Sortino(oo.annual(0.02, over=x))).value,
        lambda r, x: oo.optimize(r, constraints=[oo.TrackingError(x, 0.04)]).value,
        lambda r, x: oo.optimize(r, constraints=[oo.MinOmega(1.5, x)]).value,
        lambda r, x: oo.optimize(r, oo.Omega(x), scenarios=[oo.scenarios.Horizon(3, 99)]).value,
        lambda r, x: oo.optimize(r, probabilities=(1 + x) / (1 + x).sum()).value,
        lambda r, x: oo.backtest(r, oo.Omega(x), [oo.Dominates(x)], window=99, step=99).wealth,
        lambda r, x: oo.measures.sortino(r, x),
    ],
)
def test_a_polars_column_goes_with_its_own_table(call):
    ragged = STOCKS.assign(XRX=STOCKS["XRX"][5:])
    table = pl.from_pandas(ragged.reset_index())
    np.testing.assert_allclose(call(table, table["IBM"]), call(ragged, ragged["IBM"]))


def test_a_polars_column_of_another_length_is_refused():
    with pytest.raises(oo.InputError, match="99 values for 213 rows"):
        oo.optimize(STOCKS, oo.Omega(pl.Series(STOCKS["IBM"][:99].to_numpy())))


@pytest.mark.parametrize("name", [None, "week"])
def test_an_index_that_a_table_stores_is_no_asset(name):
    returns = STOCKS.reset_index(drop=True).drop([3, 10]).rename_axis(name)
    best = oo.optimize(pa.Table.from_pandas(returns))
    assert (list(best.weights.index), list(best.returns.index)) == (list(STOCKS), [*returns.index])


def test_a_dask_table_keeps_its_dates():
    dask = pytest.importorskip("dask.dataframe")
    table = dask.from_pandas(STOCKS, npartitions=2)
    assert oo.optimize(table).returns.index.equals(STOCKS.index)


def test_a_large_file_is_read_as_exactly_as_a_small_one():
    days = pd.bdate_range("2000-01-03", periods=3000, name="date")
    table = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (3000, 8)), days, [*"ABCDEFGH"])
    np.testing.assert_array_equal(oo.read_returns(io.StringIO(table.to_csv())), table)
