"""A benchmark, given by its returns or by its weights."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.by_asset import as_mapping, warn_if_in_percent
from omegaopt.data.labels import list_labels
from omegaopt.data.panel import Panel
from omegaopt.data.table import align, as_series, on_rows
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats

Benchmark: TypeAlias = pd.Series | Mapping[Any, float]


def as_benchmark(benchmark: object, what: str) -> Benchmark:
    """Check a benchmark, and copy it."""
    benchmark = as_series(benchmark, what)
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
    history = panel.history
    if isinstance(benchmark, pd.Series) and not _holds_weights(benchmark, history):
        benchmark = on_rows(benchmark, history.index, what, history.kept)
        returns = align(benchmark, history.index, what, history.periods_per_year)
        history.warn_of_benchmark(benchmark)
        if (lacking := np.isnan(returns)).any():
            raise InputError(
                f"{what} has no return for rows {list_labels(history.index[lacking])}; "
                "extend it, or leave those rows out."
            )
        returns = panel.carried(returns)
    else:
        weights = as_mapping(benchmark, what)
        warn_if_in_percent(by_asset := panel.spread(weights, what), what)
        returns = panel.values @ by_asset
        if dropped := [name for name in weights if weights[name] and name not in panel.assets]:
            raise InputError(
                f"{what} holds {list_labels(dropped)}, dropped for missing data; "
                "give the benchmark as a Series of returns."
            )
    return returns[panel.probabilities > 0]


def _holds_weights(benchmark: pd.Series, panel: Panel) -> bool:
    """Tell whether a Series is labelled by asset, and not by row."""
    if len(benchmark) > len(panel.all_assets):
        return False
    labels = set(benchmark.index)
    return labels <= set(panel.all_assets) and not set(panel.index) <= labels
