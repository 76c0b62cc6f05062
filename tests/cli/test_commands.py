import csv
import io
import os
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt.cli.messages import in_flags
from omegaopt.support.messages import option

STOCKS, INDICES = oo.datasets.stocks(), oo.datasets.benchmarks()
QUICK_BACKTEST = ["backtest", "--objective", "omega", "--window", "200", "--step", "5"]
COMMANDS = [["compare"], ["optimize"], ["frontier", "--points", "3"], ["measures"], QUICK_BACKTEST]


def assert_weights(found, expected):
    assert found["weights"] == pytest.approx(expected.weights.to_dict(), abs=1e-7)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_awkward_names_stay_text_in_80_columns_and_in_csv(cli, command):
    names = ["=1+1", "[/b]", "@x", "-y", "a\x1b[2Jb", "Société " * 9 + "SA", "mean"]
    STOCKS.set_axis(names, axis=1).to_csv("in.csv")
    export = [] if command == ["measures"] else ["--export", "weights"]
    status, out, err = cli(*command, "in.csv", "-o", "out.csv", *export)
    assert status == 0, err
    assert max(map(len, out.splitlines())) <= 80
    assert "\x1b" not in out + err
    cells = {
        cell
        for row in csv.reader(io.StringIO(Path("out.csv").read_text("utf-8-sig")))
        for cell in row
    }
    assert {"'=1+1", "'@x", "'-y", "[/b]"} <= cells


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("omega", oo.Omega(0.005)),
        ("Sortino", oo.Sortino(0.005)),
        ("stutzer", oo.Stutzer(0.005)),
        ("sharpe", oo.Sharpe(0.005)),
        ("kappa:order=4", oo.Kappa(0.005, 4)),
        ("min_variance", oo.MinVariance()),
        ("min-shortfall:order=2", oo.MinShortfall(0.005, 2)),
        ("mean-variance:risk-aversion=5", oo.MeanVariance(5)),
        ("farinelli-tibiletti:p=1,q=1", oo.FarinelliTibiletti(0.005, 1, 1)),
        ("worst-case-omega:radius=10%", oo.WorstCaseOmega(0.005, radius=0.1)),
        ("worst-case-omega:groups=2015", oo.WorstCaseOmega(0.005, STOCKS.index.year >= 2015)),
    ],
)
def test_every_objective_matches_the_library(cli_json, text, objective):
    threshold = ["--threshold", "0.5%"] if hasattr(objective, "threshold") else []
    found = cli_json("optimize", "--objective", text, *threshold)
    assert_weights(found, oo.optimize(STOCKS, objective))


def test_benchmark_assets_and_dates_include_both_ends(cli_json):
    chosen = ["--assets", "IBM, AAPL", "--assets", "MSFT", "--start", "2010", "--end", "2015-06"]
    found = cli_json("optimize", "--benchmark", "S&P 500", *chosen)
    returns = STOCKS.loc["2010-01-31":"2015-06-30", ["IBM", "AAPL", "MSFT"]]
    assert len(found["returns"]["values"]) == 66
    assert_weights(found, oo.optimize(returns, oo.Omega(INDICES["S&P 500"])))


def test_several_files_are_joined(cli_json):
    STOCKS[["AAPL", "IBM"]].to_csv("one.csv")
    STOCKS[["MSFT", "XRX"]].to_csv("two.csv")
    found = cli_json("optimize", "one.csv", "two.csv")
    expected = oo.optimize(STOCKS[["AAPL", "IBM", "MSFT", "XRX"]])
    assert found["value"] == pytest.approx(expected.value)


def test_exported_weights_sum_to_one_and_serve_as_holdings(cli, cli_json):
    STOCKS.rename(columns={"AAPL": "=A"}).to_csv("in.csv")
    cli("optimize", "in.csv", "--objective", "min-variance", "-o", "held.csv")
    held = pd.read_csv("held.csv")["weight"].set_axis(STOCKS.columns)
    assert (held * 10**6).round().sum() == 10**6
    found = cli_json(
        "optimize", "in.csv", "--holdings", "held.csv", "--cost", "50bp", "--horizon", "3"
    )
    expected = oo.optimize(STOCKS, holdings=held, cost=0.005, horizon=3)
    assert found["value"] == pytest.approx(expected.value)


def test_a_cap_keeps_the_mandates_shorts_and_a_tracked_column_is_no_asset(cli_json):
    STOCKS.join(INDICES["Nasdaq"]).to_csv("in.csv")
    Path("m.toml").write_text(
        'bounds.lower = -0.2\n[tracking_error]\ncolumn = "Nasdaq"\nlimit = "17%/yr"'
    )
    found = cli_json("optimize", "in.csv", "--constraints", "m.toml", "--max-weight", "30%")
    rules = [oo.Bounds(-0.2, 0.3), oo.TrackingError(INDICES["Nasdaq"], oo.annual(0.17))]
    assert min(found["weights"].values()) < 0
    assert found["weights"] == pytest.approx(
        oo.optimize(STOCKS, oo.Omega(), rules).weights.to_dict(), abs=1e-5
    )


def test_measures_match_their_definitions(cli_json):
    found = cli_json("measures", "--threshold", "6%/yr")["measures"]["IBM"]
    excess = STOCKS["IBM"].to_numpy() - (1.06 ** (1 / 12) - 1)
    assert found["omega"] == pytest.approx(excess[excess > 0].sum() / -excess[excess < 0].sum())
    assert found["volatility"] == pytest.approx(np.std(excess, ddof=1))
    assert found["sharpe"] == pytest.approx(excess.mean() / found["volatility"])


