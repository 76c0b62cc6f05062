"""A benchmark, given by its returns or by its weights."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.by_asset import as_mapping
from omegaopt.data.dated import as_series_or_weights
from omegaopt.data.panel import Panel
from omegaopt.data.table import align, on_rows
from omegaopt.data.threshold import weights_in
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats
from omegaopt.support.text import list_labels

Benchmark: TypeAlias = pd.Series | Mapping[Any, float] | pd.DataFrame


def as_benchmark(benchmark: object, what: str) -> Benchmark:
    """Check a benchmark, and copy it."""
    benchmark = as_series_or_weights(benchmark, what)
    if isinstance(benchmark, pd.Series | pd.DataFrame):
        return benchmark.copy()
    if isinstance(benchmark, Mapping):
        return as_mapping(benchmark, what)
    raise InputError(
        f"{what} is a {type(benchmark).__name__}",
        "give a Series of returns, or a dict of weights by asset.",
    )


def benchmark_returns(benchmark: Benchmark, panel: Panel, what: str) -> Floats:
    """Return the benchmark's return in each possible scenario."""
    history = panel.history
    if weights_in(benchmark, history.all_assets, history.index) is None:
        benchmark = on_rows(benchmark, history.index, what, history.kept)
        history.check_matchable(benchmark, what)
        returns = align(benchmark, history.index, what, history.periods_per_year)
        history.warn_of_benchmark(benchmark)
        if (lacking := np.isnan(returns)).any():
            raise InputError(
                f"{what} has no return for rows {list_labels(history.index[lacking])}",
                "extend it, or leave those rows out.",
            )
        returns = panel.carried(returns)
    else:
        returns = np.asarray(panel.per_period(benchmark, what))
    return returns[panel.probabilities > 0]
