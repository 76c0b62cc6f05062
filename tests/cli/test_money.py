"""What a trade list is worth must be what the account is worth."""

from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo

DATES = pd.date_range("2018-01-31", periods=48, freq="ME", name="Date")
WALK = pd.DataFrame(np.random.default_rng(1).normal(0.01, 0.03, (48, 3)), DATES, list("ABZ"))
LEVELS = (1 + WALK).cumprod() / (1 + WALK).prod() * [50, 20, 1]


def write(name, rows):
    Path(name).write_text(rows.replace(" / ", "\n"), encoding="utf-8")
    return name


def table(out):
    return pd.read_csv(StringIO(out), index_col=0)


@pytest.fixture
def sell(cli):
    """Move the positions into Z, which costs 1. Return the trades' values, and the alarms."""
    LEVELS.to_csv("p.csv")

    def run(rows, *flags):
        held = ("--positions", write("h.csv", rows), "--weights", "Z=1")
        status, out, err = cli("trade", "p.csv", *held, *flags, "-o", "-")
        alarms = " ".join(line for line in err.splitlines() if not line.startswith("Note"))
        return None if status else table(out)["value"].round(2).to_dict(), alarms

    return run


@pytest.mark.parametrize(
    ("rows", "worth", "alarm"),
    [
        ("Symbol,Qty,Value / A,10,505 / B,10,200", 500, ""),
        ("Symbol,Qty,Value / A,10,560 / B,10,200", 500, "'A' (56, not 50)"),
        ("Symbol,Face value,Price,Value / A,1000,50,500 / B,10,20,200", 500, "'A' (0.5, not 50)"),
        ("Symbol,Qty,Value / A,2,10000 / B,10,200", 10_000, "'A' (5,000, not 50)"),
        ("Symbol,Qty,Price,Local value,Value / A,10,50,500,460 / B,10,20,200,200", 460, "'A' (46,"),
        ("Symbol,Qty,Price,Multiplier / A,2,50,100 / B,10,20,1", 10_000, "'A' (5,000, not 50)"),
        ("Symbol,Qty,Price,MV / A,1000,50,500 / B,10,20,200", 500, "'A' (0.5, not 50)"),
        ("Symbol,Qty,Price,Bid / A,100,50,50.1 / B,10,20,", 5000, ""),
        ("Symbol,Shares (000s),Value ($000) / A,1,50 / B,0.01,0.2", 50_000, ""),
        ("Symbol,Amount / A,10 / B,10", 500, "'Amount', whose heading leaves that in doubt"),
        ("Symbol,Qty,Währung / A,10,TWD / B,10,ILS", 500, "'TWD', 'ILS'"),
        ("Symbol,Qty,Currency / A,10,Yen / B,10,Euro", 500, "'YEN', 'EURO'"),
        ("Symbol,Qty,Price (pence) / A,10,50 / B,10,20", 500, "in pence"),
        ("Symbol,Qty,Price,Value / A,2,50,-100 / B,10,20,200", -100, "'A' as short"),
        ("Symbol,L/S,Qty / A,S,2 / B,L,10", -100, "'A' as short"),
        ("Symbol,L/S,Qty / A,Short,-2 / B,Long,10", -100, ""),
        ("Symbol,Size,Qty / A,S,10 / B,L,10", 500, ""),
        ("Symbol,Short,Qty / A,Yes,10 / B,No,10", 500, "with a minus sign"),
        ("Symbol,Qty,Price paid / A,5,40 / A,5,45 / B,10,3", 500, "several rows of 'A'"),
        ("Symbol,Qty,Acquired / A,7,2020-01-06 / A,3,2021-02-08 / B,10,", 500, "several rows"),
        ("Account name/number,Symbol,Qty / P,A,5 / Q,A,5 / Q,B,10", 500, "'P', 'Q'; --account"),
        ("Symbol,Qty,Value / A,10,500 / B,10,200 / Total cash,,300", 500, "--cash"),
        ("Symbol,Qty / A,10 / B,10 /  / Currency,Balance / USD,300", 500, "--cash"),
        (
            "Held,Head,Symbol,Qty / Held,Row,A,10 / Held,Row,B,10 / Funds,Head,Kind,Sum / "
            "Funds,Row,Ending cash,70",
            500,
            "--cash",
        ),
        ("Symbol,Qty,Ccy / A,10,USD / B,10,EUR", 500, "'USD', 'EUR'"),
        ("Symbol,Qty,Price / A,10,$50 / B,10,€20", 500, "'$', '€'"),
        ("Symbol,Qty,Ccy / A,10,GBX / B,10,GBX", 500, "in pence"),
        ("Symbol,Side,Qty / A,Short,2 / B,Long,10", -100, "'A' as short"),
        ("Symbol,Term,Qty / A,Short,10 / B,Long,10", 500, ""),
        ("Symbol,Qty / A,7 / A,3 / B,10", 500, "several rows of 'A'"),
        ("Symbol,Qty / A,10 / 2020-01-06,7 / 2021-02-08,3 / B,10 / --,10", 500, ""),
        ("Account,Symbol,Qty / P,A,5 / ,B,10 / Q,A,5", 500, "'P', 'Q'; --account"),
        (
            "Main pot / Symbol,Qty / A,5 / B,10 / Total,15 / Pension / Symbol,Qty / A,5",
            500,
            "'Main pot', 'Pension'",
        ),
        (
            "Name,Code,Units / Alder,A,10 / Birch,B,10 /  / Trade date,Code,Units / 2020-01-06,A,3",
            500,
            "",
        ),
        ("Fund,Units / A,10 /  / Symbol,Quantity,Price / B,10,20", 500, ""),
        ("Cash:,70 /  / Symbol,Qty / A,10 / B,10", 500, "--cash"),
        ("Symbol,Qty,Value / A,10,500 / B,10,200 / Pending,,70", 500, "'Pending', worth 70.00"),
        (
            "Symbol,Qty,Price,Value / A,10,50,500 / B,10,20,200 / C,5,0,0",
            500,
            "'C', priced at nothing",
        ),
    ],
)
def test_positions_are_sold_for_what_they_are_worth(sell, rows, worth, alarm):
    values, alarms = sell(rows)
    assert values == {"A": -worth, "B": -200, "Z": worth + 200}
    assert alarm in alarms if alarm else not alarms


