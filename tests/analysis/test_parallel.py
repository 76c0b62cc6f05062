import os
import sys
from contextlib import contextmanager

import joblib
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt.analysis import parallel
from omegaopt.analysis.parallel import run_all
from tests.support import factor_returns

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")


def race(extra=lambda past: past.std() ** -1 / (past.std() ** -1).sum(), **options):
    strategies = {"omega": oo.Omega(0.015), "sortino": oo.Sortino(), "extra": extra}
    return oo.backtest(factor_returns(90, 6), strategies, window=30, step=2, cost=0.001, **options)


def assert_same(one, other):
    assert len(one.log)
    for field in ("returns", "weights", "log"):
        pd.testing.assert_frame_equal(getattr(one, field), getattr(other, field), check_exact=True)


def test_answers_come_in_order_from_other_processes():
    answers = run_all(lambda item: (item, os.getpid()), range(9), n_jobs=2)
    assert [item for item, _ in answers] == list(range(9))
    assert os.getpid() not in {process for _, process in answers}


@pytest.mark.parametrize(("backend", "horizon"), [("loky", None), ("loky", 2), ("threading", None)])
@pytest.mark.slow
def test_workers_change_nothing(backend, horizon):
    with joblib.parallel_config(backend=backend):
        shared = race(n_jobs=2, horizon=horizon)
    assert_same(shared, race(horizon=horizon))


@pytest.mark.parametrize(
    ("terminal", "patience", "progress", "shown"),
    [
        (False, 0, None, False),
        (True, 0, None, True),
        (True, 60, None, False),
        (True, 0, False, False),
        (False, 60, True, True),
    ],
)
def test_progress_shows_for_long_watched_runs(
    terminal, patience, progress, shown, capsys, monkeypatch
):
    monkeypatch.setattr(parallel, "PATIENCE", patience)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert run_all(abs, [-1, -2], progress=progress, label="Counting") == [1, 2]
    out, err = capsys.readouterr()
    assert not out
    assert "Counting" in err if shown else not err


@contextmanager
def dask_cluster(tmp_path, **scheduler):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0", **scheduler},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        yield client


@pytest.mark.slow
def test_a_point_that_kills_every_dask_worker_costs_a_sweep_only_itself(tmp_path):
    returns, home = factor_returns(40, 2), os.getpid()

    def make(share):
        return lambda past: os._exit(1) if share == 0.5 and os.getpid() != home else [share, 0]

    with dask_cluster(tmp_path, allowed_failures=0):
        found = oo.sweep(returns, make, {"share": [0.2, 0.5, 1]}, window=30)
    assert list(found.failures) == [0.5]
    assert "KilledWorker" in found.failures[0.5]
    assert found.returns[0.2].tolist() == pytest.approx(0.2 * returns.iloc[30:, 0].to_numpy())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_answer_though_a_worker_dies(tmp_path):
    victim, home = tmp_path / "victim", os.getpid()

    def fragile(past):
        if past.index[0] == 30 and os.getpid() != home and not victim.exists():
            victim.write_text(str(os.getpid()))
            os._exit(1)
        return past.mean().rank() / 21

    with dask_cluster(tmp_path) as client:
        workers = set(client.run(os.getpid).values())
        result = race(fragile, n_jobs=-1)
    assert int(victim.read_text()) in workers
    assert_same(result, race(fragile))
