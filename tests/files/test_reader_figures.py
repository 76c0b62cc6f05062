"""Holdings, positions, means and tables of weights get the same care as returns."""

from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest

from omegaopt import InputError, read_mandate
from omegaopt.files.reader.figures import Wanted, read_figures
from omegaopt.files.reader.options import Doubt

LAYOUTS = Path(__file__).parent / "layouts"


def read(rows, kind="weight", encoding="utf-8"):
    return read_figures(BytesIO(rows.replace(" / ", "\r\n").encode(encoding)), Wanted(kind), [])


@pytest.mark.parametrize("path", sorted(LAYOUTS.glob("holdings*")), ids=lambda path: path.stem)
def test_layout(path):
    names, figures = zip(*read_figures(path, Wanted("weight"), []), strict=True)
    assert names == ("Alder", "Birch", "Cedar")
    assert figures in (("0.5", "0.3", "0.2"), ("50%", "30%", "20%"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "rows",
    [
        "Société,62.5% / B,37.5%",
        "Name;Gewicht (%) / Société;62,5 / B;37,5 / Summe;100",
        "My fund /  / Ticker,Price,Weight / Société,10,62.5% / B,20,37.5% / ,,100% / No advice.",
        "date,ticker,shares,weight(%) / 7/20/2020,Société,5,62.5 / 7/20/2020,B,3,37.5",
        "Name,Ticker,Weight / A firm,Société,62.5% / B,,37.5%",
    ],
)
def test_holdings(rows, encoding):
    assert read(rows, encoding=encoding) == [("Société", "62.5%"), ("B", "37.5%")]


def test_the_kind_chooses_the_column_and_the_heading_gives_the_unit():
    rows = 'Symbol,Quantity,Last price,Expected return (% p.a.) / A,"1,200",$10.50,7 / B,5,$2,3.5'
    assert read(rows, "shares") == [("A", "1200"), ("B", "5")]
    assert read(rows, "price") == [("A", "10.5"), ("B", "2")]
    assert read(rows, "mean") == [("A", "7%/yr"), ("B", "3.5%/yr")]


@pytest.mark.parametrize("risk", ["SD", "volatility", "shortfall", "tracking error", "max DD"])
def test_an_expected_risk_is_no_mean(risk):
    assert read(f"Asset,Expected {risk},Mu / A,15%,7%", "mean") == [("A", "7%")]


@pytest.mark.parametrize(
    ("kind", "header"),
    [
        ("price", "Price paid,Mark"),
        ("price", "Target price,Quote"),
        ("holding", "Target weight,Now"),
        ("weight", "Current weight,Next"),
        ("mean", "Historical return,Outlook"),
    ],
)
def test_another_figure_of_the_kind_is_neither_read_nor_suggested(kind, header):
    with pytest.raises(InputError, match=f"column='{header.partition(',')[2]}'"):
        read(f"Asset,{header} / A,0.3,0.4", kind)


@pytest.mark.parametrize(
    ("kind", "rows", "doubt"),
    [
        ("holding", "Asset,Target weight / A,1", "in doubt"),
        ("mean", "Asset,Geometric return / A,1%", "in doubt"),
        ("price", "Asset,Price,Currency / A,900,JPY / B,9,USD", "several currencies"),
        ("price", "Asset,Price (p) / A,900", "in pence"),
    ],
)
def test_a_lone_column_that_may_be_another_figure_is_warned_of(kind, rows, doubt):
    read_figures(BytesIO(rows.replace(" / ", "\n").encode()), Wanted(kind), notes := [])
    assert any(isinstance(note, Doubt) and doubt in note for note in notes)


def test_a_positions_value_is_no_price():
    with pytest.raises(InputError, match="none of 'Qty', 'Value'"):
        read("Symbol,Qty,Value / A,10,500", "price")


@pytest.mark.parametrize(
    "rows",
    [
        "Weights / Datum;A;B / 31.01.2024;0,25;0,75 / 29.02.2024;1;",
        "date,strategy,A,B / 2024-01-31,omega,0.25,0.75 / 2024-02-29,omega,1,",
        "date,asset,weight / 2024-01,A,0.25 / 2024-01,B,0.75 / 2024-02,A,1",
    ],
)
def test_dated_tables(rows):
    table = read(rows).astype(float).fillna(0)
    assert list(table.index) == list(pd.to_datetime(["2024-01-31", "2024-02-29"]))
    assert table.to_dict("list") == {"A": [0.25, 1], "B": [0.75, 0]}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "empty"),
        ("asset,x,y / A,1,2 / B,3,4", "which of the columns 'x', 'y'"),
        ("asset,weight / A,0.5 / B,lots / C,0.2", "row 3 holds 'lots'"),
        ("asset,weight / A,#DIV/0! / B,0.5", "row 2 holds '#DIV/0!'"),
        ("asset,share / A,about 0.5 / B,0.5", "row 2 holds 'about 0.5'"),
        ("asset,weight / A,0.5 / ,0.1", "names no asset"),
        ("date,A / 2024-01,1 / soon,1 / 2024-03,1", "row 3 has 'soon'"),
        ("date,asset,weight / 2024-01,A,1 / 2024-02,A,1 / 2024-02,A,0", "two rows for 2024-02"),
    ],
)
def test_bad_file(rows, message):
    with pytest.raises(InputError, match=message):
        read(rows)


@pytest.mark.parametrize("heading", ["weight", "share"])
@pytest.mark.parametrize("blank", ["", "n/a"])
def test_a_first_row_with_no_figure_is_not_lost_in_silence(heading, blank):
    file, notes = BytesIO(f"asset,{heading}\nA,{blank}\nB,0.5".encode()), []
    assert read_figures(file, Wanted("weight"), notes) == [("B", "0.5")]
    assert notes == ["Left out rows with no weight: 'A'."]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mandate_from_a_windows_editor(encoding, tmp_path, recwarn):
    text = 'format_version = "1"\r\n[bounds.assets]\r\n"Société" = { upper = "30%" }\r\n'
    (tmp_path / "mandate.toml").write_bytes(text.encode(encoding))
    (bounds,) = read_mandate(tmp_path / "mandate.toml")
    assert dict(bounds.upper) == {"Société": 0.3}
    assert len(recwarn) == (encoding == "cp1252")