def test_frontier_by_threshold_prints_csv(cli):
    table = pd.read_csv(io.StringIO(cli("frontier", "--thresholds", "0,1%", "-o", "-")[1]))
    assert table["value"][1] == pytest.approx(oo.optimize(STOCKS, oo.Omega(0.01)).value)
    assert table.filter(like="weight ").sum(axis=1).tolist() == pytest.approx([1, 1], abs=1e-12)


def test_backtest_matches_the_library(cli_json):
    found = cli_json(*QUICK_BACKTEST, "--expanding", "--shrinkage", "0.5", "--baseline", "omega")
    expected = oo.backtest(
        STOCKS, oo.Omega(), window=200, step=5, cost=0.001, expanding=True, shrinkage=0.5
    )
    assert found["baseline"] == "omega"
    assert found["backtests"]["omega"]["returns"]["values"] == expected.returns.tolist()


@pytest.mark.slow
def test_backtest_and_report_choose_the_same_window_and_step(cli, tmp_path):
    data = ["--assets", "AAPL,IBM", "--start", "2020"]
    assert "--window 15 --step 3" in cli("backtest", "--objective", "omega", *data)[2]
    assert cli("report", *data)[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Every 3 months, each method chose weights from the previous 15 months" in page


@pytest.mark.slow
def test_a_dask_cluster_does_the_work_and_changes_nothing(cli_json):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp://", dashboard_address=None
    ) as cluster:
        found = cli_json(*QUICK_BACKTEST, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert found == cli_json(*QUICK_BACKTEST)


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("omegaopt.cli.options.plan._CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        status, _, err = cli(*QUICK_BACKTEST, "--scheduler", address)
    assert status == 2
    assert f"Cannot reach a Dask scheduler at '{address}'" in err


def test_report_carries_the_notices(cli):
    arguments = ["--assets", "AAPL,IBM", "--window", "200", "--step", "5", "--title", "A <b> plan"]
    assert cli("report", *arguments)[:2] == (0, "")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "No file given" in page
    assert "A &lt;b&gt; plan" in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimize --objective sortnio", "Did you mean sortino?"),
        ("optimize --objective mean-variance", "risk-aversion=X"),
        ("optimize --objective kappa:ordr=2", "Did you mean order?"),
        ("optimize --objective min-variance --threshold 1%", "has no threshold"),
        ("optimize --assets APPL", "did you mean 'AAPL'"),
        ("optimize --assets IBM --benchmark IBM", "No asset is left"),
        ("optimize --benchmark Nasdaq --threshold 0", "choose one"),
        ("optimize --holdings IBM=1,IBM=0", "twice"),
        ("optimize --holdings in.csv", "as in --holdings-column"),
        ("optimize --start 01/02/2010", "2015-06-30"),
        ("optimize --start 2030", "widen the range"),
        ("optimize --export returns", "add --output"),
        ("optimize -o out.ods", ".csv or .xlsx"),
        ("optimize in.csv -o ./in.csv", "overwrite the input"),
        ("report in.csv -o in.csv", "overwrite the input"),
        ("measures in.csv --threshold 5%/yr", "--periods-per-year ("),
        ("measures in.csv --end 2020", "needs dates"),
        ("frontier --points 1", "--points must"),
        ("backtest --window 900", "--window 900 leaves"),
        ("backtest --jobs 0", "--jobs 0"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, line, message):
    STOCKS.to_csv("in.csv", index=False)
    before = Path("in.csv").read_bytes()
    status, out, err = cli(*shlex.split(line))
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]
    assert (os.listdir(), Path("in.csv").read_bytes()) == (["in.csv"], before)


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        (
            option("dayfirst", True) + " or " + option("dayfirst", False),
            "--dayfirst or --monthfirst",
        ),
        ("(" + option("missing", "drop_assets") + " drops)", "(--missing drop_assets drops)"),
        ("give " + option("holdings") + ".", "give --holdings."),
        (option("sheet", "My data") + option("decimal", ","), "--sheet 'My data'--decimal ','"),
        ("the asset kind='x' lacks annual(0.05)", "the asset kind='x' lacks annual(0.05)"),
    ],
)
def test_keywords_become_flags(python, flags):
    assert in_flags(python) == flags


def test_version(cli):
    assert cli("--version") == (0, f"omegaopt {oo.__version__}\n", "")


def test_an_interrupt_is_quiet(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("omegaopt.optimization.optimize", interrupt)
    assert cli("optimize")[:2] == (130, "")


@pytest.mark.slow
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "omegaopt", "measures"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert [line[:5] for line in done.stderr.splitlines()] == ["Note:"]


def test_measures_leave_out_an_asset_with_no_returns_in_range(cli):
    STOCKS.assign(XRX=STOCKS["XRX"][:"2010"]).to_csv("in.csv")
    status, out, err = cli("measures", "in.csv", "--start", "2015")
    assert (status, "XRX" in out, "IBM" in out) == (0, False, True)
    assert "Left out 'XRX'" in err


@pytest.mark.parametrize(
    ("objective", "word"),
    [("omega", "loss"), ("sortino", "deviation"), ("min-cvar", "CVaR"), ("sharpe", "Volatility")],
)
def test_a_frontier_names_its_risk(cli, objective, word):
    _, out, _ = cli("frontier", "--points", "2", "--objective", objective)
    assert out.split().count(word) == 1
    assert "Risk" not in out
