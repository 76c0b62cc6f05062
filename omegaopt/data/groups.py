"""A label for each row, such as its market regime."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd

from omegaopt.data.labels import same_labels
from omegaopt.data.panel import Panel
from omegaopt.data.timeline.alignment import positions_of
from omegaopt.errors import InputError
from omegaopt.support.arrays import Indices
from omegaopt.support.text import list_labels


def as_groups(groups: Any) -> pd.Series | tuple[Hashable, ...]:
    """Copy the labels: into a Series if they are keyed by row, and otherwise into a tuple."""
    if isinstance(groups, pd.Series):
        return groups.copy()
    if isinstance(groups, Mapping):
        return pd.Series(dict(groups))
    if isinstance(groups, Iterable) and not isinstance(groups, str | pd.DataFrame):
        labels = tuple(groups)
        if all(isinstance(label, Hashable) for label in labels):
            return labels
    raise InputError("groups must give one label for each row, as a Series or a list.")


def check_group_count(groups: tuple[Hashable, ...], rows: int) -> None:
    """Raise an `InputError` unless there is a label for each row."""
    if len(groups) != rows:
        raise InputError(f"groups has {len(groups)} labels for {rows} rows", "give one per row.")


def number_groups(groups: pd.Series | tuple[Hashable, ...], panel: Panel) -> Indices:
    """Return the number of each of the panel's rows' group."""
    if origin := panel.origin:
        if step := origin.unlabelled_by:
            raise InputError(
                f"groups labels the rows of history, and {step} makes new ones",
                f"leave out {step}, or use radius= in place of groups.",
            )
        return number_groups(groups, origin.history)[origin.rows]
    if isinstance(groups, tuple):
        check_group_count(groups, len(panel.index if panel.kept is None else panel.kept))
        groups = pd.Series(groups) if panel.kept is None else pd.Series(groups)[panel.kept]
    elif not same_labels(groups.index, panel.index):
        positions = positions_of(panel.index, groups.index, "groups")
        groups = groups.reset_index(drop=True).reindex(positions)
    numbers = pd.factorize(groups)[0]
    if (numbers < 0).any():
        raise InputError(
            f"groups has no label for rows {list_labels(panel.index[numbers < 0])}",
            "label every row, or leave those rows out.",
        )
    return numbers
