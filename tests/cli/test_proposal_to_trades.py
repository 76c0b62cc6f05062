"""From a table of assumptions to a proposal, and on to its trades."""

import json
from pathlib import Path

import pandas as pd
import pytest

import omegaopt as oo

OUTLOOK = ("--assumptions", "outlook.csv")
FUNDS = (*OUTLOOK, "--holdings", "funds.csv")
LADDER = ("--at-means", "Steady=5%/yr,Balanced=6%/yr")


@pytest.fixture(autouse=True)
def files(cli):
    texts = {
        "outlook.csv": "Asset,Return %,Volatility %,Shares,Bonds\nShares,8,18,1\nBonds,4,5,0.1,1",
        "funds.csv": "Fund,Class,Market value\nAlder,Shares,8000000\nIvy,Bonds,2000000",
        "names.csv": "Fund,Market value\nAlder,8000000\nIvy Bonds,2000000",
        "lock.toml": '[locked]\nassets = ["Shares"]\nallow = "buy"',
    }
    for name, text in texts.items():
        Path(name).write_text(text)


def test_a_page_says_which_returns_are_lognormal():
    def page(skew):
        outlook = oo.assumptions({"A": 0.08, "B": 0.04}, {"A": 0.18, "B": 0.05}, 0.1, skew=skew)
        return oo.proposal(outlook, {"A": 1}).html

    assert "lognormal for the 1 with no stated skewness" in page({"A": -0.5})
    assert "lognormal" not in page(0)


@pytest.mark.parametrize(
    ("flags", "status", "is_the_target"),
    [
        (["--weights", "Shares=90%,Bonds=10%"], 3, True),
        (["--weights", "Shares=20%,Bonds=80%"], 0, False),
        (["--weights", "Shares=20%,Bonds=80%", "--constraints", "lock.toml"], 3, False),
        (["--weights", "Shares=20%,Bonds=80%", "--min-trade", "9e6"], 3, False),
    ],
)
def test_trade_checks_limits_on_returns(cli, flags, status, is_the_target):
    code, out, err = cli("trade", *FUNDS, "--max-cvar", "10%", *flags, "--json")
    plan = json.loads(out)
    assert (code, bool(plan["broken"]), plan["unchecked"]) == (status, bool(status), [])
    assert ("The target itself breaks the cap on CVaR" in err) == is_the_target


@pytest.mark.parametrize("flags", [[], ["--fee", "1", "--min-trade", "5"]])
def test_a_limit_that_only_rounding_passes_is_no_breach(cli, flags):
    account = ("--cash", "10000", "--prices", "Shares=70,Bonds=45")
    aim = ("--objective", "min-variance", "--min-return", "6%/yr")
    status, out, err = cli("trade", *OUTLOOK, *account, *aim, *flags)
    assert status == 0
    assert "Only rounding and fees pass the floor on" in err
    assert "breaks" not in out + err


def test_a_holding_without_returns_leaves_limits_on_returns_unchecked(cli):
    flags = ("--holdings", "Art=1e6", "--weights", "Art=50%,Bonds=50%", "--max-cvar", "10%")
    status, out, err = cli("trade", *OUTLOOK, *flags)
    assert status == 0
    assert "Not checked after rounding: CVaR" in out
    assert "Could not check the limits on returns: the portfolio names 'Art'" in err


@pytest.mark.parametrize("file", ["ladder.csv", "ladder.xlsx"])
def test_a_row_of_exported_portfolios_is_chosen_by_name(cli, cli_json, file):
    cli("frontier", *OUTLOOK, *LADDER, "-o", file, "--export", "weights")
    for name, shares in (("Steady", 0.25), ("balanced", 0.5)):
        plan = cli_json("trade", *FUNDS, "--weights", file, "--weights-column", name)
        assert plan["target"] == pytest.approx({"Shares": shares, "Bonds": 1 - shares})
    status, _, err = cli("trade", *FUNDS, "--weights", file)
    assert status == 2
    assert "choose one, as in --weights-column Steady" in err


@pytest.mark.parametrize("data", [OUTLOOK, ()])
@pytest.mark.parametrize("name", ["Market value", "7%", "0"])
def test_a_row_s_name_is_no_unit(cli_json, name, data):
    Path("rows.csv").write_text(f"point,Shares,Bonds\nOther,1,0\n{name},0.3,0.6")
    flags = ("--holdings", "Shares=1e6", "--weights", "rows.csv", "--weights-column", name)
    assert cli_json("trade", *data, *flags)["target"] == {"Shares": 0.3, "Bonds": 0.6}


@pytest.mark.parametrize("command", [["trade"], ["trade", "--weights", "Bonds=1"], ["project"]])
def test_funds_by_name_alone_are_told_to_add_classes(cli, command):
    err = cli(*command, *OUTLOOK, "--holdings", "names.csv")[2]
    assert "holdings names 'Alder'" in err
    assert "add a column" in err
    assert "--positions" not in err


@pytest.mark.parametrize(
    ("flags", "start"),
    [
        (["--holdings", "funds.csv"], 1e7),
        (["--holdings", "Shares=3e6,Bonds=1e6"], 4e6),
        (["--holdings", "funds.csv", "--wealth", "1"], 1),
        (["--holdings", "Shares=60%,Bonds=40%"], 1),
    ],
)
def test_wealth_starts_at_the_money_held(cli_json, flags, start):
    assert cli_json("project", *OUTLOOK, *flags, "--draws", "10")["start"] == start


def test_a_proposal_s_workbook_has_money_and_numbers(cli):
    from openpyxl import load_workbook

    assert cli("proposal", *FUNDS, "--max-volatility", "9%/yr", "-o", "p.xlsx")[0] == 0
    notes = pd.read_excel("p.xlsx", "Notes", engine="openpyxl")["Notes"]
    assert notes.str.contains("Wealth starts at 10.0 million").any()
    _, limit, today, _, broken = load_workbook("p.xlsx")["Limits"][2]
    volatility = (0.144**2 + 0.01**2 + 2 * 0.1 * 0.144 * 0.01) ** 0.5
    assert (limit.value, today.value, broken.value) == (0.09, pytest.approx(volatility), "Today")
    assert limit.number_format == '0.00%" a year"'


def test_a_projection_says_what_its_omega_is(cli):
    assert "Omega here is of final wealth" in " ".join(cli("project", *FUNDS)[1].split())


@pytest.mark.parametrize(("weights", "is_kept"), [("Bonds=1", True), ("Shares=1", False)])
def test_trade_names_what_a_lock_keeps(cli, weights, is_kept):
    out = cli("trade", *FUNDS, "--constraints", "lock.toml", "--weights", weights)[1]
    assert ("Not traded because of a lock: Shares." in out) == is_kept


def test_a_mean_at_the_threshold_prints_ratios_of_zero(cli):
    out = cli("frontier", *OUTLOOK, "--threshold", "7%/yr", "--at-means", "Par=7%/yr")[1]
    assert next(one for one in out.splitlines() if "Par" in one).split()[-3:] == ["0.000"] * 3
