"""Measure how time and memory grow with the problem, and what `import omegaopt` costs.

The largest problems need about 3 GB of memory. Run nothing else on the machine meanwhile.
"""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from peers import timed
from problems import Problem, factor_returns

import omegaopt as oo

SHAPES = [(10_000, 100), (100_000, 100), (1_000_000, 100), (5040, 3000)]


def peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that Python and NumPy held during a call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_memory(call: Callable[[], object], problem: Problem) -> float:
    """Return the peak of the input plus everything NumPy allocates, as a multiple of the input."""
    return 1 + peak_bytes(call) / problem.returns.to_numpy().nbytes


def import_seconds(modules: str) -> float:
    times = []
    for _ in range(9):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def main() -> None:
    print("| Problem | Time | In products `returns @ weights` | Peak memory over input |")
    print("|---" * 4 + "|")
    for rows, assets in SHAPES:
        returns = factor_returns(rows, assets)
        values, weights = returns.to_numpy(), np.full(assets, 1 / assets)
        product = timed(lambda values=values, weights=weights: values @ weights)[1]
        for ratio in ("omega", "sortino", "stutzer"):
            problem = Problem("", returns, ratio)
            memory, seconds = peak_memory(problem.solve, problem), timed(problem.solve)[1]
            print(
                f"| {problem} | {seconds:.3f} s | {seconds / product:.0f} | {memory:.2f} |",
                flush=True,
            )
    returns = oo.datasets.stocks()
    odds = partial(oo.project, returns, oo.frontier(returns, points=10), 30)
    megabytes, seconds = peak_bytes(odds) / 1e6, timed(odds)[1]
    print(f"\n10 portfolios, 10,000 paths, 360 months: {seconds:.2f} s and {megabytes:.0f} MB")
    ours, theirs = import_seconds("omegaopt"), import_seconds("pandas, scipy.optimize")
    print(f"\nimport omegaopt: {ours:.2f} s, {ours / theirs:.2f} times pandas and scipy.optimize")


if __name__ == "__main__":
    main()
