"""Time omegaopt against other libraries and solvers, and check that the optima agree.

skfolio's dependencies overwrite cvxpy's files, so each peer is installed into an environment of
its own under --environments on first use. Run nothing else on the machine meanwhile.
"""

import argparse
import subprocess
import sys
import tempfile
import venv
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from peers import timed
from problems import Problem, limited, real, simulated

import omegaopt as oo

PACKAGES = {
    "skfolio": "skfolio",
    "riskfolio": "riskfolio-lib",
    "cvxpy": None,
    "highs": None,
    "cvxcla": "cvxcla",
}
#: A peer's answer may be this much better than ours, since it may be slightly infeasible.
AGREEMENT = 1e-5
#: On more rows, the libraries that go through cvxpy take many minutes.
MOST_ROWS = 10_000


def interpreter(peer: str, environments: Path) -> Path:
    if PACKAGES[peer] is None:
        return Path(sys.executable)
    python = (
        environments / peer / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    )
    if not python.exists():
        venv.create(environments / peer, with_pip=True)
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", "pandas", PACKAGES[peer]], check=True
        )
    return python


def covers(peer: str, problem: Problem) -> bool:
    if peer == "cvxcla":
        return problem.ratio == "markowitz"
    if peer == "highs":
        return problem.ratio in ("omega", "least CVaR") and not (problem.points or problem.limit)
    if len(problem.returns) > MOST_ROWS:
        return False
    return peer == "skfolio" or (problem.ratio in ("omega", "sortino") and not problem.limit)


def run_peer(peer: str, python: Path, problem: Problem) -> tuple[np.ndarray, float] | None:
    """Return the peer's weights and time, or None if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "problem.npz"), Path(folder, "answer.npz")
        np.savez(source, **{name: np.asarray(value) for name, value in vars(problem).items()})
        command = [python, Path(__file__).with_name("peers.py"), peer, source, target]
        if subprocess.run(command, capture_output=True, check=False).returncode:
            return None
        with np.load(target) as answer:
            return answer["weights"], float(answer["seconds"])


def race(
    peer: str, python: Path, problem: Problem, times: list[float], rounds: int
) -> tuple[np.ndarray, str] | None:
    """Time the peer and omegaopt in turn, adding to our `times`; return its weights and a cell."""
    theirs, ratios = [], []
    for _ in range(rounds):
        if (answer := run_peer(peer, python, problem)) is None:
            return None
        # A shared machine's speed drifts, so time ourselves on both sides of each peer.
        times.append(timed(problem.solve)[1])
        theirs.append(answer[1])
        ratios.append(answer[1] / np.mean(times[-2:]))
    least, median, most = (f"{x:.{int(x < 10)}f}x" for x in np.quantile(ratios, [0, 0.5, 1]))
    spread = f", {least} to {most}" if rounds > 1 else ""
    return answer[0], f"{np.median(theirs):.3g} s ({median}{spread})"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="real panels to use instead")
    parser.add_argument("--peers", nargs="*", choices=PACKAGES, default=list(PACKAGES))
    parser.add_argument("--only", default="", help="run the rows whose name contains this")
    parser.add_argument("--environments", type=Path, default=Path.home() / ".cache/omegaopt-peers")
    parser.add_argument("--limits", action="store_true", help="run the rows with risk limits")
    parser.add_argument("--rounds", type=int, default=1, help="time each peer this often")
    options = parser.parse_args()
    warnings.simplefilter("ignore", oo.OmegaOptWarning)
    pythons = {peer: interpreter(peer, options.environments) for peer in options.peers}

    print("| Problem | omegaopt |", *(f"{peer} |" for peer in pythons), "Our value over theirs |")
    print("|---" * (len(pythons) + 3) + "|")
    beaten = False
    for problem in real(options.files) or (limited() if options.limits else simulated()):
        if options.only not in str(problem):
            continue
        ours, seconds = timed(problem.solve)
        cells, advantages, times = [], [], [seconds]
        for peer, python in pythons.items():
            if not covers(peer, problem):
                cells.append("")
                continue
            if (answer := race(peer, python, problem, times, options.rounds)) is None:
                cells.append("failed")
                continue
            cells.append(answer[1])
            advantages.append(problem.advantage(ours, answer[0]))
        beaten |= min(advantages, default=0) < -AGREEMENT
        cells.append(", ".join(f"{advantage:+.0e}" for advantage in advantages))
        stutzer = ""
        if problem.ratio == "sortino" and not problem.limit:
            stutzer = f" (Stutzer {1e3 * timed(partial(problem.solve, 'stutzer'))[1]:.1f})"
        cells = [str(problem), f"{1e3 * np.median(times):.1f} ms{stutzer}", *cells]
        print("|", " | ".join(cells), "|", flush=True)
    return int(beaten)


if __name__ == "__main__":
    sys.exit(main())
