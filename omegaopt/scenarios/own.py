"""A step of the user's own: a function from one `Scenarios` to another."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np
import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.data.labels import same_labels
from omegaopt.data.panel import Panel
from omegaopt.data.table import is_unlabelled
from omegaopt.errors import InputError
from omegaopt.scenarios.base import Scenarios
from omegaopt.scenarios.changes import Intent, warn_of_side_effects
from omegaopt.scenarios.rows import drawn, risky_columns, taken
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.text import list_labels

_OLD_ROWS = "row"
#: A column that is this closely correlated with its old self has kept its rows.
_SAME_ROWS = 1 - 1e-9


def name_of(function: object) -> str:
    """Name a user's step."""
    return str(getattr(function, "__name__", None) or function)


def apply_own(function: Callable[[Scenarios], Scenarios], panel: Panel) -> Panel:
    """Run the function, and tell from the labels of its rows what became of the old ones."""
    # Numbered rows get a name, which new rows that are numbered afresh do not have.
    marked = panel.index.rename(_OLD_ROWS) if is_unlabelled(panel.index) else panel.index
    name, before = f"the step {name_of(function)}", panel
    made = function(Scenarios._of(replace(panel, index=marked)))
    if not isinstance(made, Scenarios):
        raise InputError(
            f"{name} returned {describe(made)}", "it must return Scenarios(returns, probabilities)."
        )
    if len(changed := panel.assets.symmetric_difference(made.returns.columns, sort=False)):
        raise InputError(
            f"{name} added or removed {list_labels(changed)}", "it must keep the assets."
        )
    values, labels = made.returns[panel.assets].to_numpy(), made.returns.index
    if np.isnan(values).any() and not np.isnan(panel.values).any():
        raise InputError(f"{name} left returns missing", "fill them, or drop those rows.")
    if (rows := _old_rows(labels, values, panel)) is None:
        panel = drawn(panel, values, partial(_refuse_to_carry, name), name)
        panel = panel if is_unlabelled(labels) else replace(panel, index=labels)
    elif not np.array_equal(rows, np.arange(len(panel.index))):
        kept = min(len(np.unique(rows)) / len(panel.index), 1.0)
        panel = taken(panel, rows, None if (np.diff(rows) > 0).all() else name)
        panel = replace(panel, effective_rows=kept * panel.effective_rows)
    panel = replace(panel, periods_per_year=made.periods_per_year or panel.periods_per_year)
    panel = panel.with_values(values).with_probabilities(made.probabilities.to_numpy())
    warn_of_side_effects(name, before, panel, Intent())
    return panel


def _old_rows(labels: pd.Index, values: Floats, panel: Panel) -> Indices | None:
    """Return the place that each row had before the step, or None if the rows are new."""
    if is_unlabelled(labels) and labels.name != _OLD_ROWS:
        is_head = is_unlabelled(panel.index) and _match(values, panel.values[: len(values)])
        return np.arange(len(values)) if is_head else None
    if same_labels(labels, panel.index):
        return np.arange(len(values))
    if not (panel.index.is_unique and panel.index.dtype == labels.dtype):
        return None
    rows = panel.index.get_indexer(labels)
    return rows if rows.min() >= 0 else None


def _match(new: Floats, old: Floats) -> bool:
    """Tell whether some asset's returns are, row for row, the old ones shifted or scaled."""
    if new.shape != old.shape:
        return False
    risky = risky_columns(old) & risky_columns(new)
    one, other = (np.nan_to_num(x - np.nanmean(x, axis=0)) for x in (new[:, risky], old[:, risky]))
    lengths = np.linalg.norm(one, axis=0) * np.linalg.norm(other, axis=0)
    return bool(((one * other).sum(axis=0) > _SAME_ROWS * lengths).any())


def _refuse_to_carry(step: str, series: Floats) -> NoReturn:
    raise InputError(
        f"{step} made new rows, to which a benchmark or a dated threshold cannot be matched",
        "keep each row's label, or give the benchmark as weights by asset.",
    )