@pytest.mark.parametrize(
    ("rows", "alarm"),
    [
        ("Symbol,Qty,Price,Value / A,10,50,1500", "values each unit of 'A' at 150"),
        ("Symbol,Amount / A,$500 / B,$200", "none of 'Amount'"),
        ("Symbol,Target shares,Held / A,99,10", "--positions-column Held"),
        ("Symbol,Qty,As of / A,7,2020-01-31 / A,10,2020-02-29", "different dates"),
        ("Symbol,Action,Qty,Day / A,Bought,7,2020-01-06 / A,Sold,3,2021-02-08", "different dates"),
        ("Symbol,Qty,Cost / A,10,450 / A,4,150 / A,6,300", "sum up the others"),
        ("Symbol,Qty,Price paid / A,10,46 / A,4,40 / A,6,50", "sum up the others"),
        ("Account,Symbol,Qty / P,A,5 / Total,A,5", "--account Total"),
    ],
)
def test_positions_in_doubt_stop_the_trade(sell, rows, alarm):
    values, alarms = sell(rows)
    assert values is None
    assert alarm in alarms


def test_rows_of_cash_that_may_overlap_are_named(sell):
    values, alarms = sell("Symbol,Qty,Value / A,10,500 / Cash,,300 / Cash to withdraw,,250")
    assert values["Z"] == 1050
    assert "'Cash', 'Cash to withdraw'" in alarms


def test_a_value_that_nothing_explains_stops_the_trade(sell):
    rows = "Symbol,Qty,Value / A,10,1500"
    values, alarms = sell(rows)
    assert values is None
    assert "--prices 'A=150'" in alarms
    assert sell(rows, "--prices", "A=150") == ({"A": -1500, "Z": 1500}, "")


def test_cash_in_the_file_counts_once(sell):
    rows = "Symbol,Name,Qty,Value / A,Cash cows,10,500 / ,Cash and sweep,,300 / Total,,,800"
    assert sell(rows) == sell(rows, "--cash", "300") == ({"A": -500, "Z": 800}, "")
    values, alarms = sell(rows, "--cash", "0")
    assert values["Z"] == 500
    assert "300.00" in alarms


