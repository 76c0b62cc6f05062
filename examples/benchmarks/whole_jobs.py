"""Time backtests and resampling against the same fits in skfolio, and in a bare HiGHS loop.

Our time is the whole call, on one process; a peer's is its fits alone. The HiGHS loop solves the
dual of long-only Omega, and keeps its basis from fit to fit. Run nothing else meanwhile.
"""

import argparse
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from peers import add_dense_columns, omega_dual, timed, with_skfolio

LIMIT = 0.03 / 252**0.5


class Fits(NamedTuple):
    """What a peer solves: for each fit, these rows and columns of the returns."""

    ratio: str
    returns: np.ndarray
    rows: np.ndarray
    members: np.ndarray
    #: The benchmark of a limit on tracking error, if there is one.
    index: np.ndarray | None = None

    def tables(self) -> Iterator[tuple[pd.DataFrame, pd.Series | None]]:
        """Yield each fit's returns and benchmark."""
        for rows, held in zip(self.rows, self.members, strict=True):
            past = pd.DataFrame(self.returns[rows][:, held]).add_prefix("A")
            yield past, None if self.index is None else pd.Series(self.index[rows])


def fit_in_skfolio(path: Path) -> None:
    """Run in skfolio's environment, which has no omegaopt. The answer replaces the fits."""
    fits, solve = Fits(*pickle.loads(path.read_bytes())), with_skfolio()
    tables, limits = list(fits.tables()), {} if fits.index is None else {"tracking error": LIMIT}
    solve(tables[0][0].iloc[:, :10], "omega", 0, 1, 0)  # The first call pays for late imports.
    weights, start = np.zeros(fits.members.shape), time.perf_counter()
    for at, (past, index) in enumerate(tables):
        weights[at, fits.members[at]] = solve(past, fits.ratio, 0, 1, 0, index, **limits)
    path.write_bytes(pickle.dumps((weights, time.perf_counter() - start)))


def fit_in_highs(fits: Fits) -> np.ndarray:
    """Keep one dual program. A window swaps some of its columns, and a draw sets their bounds."""
    values, found = fits.returns / fits.returns.std(), []
    is_rolling = (np.diff(fits.rows) == 1).all()
    highs, count = omega_dual(values[fits.rows[0]] if is_rolling else values), fits.rows.shape[1]
    columns = np.arange(1, count + 1, dtype=np.int32)
    for before, rows in zip([fits.rows[0], *fits.rows], fits.rows, strict=False):
        if not is_rolling:
            highs.changeColsBounds(count, columns, np.zeros(count), np.bincount(rows, None, count))
        elif step := rows[0] - before[0]:
            add_dense_columns(highs, values[rows[-step:]], 0, 0, 1)
            highs.deleteCols(step, columns[:step])
        for asset, mean in enumerate(values[rows].mean(axis=0).tolist()):
            highs.changeCoeff(asset, 0, mean)
        highs.run()
        found.append(highs.getSolution().row_dual)
    return np.array(found) / np.sum(found, axis=1, keepdims=True)


def changing_universe(returns: pd.DataFrame) -> pd.DataFrame:
    """Swap five of 450 members each month."""
    rng, dates = np.random.default_rng(0), returns.resample("ME").size().index
    members = np.tile(np.arange(returns.shape[1]) < 450, (len(dates), 1))
    for month in range(1, len(dates)):
        before = members[month - 1]
        for side in (before, ~before):
            members[month:, rng.choice(np.flatnonzero(side), 5, replace=False)] ^= True
    return pd.DataFrame(members, dates, returns.columns).reindex(returns.index, method="bfill")


def job(name: str) -> tuple[Any, Fits, np.ndarray | None]:
    """Return our call, the same fits for a peer, and our weights for those fits."""
    from problems import OBJECTIVES, factor_returns

    import omegaopt as oo

    if name == "resample":  # The peers make their own draws, so only the times compare.
        returns, rows = factor_returns(1000, 50), np.random.default_rng(0).choice(1000, (200, 1000))
        call = partial(oo.resample, returns, oo.Omega(), draws=200, seed=0, progress=False)
        return call, Fits("omega", returns.to_numpy(), rows, np.ones((200, 50), bool)), None
    shape, window, step = {
        "monthly": ((2520, 100), 252, 21),
        "index": ((1260, 500), 504, "ME"),
    }.get(name, ((756, 50), 252, 1))
    returns, ratio = factor_returns(*shape), "sortino" if "sortino" in name else "omega"
    returns.index = pd.bdate_range("2015", periods=len(returns))
    call = partial(
        oo.backtest, returns, OBJECTIVES[ratio], window=window, step=step, progress=False
    )
    members, index = np.ones(shape, bool), None
    if name == "index":
        universe = changing_universe(returns)
        members, index = universe.to_numpy(), returns[universe].mean(axis=1)
        call = partial(call, constraints=[oo.TrackingError(index, LIMIT)], universe=universe)
    ends = returns.index.get_indexer((ours := call().weights).index)
    rows = ends[:, np.newaxis] + np.arange(-window, 0)
    index = None if index is None else index.to_numpy()
    return call, Fits(ratio, returns.to_numpy(), rows, members[ends - 1], index), ours.to_numpy()


def race(name: str, environments: Path) -> bool:
    """Print a row of the table, and tell whether a peer found a better portfolio."""
    from against_peers import AGREEMENT, interpreter

    import omegaopt as oo

    def in_skfolio() -> tuple[np.ndarray, float]:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "fits")).write_bytes(pickle.dumps(tuple(fits)))
            python = interpreter("skfolio", environments)
            subprocess.run([python, __file__, "--as-peer", path], check=True)
            return pickle.loads(path.read_bytes())

    call, fits, ours = job(name)
    score, times, cells, leads = getattr(oo.measures, fits.ratio), [timed(call)[1]], ["", ""], []
    is_linear = fits.ratio == "omega" and fits.index is None
    for at, peer in enumerate(
        [in_skfolio, partial(timed, partial(fit_in_highs, fits))][: 1 + is_linear]
    ):
        theirs, seconds = peer()
        times.append(timed(call)[1])
        cells[at] = f"{seconds:.3g} s ({seconds / np.mean(times[-2:]):.3g}x)"
        if ours is not None:
            pasts = zip(fits.returns[fits.rows], ours, theirs, strict=True)
            leads.append(
                min(score(past @ mine) / score(past @ other) - 1 for past, mine, other in pasts)
            )
    least = ", ".join(f"{lead:+.0e}" for lead in leads)
    print(
        f"| {name} | {len(fits.rows)} | {np.median(times):.3g} s |",
        *(f"{one} |" for one in [*cells, least]),
        flush=True,
    )
    return min(leads, default=0) < -AGREEMENT


if __name__ == "__main__":
    names = ["daily", "daily-sortino", "monthly", "resample", "index"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=names, default=names)
    parser.add_argument("--environments", type=Path, default=Path.home() / ".cache/omegaopt-peers")
    parser.add_argument("--as-peer", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.as_peer:
        fit_in_skfolio(given.as_peer)
    else:
        print(
            "| Job | Fits | omegaopt | skfolio | HiGHS loop | Our least lead |\n" + "|---" * 6 + "|"
        )
        sys.exit(sum(race(name, given.environments) for name in given.only))
