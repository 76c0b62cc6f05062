"""Data that many test modules need."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).parents[2] / "shared"
REFERENCE = Path(__file__).parent / "reference"


def reference(name):
    """Figures computed or published elsewhere."""
    return json.loads((REFERENCE / f"{name}.json").read_text())


def shared_path(name):
    """A file of third-party data that lives beside the repository; skips where it is absent."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"third-party data ../shared/{name} is not present")
    return path


def factor_returns(rows, assets, seed=0, mean=0.008):
    """Monthly-sized returns with one market factor and t(4) tails."""
    rng = np.random.default_rng(seed)
    market = rng.standard_t(4, (rows, 1)) * rng.uniform(0.005, 0.025, assets)
    own = rng.standard_t(4, (rows, assets)) * rng.uniform(0.01, 0.035, assets)
    values = np.clip(market + own + rng.normal(mean, 0.003, assets), -0.9, None)
    return pd.DataFrame(values, columns=[f"A{i}" for i in range(assets)])
