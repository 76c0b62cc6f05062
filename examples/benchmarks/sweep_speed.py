"""Time a sweep of 100 points against the same 100 backtests run one by one, in CPU time.

Each point is an Omega backtest of 30 shares on 2,520 days, with a window of 252 and a step of 21.
"""

import sys
import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from problems import factor_returns

import omegaopt as oo

MOST = 1.2
RETURNS = factor_returns(2520, 30)
GRID = {"cap": np.linspace(0.1, 1, 10), "threshold": np.linspace(-0.0009, 0, 10)}
OPTIONS: dict[str, Any] = {"window": 252, "step": 21, "cost": 0.001, "if_below": "hold"}


def make(cap: float, threshold: float) -> oo.Strategy:
    return oo.Strategy(oo.Omega(threshold), [oo.Bounds(0, cap)])


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return call(), time.process_time() - start


if __name__ == "__main__":
    points = list(product(*GRID.values()))
    oo.backtest(RETURNS, make(*points[0]), **OPTIONS)  # The first call pays for late imports.
    study, together = timed(lambda: oo.sweep(RETURNS, make, GRID, **OPTIONS))
    runs, apart = timed(lambda: [oo.backtest(RETURNS, make(*one), **OPTIONS) for one in points])
    is_same = np.array_equal(study.returns, np.transpose([run.returns for run in runs]))
    print(f"Sweep {together:.1f} s, separate backtests {apart:.1f} s ({together / apart:.2f}x)")
    print(f"The same returns: {is_same}")
    print(f"overfitting takes {timed(lambda: study.overfitting)[1]:.1f} s more")
    print(f"table, with its bootstrap, takes {timed(lambda: study.table)[1]:.1f} s more")
    sys.exit(int(not is_same or together > MOST * apart))
