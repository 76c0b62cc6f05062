"""`explain`, `trade`, and workbooks."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import omegaopt as oo

PRICES = (100 * (1 + oo.datasets.stocks().iloc[:, :4]).cumprod()).rename_axis("Date")
RETURNS = PRICES.pct_change()[1:]
A, B, C, D = PRICES.columns


@pytest.fixture
def files(cli):
    PRICES.to_csv("prices.csv")
    Path("positions.csv").write_text(f"Symbol,Quantity\n{A},300\n{B},25\n")
    Path("mandate.toml").write_text('[bounds]\nupper = "40%"\n[max_cvar]\nlimit = "15%"')
    return ["prices.csv", "--constraints", "mandate.toml"]


RULES = [oo.Bounds(0, 0.4), oo.MaxCVaR(0.15)]


def test_explain_gives_the_librarys_figures(files, cli_json):
    got = cli_json("explain", *files, "--stress", "Crisis=2008-09/2009-02", "--stress", "2020")
    why = oo.explain(
        RETURNS, oo.Omega(), RULES, stress={"Crisis": ("2008-09", "2009-02"), "2020": "2020"}
    )
    assert [row["price"] for row in got["rules"]] == pytest.approx(why.rules["price"].tolist())
    assert {k: one["return"] for k, one in got["stress"].items()} == pytest.approx(
        why.stress["return"].to_dict()
    )


def test_holdings_are_checked_against_the_mandate(files, cli):
    status, out, _ = cli("explain", *files, "--holdings", f"{A}=70%,{B}=30%")
    assert status == 3
    assert f"the cap on {A} (70% against 40%)" in " ".join(out.split())
    assert cli("explain", *files, "--holdings", f"{A}=70%,{B}=30%", "--optimum")[0] == 0
    cli("optimize", *files, "--objective", "max-return", "-o", "best.csv")
    status, out, _ = cli("explain", *files, "--holdings", "best.csv")
    assert (status, "It keeps every limit." in out) == (0, True)


def test_positions_are_valued_at_the_last_prices(files, cli):
    flags = ["explain", "prices.csv", "--positions", "positions.csv", "--cash", "1e5"]
    expected = oo.current_weights({A: 300, B: 25}, PRICES, 1e5).reindex(
        PRICES.columns, fill_value=0
    )
    assert json.loads(cli(*flags, "--json")[1])["portfolio"]["weights"] == pytest.approx(
        expected.to_dict()
    )
    assert "choose one" in cli(*flags, "--holdings", f"{A}=1")[2]


def test_trade_goes_from_positions_to_the_optimum(files, cli_json):
    flags = "--positions positions.csv --cash 20000 --fee 5 --cost 10bp --min-trade 500 --lot 2"
    got = cli_json("trade", *files, *flags.split())
    best = oo.optimize(RETURNS, oo.Omega(), RULES)
    terms = {"fee": 5, "cost": 0.001, "min_trade": 500, "lot": 2, "constraints": RULES}
    plan = oo.allocate(best, PRICES, 20_000, shares={A: 300, B: 25}, **terms)
    assert got["shares"] == plan.shares.to_dict()
    assert got["cash"] == pytest.approx(plan.cash)


def test_trade_takes_given_weights_and_prices_and_exits_3_on_a_breach(cli):
    flags = ["trade", "--weights", "A=60%,B=40%", "--prices", "A=70,B=45", "--cash", "1000"]
    assert cli(*flags, "-o", "-")[1].split()[1:] == ["B,9,45.0,405.0,0.0", "A,8,70.0,560.0,0.0"]
    Path("mandate.toml").write_text('[[group]]\nassets = ["B"]\nlower = 0.6')
    status, _, err = cli(*flags, "--constraints", "mandate.toml")
    assert (status, "floor on B" in err) == (3, True)


def test_trade_takes_the_last_price_of_each_of_several_files(cli):
    for name, end in ((A, None), (B, -1)):
        PRICES[name][:end].rename("Close").to_csv(f"{name}.csv")
    status, out, err = cli(
        "trade", f"{A}.csv", f"{B}.csv", "--weights", f"{A}=.5,{B}=.5", "--cash", "1e6", "-o", "-"
    )
    prices = {line.split(",")[0]: float(line.split(",")[2]) for line in out.split()[1:]}
    assert prices == pytest.approx({A: PRICES[A].iloc[-1], B: PRICES[B].iloc[-2]})
    assert (status, "different dates" in err) == (0, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cash 100", "need prices"),
        ("prices.csv --cash lots", "write a number"),
        ("prices.csv --positions NEW=5 --prices NEW=10", "--positions names 'NEW'"),
        ("prices.csv --positions NEW=5", "no last price for 'NEW'"),
        ("prices.csv --cash 900 --fractional --lot 5", "--fractional leaves no use for --lot"),
        ("prices.csv --positions positions.csv -o positions.csv", "overwrite"),
    ],
)
def test_trade_explains_what_it_lacks(files, cli, flags, message):
    status, _, err = cli("trade", *flags.split())
    assert (status, message in err) == (2, True), err


@pytest.mark.parametrize(
    "command",
    [
        "optimize",
        "compare",
        "explain --stress 2020",
        "frontier --points 3",
        "measures",
        "backtest --window 200",
        "trade --cash 1e5",
    ],
)
def test_a_workbook_has_every_table_with_its_figures(files, cli, command):
    name, *flags = command.split()
    assert cli(name, "prices.csv", *flags, "-o", "all.xlsx")[0] == 0
    sheets = pd.read_excel("all.xlsx", engine="openpyxl", sheet_name=None)
    assert sheets.pop("Notes").iloc[-1, 0].startswith("Made with omegaopt")
    assert len(sheets) > 1
    for title, table in sheets.items():
        cli(name, "prices.csv", *flags, "--export", title, "-o", "one.csv")
        expected = pd.read_csv("one.csv")
        assert table.columns.tolist() == expected.columns.tolist()
        numbers = expected.select_dtypes("float").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(table[numbers.columns].astype(float), numbers)


def test_names_in_a_workbook_stay_text(cli):
    names = ["=1+1", "0050", "#N/A!", "@bell\a"]
    PRICES.set_axis(names, axis=1).to_csv("prices.csv")
    assert cli("compare", "prices.csv", "-o", "all.xlsx")[0] == 0
    book = openpyxl.load_workbook("all.xlsx")
    sheet = book["Weights"]
    assert [cell.value for cell in sheet["A"][1:]] == [*names[:3], "@bell\\x07"]
    assert {cell.data_type for one in book for row in one for cell in row} <= {"s", "n", "d"}
    assert (sheet["B2"].number_format, sheet.freeze_panes, sheet["B1"].font.b) == (
        "0.00%",
        "B2",
        True,
    )


def test_the_account_that_trade_leaves_passes_the_check(files, cli, cli_json):
    flags = [
        "--objective",
        "max-return",
        "--positions",
        "positions.csv",
        "--cash",
        "5e6",
        "--cost",
        "0.5%",
        "--fee",
        "9",
    ]
    plan = cli_json("trade", *files, *flags)
    after = ",".join(f"{name}={count}" for name, count in plan["shares"].items())
    Path("mandate.toml").write_text('[bounds]\nupper = "40%"')
    assert max(plan["target"].values()) == pytest.approx(0.4)
    assert cli("explain", *files, "--positions", after, "--cash", str(plan["cash"]))[0] == 0


def test_assumptions_and_a_mandate_lead_to_money_and_odds(cli, cli_json):
    folder = Path(__file__).parents[2] / "examples/endowment"
    files = {
        "assumptions": "outlook.csv",
        "constraints": "mandate.toml",
        "holdings": "holdings.csv",
    }
    words = [word for flag, name in files.items() for word in (f"--{flag}", str(folder / name))]
    best, plan = cli_json("optimize", *words), cli_json("trade", *words)
    assert best["threshold"] == pytest.approx(0.025)
    assert plan["shares"] == pytest.approx(
        {k: 1e8 * w for k, w in best["weights"].items()}, abs=0.02
    )
    odds = cli_json("project", *words, "--flows=-0.04", "--years", "3")
    assert (odds["weights"]["Optimum"], odds["flows"]) == (best["weights"], [-0.04] * 3)
    ladder = cli("frontier", *words, "--at-risks", "Low=2.6%,High=3%")[1]
    assert next(row for row in ladder.splitlines() if row.startswith("Low")).split()[3] == "2.60%"
    assert "the least is 2.480%" in cli("frontier", *words, "--at-risks", "Low=2.2%")[2]
    assert cli("measures", *words[:2], "--annual", "--assets", "Bills,Property")[0] == 0
    assert cli("proposal", *words, "--stress", "Crash=Property:-30%", "-o", "tables.xlsx")[0] == 0
    assert "needs history" in cli("backtest", *words)[2]
    assert "replaces the mandate's" in cli("optimize", *words, "--objective", "sortino")[2]
