"""Threads leave each other, and the process's warning filters, alone."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import omegaopt as oo

STOCKS = oo.datasets.stocks()
NESTED = """
import joblib, omegaopt as oo
def tuned(past):
    with joblib.parallel_config(backend="threading"):
        race = oo.backtest(past, {0: oo.Omega(0), 1: oo.Omega(0.005)}, window=40, step=20, n_jobs=2)
    return race[0].weights.iloc[-1]
result = oo.backtest(oo.datasets.stocks(), tuned, window=120, step=60)
assert result.summary()["failed"].item() == 0
"""


def test_only_the_command_line_touches_the_warning_filters():
    source = Path(oo.__file__).parent
    words = ("catch_warnings", "simplefilter", "filterwarnings")
    found = [p for p in source.rglob("*.py") if any(word in p.read_text("utf-8") for word in words)]
    assert found == [source / "cli" / "messages.py"]


def test_threads_get_the_same_answers_and_leave_the_warnings_on():
    def solve(threshold):
        return oo.optimize(STOCKS, oo.Omega(threshold), engine="cvxpy").value

    thresholds = np.linspace(-0.005, 0.008, 12)
    expected, filters = list(map(solve, thresholds)), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, thresholds)) == expected
    assert warnings.filters == filters


def test_a_backtest_does_not_swallow_another_thread_s_warning():
    def strategy(past):
        other = threading.Thread(target=oo.annual, args=(5,))
        other.start()
        other.join()
        return oo.equal_weight(past)

    with pytest.warns(oo.DataWarning, match="^annual"):
        assert oo.backtest(STOCKS, strategy, window=200, step=20).log.empty


@pytest.mark.slow
def test_a_strategy_may_run_a_parallel_backtest():
    subprocess.run([sys.executable, "-W", "ignore", "-c", NESTED], timeout=120, check=True)
