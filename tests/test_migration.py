"""What each release pickled opens whole. The release itself, from git, writes the pickles."""

import io
import os
import pickle
import pickletools
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import omegaopt as oo

RELEASES = ["2a5d0a9", "170ea31"]
PROGRAM = """
import pickle, sys, warnings
import numpy as np, omegaopt as oo
warnings.simplefilter("ignore")
r = oo.datasets.stocks().iloc[-60:]
late, index = r.assign(IBM=r["IBM"].iloc[9:]), oo.datasets.benchmarks()["Nasdaq"]
fading = 0.98 ** np.arange(60)[::-1]
comparisons = [
    oo.compare(r, oo.annual(0.03), [oo.Bounds(0, 0.4), oo.TrackingError(index, 0.04)]),
    oo.compare(late, index, probabilities=fading / fading.sum()),
    oo.compare(
        late, 0.0, [oo.Turnover(1.2), oo.Group(["IBM", "AAPL"], upper=0.3)],
        holdings={"IBM": 0.3, "XRX": 0.7}, cost=0.004, horizon=3, missing="drop_assets",
    ),
]
stored = pickle.dumps(comparisons)
modules = [oo, oo.measures, oo.distributions, oo.datasets, oo.plots]
names = {(m.__name__, n): getattr(m, n) for m in modules for n in m.__all__}
pickle.dump(
    {
        "comparisons": stored,
        "frontiers": [{k: v.table for k, v in one.frontiers.items()} for one in comparisons],
        "names": {key: thing for key, thing in names.items() if callable(thing)},
    },
    sys.stdout.buffer,
)
"""


@pytest.fixture(scope="module", params=RELEASES)
def released(tmp_path_factory, request):
    command = ["git", "archive", request.param, "omegaopt"]
    try:
        archive = subprocess.run(
            command, cwd=Path(__file__).parents[1], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"commit {request.param} is not in this copy's git history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    run = [sys.executable, "-c", PROGRAM]
    return pickle.loads(subprocess.check_output(run, cwd=folder, env=environment))


@pytest.mark.slow
def test_every_public_class_and_function_is_found(released):
    assert len(released["names"]) > 120
    for (module, name), thing in released["names"].items():
        assert thing is getattr(getattr(oo, module.partition(".")[2], oo), name)


@pytest.mark.slow
def test_a_comparison_still_traces_its_frontiers(released):
    comparisons = pickle.loads(released["comparisons"])
    for comparison, expected in zip(comparisons, released["frontiers"], strict=True):
        again = pickle.loads(pickle.dumps(comparison))
        for name, table in expected.items():
            columns = ["mean", "risk", "omega"]
            pd.testing.assert_frame_equal(
                again.frontiers[name].table[columns], table[columns], rtol=1e-4
            )


def test_a_new_comparison_holds_public_data_only():
    comparison = oo.compare(oo.datasets.stocks(), oo.annual(0.02), [oo.Bounds(0, 0.4)])
    assert comparison.frontiers
    stored = pickletools.genops(pickle.dumps(comparison, protocol=2))
    named = {text.split()[1] for code, text, _ in stored if str(text).startswith("omegaopt")}
    assert named - set(oo.__all__) == {"Annual"}
