"""Doing what each of the reader's errors says must lead to the right numbers."""

import ast
import gzip
import sys
import traceback
import zipfile
from io import BytesIO, TextIOWrapper
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from omegaopt import InputError, read_assumptions, read_returns
from omegaopt.errors import OmegaOptError
from omegaopt.files import reader
from omegaopt.files.reader.figures import KEYWORDS, Wanted, read_figures
from omegaopt.files.reader.positions import read_positions
from omegaopt.support.messages import message_of

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.DataWarning")

GOOD = "date,A / 2024-01-31,80 / 2024-02-29,90 / 2024-03-31,99"
RETURNS = [0.125, 0.1]
WEIGHTS = "asset,weight / A,0.6 / B,0.4"
DATED = "date,A,B / 2024-01-31,0.6,0.4 / 2024-02-29,0.6,0.4"
LONG = "date,asset,weight / 2024-01,A,1 / 2024-02,A,0.6 / 2024-02,B,0.4"
SHARES = "asset,shares,value / A,6,60 / B,4,40"
OUTLOOK = "asset,mean,volatility,A,B / A,8%,17%,1 / B,4%,5%,0.2,1"
FIGURES = "asset,mean,volatility / A,8%,17% / B,4%,5%"
LINKS = "asset,A,B / A,1,0.3 / B,0.3,1"
TWO_MEANS = "asset,return 2027,return 2026,volatility,A,B / A,8%,7%,17%,1 / B,4%,3%,5%,0.2,1"
#: The fix is the first option that the error suggests, exactly as it suggests it.
AS_SUGGESTED = object()


def raw(content):
    return content.replace(" / ", "\n").encode() if isinstance(content, str) else content


def book(**sheets):
    workbook, file = Workbook(), BytesIO()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows.split(" / "):
            sheet.append(row.split(","))
    workbook.save(file)
    return file.getvalue()


def archive(*names):
    with zipfile.ZipFile(file := BytesIO(), "w") as packed:
        for name in names:
            packed.writestr(name, raw(GOOD))
    return file.getvalue()


def parquet():
    pytest.importorskip("pyarrow")
    return pd.read_csv(BytesIO(raw(GOOD))).to_parquet()


def series(header, row, count=40):
    """Return one asset's fields, with prices that end in the usual returns."""
    walk = 80 * np.exp(np.random.default_rng(0).normal(0, 0.03, count).cumsum())
    prices = [*(walk * 80 / walk[-1]), 90, 99]
    days = pd.date_range(end="2024-03-31", periods=len(prices), freq="ME")
    return " / ".join(
        [
            header,
            *(f"{d:%F},{row(p, i)}" for i, (d, p) in enumerate(zip(days, prices, strict=True))),
        ]
    )


def named(name, content=GOOD):
    file = BytesIO(raw(content))
    file.name = name
    return file


def returns(content, **options):
    content = content() if callable(content) else content
    is_content = isinstance(content, str | bytes)
    read = read_returns(BytesIO(raw(content)) if is_content else content, **options)
    return np.allclose(read.iloc[-2:, 0], RETURNS)


def weights(content, **options):
    wanted = Wanted("weight", ["A", "B"], options.get(KEYWORDS["weight"]), options.get("account"))
    read = read_figures(BytesIO(raw(content)), wanted, [])
    last = read.iloc[-1].to_dict() if isinstance(read, pd.DataFrame) else dict(read)
    return last == {"A": "0.6", "B": "0.4"}


def shares(content, prices=None, account=None):
    wanted = Wanted("shares", ["A", "B"], account=account)
    held = read_positions(BytesIO(raw(content)), wanted, None, [])
    given = {prices[0]: float(prices[2:])} if prices else {}
    quotes = held.checked({"A": 10, "B": 10} | given, given, [])
    return held.shares == {"A": 6, "B": 4} and all(quotes[n] == held.unit_values[n] for n in "AB")


def money(content):
    return dict(read_figures(BytesIO(raw(content)), Wanted("amount", ["A"]), [])) == {"A": "600.0"}


def outlook(content, **options):
    rows = read_assumptions(BytesIO(raw(content)), draws=256, **options).returns
    return np.allclose([rows["A"].mean(), rows["A"].std()], [0.08, 0.17])