def test_an_account_and_columns_are_chosen(sell):
    rows = (
        "Account,Symbol,Qty held,Qty lent,Value now,Value then / P 1,A,10,1,500,9 / Q 2,B,5,1,100,9"
    )
    assert "--positions-column 'Qty held'" in sell(rows)[1]
    flags = ["--positions-column", "Qty held"]
    assert "--value-column 'Value now'" in sell(rows, *flags)[1]
    flags += ["--value-column", "Value now", "--account", "q"]
    assert sell(rows, *flags) == ({"B": -100, "Z": 100}, "")


@pytest.mark.parametrize("is_flat", [False, True])
def test_trades_are_priced_at_the_close(cli, is_flat):
    quotes = pd.concat({"Close": LEVELS, "Adj Close": 0.8 * LEVELS}, axis=1).rename_axis(None)
    quotes.columns = [f"{name} {field}" for field, name in quotes] if is_flat else quotes.columns
    quotes.to_csv("p.csv")
    flags = ("trade", "p.csv", "--weights", "A=1", "--cash", "1000", "-o", "-")
    for extra in ((), ("--column", "Adj Close")):
        assert table(cli(*flags, *extra)[1]).loc["A", "price"] == pytest.approx(50)


def test_a_close_beside_an_unadjusted_one_is_no_price_to_trade_at(cli):
    quotes = {"Open": LEVELS, "Close": 0.8 * LEVELS, "Unadjusted Close": LEVELS}
    pd.concat(quotes, axis=1).rename_axis(None).to_csv("p.csv")
    out = cli("trade", "p.csv", "--weights", "A=1", "--cash", "1000", "-o", "-")[1]
    assert table(out).loc["A", "price"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("holdings", "flags"),
    [
        ('Fund,Market value / A,"6,000" / B,"3,000" / Cash,"1,000"', ()),
        ("Account,Fund,Value / P,A,$60 / P,B,$10 / Q,B,$20 / Q,Cash,$10", ()),
        ("Fund,Market value / A,1.8 / B,0.9 / Cash,0.3", ()),
        ("Fund,Weight (bps) / A,6000 / B,3000", ()),
        ("Fund,Target %,Holding / A,50,60% / B,50,30%", ("--holdings-column", "Holding")),
        ("Fund,Value,Weight / A,6000,60% / B,3000,30%", ()),
        ("Fund,Current %,Target weight / A,60,50% / B,30,50%", ("--holdings-column", "Current %")),
    ],
)
def test_holdings_become_weights(cli, holdings, flags):
    LEVELS.to_csv("p.csv")
    run = ("explain", "p.csv", "--export", "measures", "-o", "-", "--holdings")
    expected = table(cli(*run, "A=60%,B=30%")[1])
    pd.testing.assert_frame_equal(table(cli(*run, write("h.csv", holdings), *flags)[1]), expected)
    assert not flags or cli(*run, "h.csv")[0] == 2


def test_only_jumps_in_use_are_warned_of(cli):
    LEVELS.assign(B=LEVELS["B"] * np.where(DATES.year > 2018, 1, 7)).to_csv("p.csv")

    def warns(*flags):
        return "jumps" in cli("optimize", "p.csv", *flags)[2]

    assert warns()
    assert warns("--assets", "A,Z", "--benchmark", "B")
    assert warns("--assets", "A,Z", "--tracking-error", "B=50%")
    assert not warns("--assets", "A,Z")
    assert not warns("--start", "2019-02")


def test_spans_of_membership_are_the_table_that_they_stand_for(cli):
    LEVELS.to_csv("p.csv")
    rows = "ticker,from,to / A,, / B,2015-01-05,2019-06-30 / B,2021-01-10, / Z,2020-03-31,"
    returns = LEVELS.pct_change()[1:]
    days = returns.index
    members = {
        "A": True,
        "B": (days < "2019-06-30") | (days > "2021-01-10"),
        "Z": days >= "2020-03-31",
    }
    expected, found = (
        oo.backtest(returns, oo.equal_weight, window=12, step=1, universe=universe).weights
        for universe in (pd.DataFrame(members, days), pd.read_csv(write("u.csv", rows)))
    )
    pd.testing.assert_frame_equal(found, expected)
    flags = ("--universe", "u.csv", "--window", "12", "--step", "1", "--export", "weights")
    out = cli("backtest", "p.csv", "--objective", "equal-weight", *flags, "-o", "-")[1]
    np.testing.assert_allclose(table(out)[list("ABZ")], expected, atol=1e-6)
