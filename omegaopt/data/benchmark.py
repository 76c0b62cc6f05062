"""A benchmark, given by its returns or by its weights."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.data.by_asset import as_mapping
from omegaopt.data.labels import list_labels
from omegaopt.data.panel import Panel
from omegaopt.data.table import align
from omegaopt.errors import InputError

Benchmark: TypeAlias = pd.Series | Mapping[Any, float]


def as_benchmark(benchmark: object, what: str) -> Benchmark:
    """Check a benchmark, and copy it."""
    if isinstance(benchmark, pd.Series):
        return benchmark.copy()
    if isinstance(benchmark, Mapping):
        return as_mapping(benchmark, what)
    raise InputError(
        f"{what} is a {type(benchmark).__name__}; "
        "give a Series of returns, or a dict of weights by asset."
    )


def benchmark_returns(benchmark: Benchmark, panel: Panel, what: str) -> Floats:
    """Return the benchmark's return in each possible scenario."""
    if isinstance(benchmark, pd.Series) and (
        panel.index.isin(benchmark.index).all() or not benchmark.index.isin(panel.all_assets).all()
    ):
        returns = align(benchmark, panel.index, what)
    else:
        weights = as_mapping(benchmark, what)
        returns = panel.values @ panel.spread(weights, what)
        if dropped := [name for name in weights if weights[name] and name not in panel.assets]:
            raise InputError(
                f"{what} holds {list_labels(dropped)}, dropped for missing data; "
                "give the benchmark as a Series of returns."
            )
    if (lacking := np.isnan(returns)).any():
        raise InputError(
            f"{what} has no return for rows {list_labels(panel.index[lacking])}; "
            "extend it, or leave those rows out."
        )
    return returns[panel.probabilities > 0]