def edit(read, good, old, new, advice):
    """Return a case whose fix is to undo one edit."""
    assert old in good
    return read, good.replace(old, new), {}, advice, good


SHORT = "date,B / 2024-01-31,10 / 2024-02-29,11 / 2024-03-31,12"
MONTHS = "date,B / 2023-11-30,8 / 2023-12-31,9 / 2024-01-31,10 / 2024-02-29,11 / 2024-03-31,12"
DAILY = pd.Series(80.0, pd.bdate_range("2023-10-02", "2024-04-05", name="date"), name="A")
DAILY["2024-02":], DAILY["2024-03":] = 90, 99
DAILY = DAILY.to_csv()
FULL = series("date,B", lambda p, i: p)

# How to read, the bad file, its options, the advice, and the file or options that follow it.
CASES = [
    edit(returns, GOOD, "90", "oops", "write a finite number"),
    (
        returns,
        GOOD.replace("A / ", "A / 2023-12-31,0 / "),
        {"kind": "prices"},
        "leave unknown prices blank",
        GOOD.replace("A / ", "A / 2023-12-31, / "),
    ),
    edit(returns, GOOD, "2024-02-29", "2024-02-30", "write it like the other dates"),
    edit(returns, GOOD, ",90", ",90 / 2024-02-29,91", "keep one row for each date"),
    edit(returns, GOOD, ",90", ",90,5", "name the column, or put quotes"),
    edit(returns, GOOD, ",90", ',"90', "leaves it open; remove it"),
    edit(returns, GOOD, ",90", "," + "9" * 140_000, "close any open quotation mark"),
    edit(returns, GOOD, GOOD, "<html>80</html>", "save it as CSV"),
    edit(returns, GOOD, GOOD, "date,A", "add them under the headings"),
    (returns, "date,A / 2024-01-31,80", {"kind": "prices"}, "a return needs two", GOOD),
    edit(
        returns, GOOD, GOOD, "date,A,B / 2024-01,-99.99, / 2024-02,-999,", "add prices or returns"
    ),
    edit(returns, GOOD, GOOD, "date,A / 20240131,up / 20240229,down", "add prices or returns"),
    edit(returns, "A / 80.0 / 90.0 / 99.0", "A / ", "", "add a first row"),
    edit(returns, GOOD, GOOD, "a,b,A / 2024-01,2024-02,2 / 2024-02,2024-03,2", "keep one"),
    edit(
        returns, GOOD, GOOD, "date,,A / 2024-01,5.5,80 / 2024-02,6.5,90", "name it in the first row"
    ),
    edit(
        returns,
        "date,id,close / 2024-01,A,80 / 2024-02,A,90 / 2024-03,A,99",
        "A,90",
        ",90",
        "name the asset",
    ),
    (
        returns,
        "A / 1990 / 1991 / 1992 / 1993 / 1994",
        {},
        "add a column of prices or returns",
        GOOD,
    ),
    (
        returns,
        "id,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec / "
        + " / ".join(["x" + ",0.1" * 12] * 2),
        {},
        "a row for each",
        GOOD,
    ),
    (
        returns,
        "date,A / 2024-02,12.5% / 2024-03,10%",
        {"kind": "prices"},
        "pass kind=",
        AS_SUGGESTED,
    ),
    (
        returns,
        "date,A / 2023-12,-900 / 2024-01,700 / 2024-02,1250 / 2024-03,1000",
        {},
        "divide them by the capital",
        "date,A / 2023-12,-0.09 / 2024-01,0.07 / 2024-02,0.125 / 2024-03,0.1",
    ),
    (returns, "A / 0.80 / 0.90 / 0.99", {}, "pass kind=", AS_SUGGESTED),
    (returns, "Rate / 8.0 / 9.0 / 9.9", {}, "to read it as it is", AS_SUGGESTED),
    (
        returns,
        series("dia,ult,neg", lambda p, i: f"{p},{4e8 + 3e8 * (i * i % 11)}"),
        {},
        "'ult', 'neg' are one",
        AS_SUGGESTED,
    ),
    (
        returns,
        series("d,o,h,l,c,v", lambda p, i: f"{p + (-1) ** i},{p + 2},{p - 2},{p},{i % 3}"),
        {},
        "choose its close",
        AS_SUGGESTED,
    ),
    (
        returns,
        "date,id,x,y / 2024-01,A,80,2 / 2024-02,A,90,2 / 2024-03,A,99,2",
        {},
        "choose one",
        AS_SUGGESTED,
    ),
    (
        returns,
        "Ticker,A,A,B / Price,Close,Adj Close,Close / "
        "2024-01,80,8,1 / 2024-02,90,9,1 / 2024-03,99,9,1",
        {},
        "as in column=",
        AS_SUGGESTED,
    ),
    (
        returns,
        "A;B / 0.800;200 / 0.900;210 / 0.990;2.200",
        {"kind": "x"},
        "must be one of",
        {"kind": "prices"},
    ),
    (returns, "A;B / 8.000;200 / 9.000;210 / 9.900;220", {}, "pass decimal=", AS_SUGGESTED),
    (returns, GOOD, {"column": "Z"}, "choose from 'A'", {"column": "A"}),
    (
        returns,
        GOOD.replace("A", "é").replace(" / ", "\n").encode("cp1252"),
        {"encoding": "utf-8"},
        "give its encoding",
        AS_SUGGESTED,
    ),
    (returns, book(a=GOOD, b=SHORT), {}, "choose one", AS_SUGGESTED),
    (returns, book(a=GOOD.replace("90", "=80+10")), {}, "save it again", book(a=GOOD)),
    (returns, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1 locked", {}, "save it as xlsx", book(a=GOOD)),
    (returns, gzip.compress(raw(GOOD))[:-9], {}, "save it again", gzip.compress(raw(GOOD))),
    (returns, archive("a.csv", "b.csv"), {}, "unpack it", GOOD),
    (returns, lambda: parquet()[:-9], {}, "save it again", parquet),
    (returns, "1," * 60_000, {}, "keep fewer rows or columns", GOOD),
    (returns, Path("nowhere.csv"), {}, "check the path", GOOD),
    (returns, lambda: TextIOWrapper(BytesIO(b"\xe9,1"), "utf-8"), {}, "pass its path", GOOD),
    (returns, 5, {}, "must be a path or an open file", GOOD),
    (returns, [], {}, "give at least one file", lambda: [named("a.csv")]),
    (
        returns,
        lambda: [named("a"), named("b", "B / 10 / 11 / 12")],
        {},
        "add a column of dates",
        lambda: [named("a"), named("b", SHORT)],
    ),
    (
        returns,
        lambda: [named("a"), named("b", "date,B / 2024-01-05,10 / 2024-01-09,11 / 2024-03-02,12")],
        {},
        "the same frequency",
        lambda: [named("a"), named("b", SHORT)],
    ),
    (
        returns,
        lambda: [
            named("a", DAILY),
            named(
                "b", MONTHS.replace("-30,", "-01,").replace("-31,", "-01,").replace("-29,", "-01,")
            ),
        ],
        {},
        "date them so",
        lambda: [named("a", DAILY), named("b", MONTHS)],
    ),
    (
        returns,
        lambda: [named("a", DAILY), named("b", FULL.replace(FULL.split(" / ")[9] + " / ", ""))],
        {},
        "add it",
        lambda: [named("a", DAILY), named("b", FULL)],
    ),
    edit(weights, WEIGHTS, WEIGHTS, "", "add a row for each asset"),
    edit(weights, WEIGHTS, WEIGHTS, "asset / A / B", "add one beside the names"),
    edit(weights, WEIGHTS, "0.4", "lots", "write a number"),
    edit(weights, WEIGHTS, "B,", ",", "name it"),
    edit(
        weights, WEIGHTS, WEIGHTS, "asset;weight / A;1,200 / B;800", "leave out the thousands marks"
    ),
    edit(weights, WEIGHTS, WEIGHTS, "asset,weight / A,-$900 / B,$100", "give weights"),
    edit(weights, WEIGHTS, "0.4", "0.4 / symbol,allocation / A,0.5 / B,0.5", "keep one"),
    edit(weights, DATED, "02-29,0.6,0.4", "02-29,0.6,0.4 / soon,1,0", "date it or remove it"),
    edit(weights, DATED, "date,A,B", "date,A", "name every asset"),
    edit(weights, DATED, "2024-02-29", "2024-02-31", "write dates as 2024-01-31"),
    edit(weights, LONG, "B,0.4", "B,0.4 / 2024-02,B,0.1", "keep one"),
    (weights, book(a=WEIGHTS, b=WEIGHTS), {}, "keep one", book(a=WEIGHTS)),
    (weights, "asset,x,y / A,0.6,0.5 / B,0.4,0.5", {}, "choose one", AS_SUGGESTED),
    (
        weights,
        "asset,x,weight / A,,0.6 / B,,0.4",
        {"weights_column": "x"},
        "choose another",
        {"weights_column": "weight"},
    ),
    (weights, "name,A,B / Steady,0.6,0.4 / Bold,0.9,0.1", {}, "choose one", AS_SUGGESTED),
    (weights, "account,asset,weight / P,A,0.6 / P,B,0.4 / Q,A,1", {}, "choose one", AS_SUGGESTED),
    (
        weights,
        "account,asset,weight / P,A,0.6 / P,B,0.4 / Q,A,1",
        {"account": "R"},
        "choose from 'P'",
        {"account": "P"},
    ),
    edit(
        shares, SHARES, "B,4,40", "B,4,40 / B,1,10 / B,3,30", "keep one row with the whole amount"
    ),
    edit(shares, SHARES, "asset,shares", "asset,cost", "add a column that does"),
    (
        shares,
        f"account,{SHARES}".replace("/ ", "/ All,") + " / P,A,6,60 / Q,B,4,40",
        {},
        "read it alone",
        AS_SUGGESTED,
    ),
    edit(shares, SHARES, "B,4", "B,", "no quantity; add it"),
    edit(shares, SHARES, "B,4", "B,4%", "give numbers of shares"),
    edit(
        shares,
        SHARES,
        SHARES,
        "date,asset,shares / 2024-01,A,6 / 2024-02,A,7",
        "keep one row for each position",
    ),
    (shares, SHARES.replace("40", "120"), {}, "give today's price", AS_SUGGESTED),
    edit(money, "fund,value / A,600", "600", "60%", "value in money"),
    edit(outlook, OUTLOOK, "B,4%", "B,", "has no mean; fill it in"),
    edit(outlook, OUTLOOK, "B,4%", ",4%", "no column names every asset"),
    edit(outlook, OUTLOOK, "B,4%", "A,4%", "has two rows; keep one"),
    edit(outlook, OUTLOOK, OUTLOOK, FIGURES, "a 1 for each asset on its diagonal"),
    edit(outlook, OUTLOOK, OUTLOOK, f"{OUTLOOK} /  / {LINKS}", "several tables of correlations"),
    (outlook, book(P=OUTLOOK, Q=OUTLOOK), {}, "keep one, or choose with", {"sheet": "Q"}),
    (outlook, OUTLOOK.replace("mean", "mu1"), {}, "head them so", {"column": "mu1"}),
    (outlook, TWO_MEANS, {}, "holds each asset's mean", AS_SUGGESTED),
]


def refusal(read, bad, options):
    with pytest.raises(InputError) as caught:
        read(bad, **options)
    return caught.value


@pytest.mark.parametrize(
    ("read", "bad", "options", "advice", "fix"), CASES, ids=[one[3] for one in CASES]
)
def test_following_the_advice_gives_the_right_numbers(read, bad, options, advice, fix):
    error, suggested = refusal(read, bad, options), []
    assert advice in str(error)
    if fix is AS_SUGGESTED:
        message_of(error).spelled(lambda one: suggested.append(one) or "")
        fix = {suggested[0].name: suggested[0].value}
    assert read(bad, **fix) if isinstance(fix, dict) else read(fix)


def test_every_error_has_a_case(monkeypatch):
    made = set()

    def note_place(self, *words):
        frame = traceback.extract_stack(limit=2)[0]
        made.add((Path(frame.filename).name, frame.lineno))
        OmegaOptError.__init__(self, *words)

    monkeypatch.setattr(InputError, "__init__", note_place)
    for read, bad, options, *_ in CASES:
        refusal(read, bad, options)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "install omegaopt's parquet extra" in str(refusal(returns, b"PAR1", {}))
    written = {
        (path.name, node.lineno)
        for path in Path(reader.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("InputError", "BadCellError")
    }
    assert written - made == set()
