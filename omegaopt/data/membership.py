"""Spans of membership, such as of an index, as a table of who is a member on each date."""

import re

import numpy as np
import pandas as pd

from omegaopt.errors import InputError
from omegaopt.support.text import list_labels, show_label

_EDGES = (
    r"(date)?(start|from|begin|added|entry|joined)(date)?",
    r"(date)?(end(ing)?|to|thru|through|until|removed|exit|left)(date)?",
)
_EVER = pd.Timestamp("1700-01-01")


def span_columns(table: pd.DataFrame) -> list[str]:
    """Return the headings of the starts and of any ends, or none if the table has no starts."""
    letters = {name: re.sub("[^a-z]", "", str(name).casefold()) for name in table.columns}
    starts, ends = ([n for n in letters if re.fullmatch(edge, letters[n])] for edge in _EDGES)
    is_marks = not starts or pd.api.types.is_numeric_dtype(
        table[starts[0]].dropna().infer_objects()
    )
    return [] if is_marks else starts[:1] + ends[:1]


def from_spans(spans: pd.DataFrame, assets: pd.Index) -> pd.DataFrame:
    """Mark members from each start until, but not on, its end. A blank leaves that side open.

    The names are in the index, or in whichever column holds the most of the assets.
    """
    edges = span_columns(spans)
    others = [spans.index, *(pd.Index(spans[name]) for name in spans if name not in edges)]
    names = max(others, key=lambda one: one.isin(assets).sum())
    try:
        dates = [
            pd.to_datetime(spans[name], format="ISO8601").dt.tz_localize(None) for name in edges
        ]
    except (ValueError, TypeError):
        raise InputError(
            f"The universe's {list_labels(edges)} must hold dates, such as 2024-01-31."
        ) from None
    starts = dates[0].fillna(_EVER).to_numpy("M8[s]")
    ends = dates[1].to_numpy("M8[s]") if len(dates) > 1 else np.full_like(starts, "NaT")
    if (backwards := ends < starts).any():
        name = show_label(names[backwards][0])
        raise InputError(
            f"A span of {name} in the universe ends before it starts", "swap its dates."
        )
    days = np.unique(np.r_[np.datetime64(_EVER, "s"), starts, ends[~np.isnat(ends)]])
    inside = (starts[:, None] <= days) & ~(ends[:, None] <= days)
    return pd.DataFrame(inside, names, days).groupby(level=0, sort=False).any().T
