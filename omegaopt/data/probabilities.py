"""Scenario probabilities."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.labels import check_labels, same_labels
from omegaopt.data.table import as_series, as_vector, on_rows
from omegaopt.data.timeline.alignment import looked_up, positions_of
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.text import list_labels

_SUM_TOLERANCE = 1e-6


def resolve_probabilities(probabilities: Any, rows: pd.Index, needed: Mask | None = None) -> Floats:
    """Return one probability per row, matched by label if labelled and else by position.

    Only the rows that are `needed`, by default all, must have one.
    """
    if isinstance(probabilities, Mapping):
        probabilities = pd.Series(dict(probabilities))
    probabilities = on_rows(as_series(probabilities, "probabilities"), rows, "probabilities")
    values = as_vector(probabilities, "probabilities")
    if isinstance(probabilities, pd.Series) and not same_labels(
        labels := probabilities.index, rows
    ):
        values = looked_up(values, labels, rows, "probabilities")
        unused = np.setdiff1d(np.arange(len(labels)), positions_of(rows, labels, "probabilities"))
        check_labels(labels[unused], rows, "probabilities")
    if len(values) != len(rows):
        raise InputError(f"{len(values)} probabilities for {len(rows)} rows", "give one per row")
    if needed is not None:
        values = np.where(np.isnan(values) & ~needed, 0.0, values)
    for faulty, fault in ((np.isnan(values), "missing"), (values < 0, "negative")):
        if faulty.any():
            raise InputError(
                f"probabilities are {fault} for rows {list_labels(rows[faulty])}",
                "give each row a number from 0 to 1",
            )
    total = values.sum()
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities sum to {total:.8g}", "rescale them to sum to 1")
    return values / total
