"""Scenario probabilities."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.data.labels import check_labels, list_labels
from omegaopt.data.table import align, as_vector
from omegaopt.errors import InputError

_SUM_TOLERANCE = 1e-6


def resolve_probabilities(probabilities: Any, rows: pd.Index) -> Floats:
    """Return one probability per row, matched by label if labelled and else by position."""
    if isinstance(probabilities, Mapping):
        probabilities = pd.Series(dict(probabilities))
    if isinstance(probabilities, pd.Series):
        values = align(probabilities, rows, "probabilities")
        if not probabilities.index.equals(rows):
            check_labels(probabilities.index, rows, "probabilities")
    else:
        values = as_vector(probabilities, "probabilities")
    if len(values) != len(rows):
        raise InputError(f"{len(values)} probabilities for {len(rows)} rows; give one per row")
    for faulty, fault in ((np.isnan(values), "missing"), (values < 0, "negative")):
        if faulty.any():
            raise InputError(
                f"probabilities are {fault} for rows {list_labels(rows[faulty])}; "
                "give each row a number from 0 to 1"
            )
    total = values.sum()
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities sum to {total:.8g}; rescale them to sum to 1")
    return values / total
