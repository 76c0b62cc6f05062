"""Time `read_returns` against `pandas.read_csv`, and compare their peak memory."""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from problems import factor_returns
from scale import peak_bytes

import omegaopt as oo

READERS = (oo.read_returns, pd.read_csv)


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def main() -> None:
    warnings.simplefilter("ignore", oo.OmegaOptWarning)
    print("| File | Size | omegaopt | Over pandas' time | Over its peak memory |")
    print("|---" * 5 + "|")
    for rows in (2520, 25_200):
        returns = factor_returns(rows, 500).set_axis(pd.bdate_range("1925", periods=rows))
        prices = 100 * (1 + returns - returns.mean() + returns.var() / 2).cumprod()
        for kind, table, digits in (("Returns", returns, "%.6f"), ("Prices", prices, "%.7g")):
            with tempfile.TemporaryDirectory() as folder:
                table.to_csv(path := Path(folder, "table.csv"), float_format=digits)
                # The readers take turns, so that a drift in the machine's speed meets both.
                turns = [[seconds(read, path) for read in READERS] for _ in range(7)]
                ours, theirs = np.median(turns, axis=0)
                held, need = (peak_bytes(partial(read, path)) for read in READERS)
                size = f"{path.stat().st_size / 1e6:.0f} MB"
            figures = f"{ours:.2f} s | {ours / theirs:.1f} | {held / need:.1f}"
            print(f"| {kind}, {rows} x 500 | {size} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
