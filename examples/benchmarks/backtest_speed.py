"""Time an Omega backtest of 108 rebalances against the same fits in skfolio, on one process.

The returns are 2520 x 100, the window 252 and the step 21. Our time is the whole `backtest` call;
skfolio's is its fits alone. Run nothing else on the machine meanwhile.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from peers import timed, with_skfolio

ROWS, ASSETS, WINDOW, STEP = 2520, 100, 252, 21


def windows(returns: pd.DataFrame) -> list[pd.DataFrame]:
    return [returns.iloc[row - WINDOW : row] for row in range(WINDOW, len(returns), STEP)]


def fit_in_skfolio(folder: Path) -> None:
    """Run in skfolio's environment, which has no omegaopt."""
    warnings.simplefilter("ignore")
    pasts = windows(pd.DataFrame(np.load(folder / "returns.npy")).add_prefix("A"))
    solve = with_skfolio()
    solve(pasts[0], "omega", 0, 1, 0)  # The first call pays for late imports.
    start = time.perf_counter()
    weights = [solve(past, "omega", 0, 1, 0) for past in pasts]
    np.savez(folder / "answer.npz", weights=weights, seconds=time.perf_counter() - start)


def race(environments: Path) -> int:
    from against_peers import AGREEMENT, interpreter
    from problems import Problem, factor_returns

    import omegaopt as oo

    returns = factor_returns(ROWS, ASSETS)

    def run() -> np.ndarray:
        result = oo.backtest(returns, oo.Omega(), window=WINDOW, step=STEP, progress=False)
        return result.weights.to_numpy()

    ours, before = timed(run)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "returns.npy"), returns.to_numpy())
        python = interpreter("skfolio", environments)
        subprocess.run([python, __file__, "--as-peer", folder], check=True)
        with np.load(Path(folder, "answer.npz")) as answer:
            theirs, slow = answer["weights"], float(answer["seconds"])
    fast = (before + timed(run)[1]) / 2
    advantages = [
        Problem("", past, "omega").advantage(mine[np.newaxis], other[np.newaxis])
        for past, mine, other in zip(windows(returns), ours, theirs, strict=True)
    ]
    print(
        f"{len(ours)} rebalances: omegaopt {fast:.3g} s, skfolio {slow:.3g} s ({slow / fast:.1f}x)"
    )
    print(f"Our Omega over theirs: {min(advantages):+.0e} to {max(advantages):+.0e}")
    return int(min(advantages) < -AGREEMENT)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environments", type=Path, default=Path.home() / ".cache/omegaopt-peers")
    parser.add_argument("--as-peer", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    sys.exit(fit_in_skfolio(options.as_peer) if options.as_peer else race(options.environments))
