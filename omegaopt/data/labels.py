"""Matching labels, and naming them in messages."""

from collections.abc import Hashable, Iterable
from difflib import get_close_matches

import pandas as pd

from omegaopt.errors import InputError
from omegaopt.support.text import list_labels, show_label

#: The name of the index of rows that were drawn, whose numbers are not those of history.
SCENARIO = "scenario"


def check_labels(labels: Iterable[Hashable], known: pd.Index, what: str) -> None:
    """Raise an `InputError` that suggests the nearest name if a label is not in `known`.

    `what` names the argument that holds the labels, such as ``"Bounds"``.
    """
    # A set, because ``in`` on a date or multi-level index also accepts partial keys.
    names = set(known.tolist())
    labels = labels.tolist() if isinstance(labels, pd.Index) else labels  # Far quicker to walk.
    unknown = [label for label in labels if label not in names]
    if not unknown:
        return
    spellings = {str(name).casefold(): name for name in known}
    nearest = get_close_matches(str(unknown[0]).casefold(), spellings, n=1)
    if nearest:
        remedy = f"did you mean {show_label(spellings[nearest[0]])}?"
    else:
        remedy = f"choose from {list_labels(known)}"
        if what.endswith("holdings"):
            remedy += ", or to sell an asset, keep its returns and cap it at zero"
    if what.endswith("holdings") and (len(unknown) > 1 or not nearest):
        remedy = f"for funds, add a column with each one's asset class; otherwise {remedy}"
    raise InputError(f"{what} names {list_labels(unknown)}, which the returns lack", remedy)


def same_labels(one: pd.Index, other: pd.Index) -> bool:
    """Tell whether labels are equal and spelt alike. pandas may fail to compare other spellings."""
    arrow = isinstance(one.dtype, pd.ArrowDtype) or isinstance(other.dtype, pd.ArrowDtype)
    alike = one.dtype == other.dtype or (one.dtype.kind == other.dtype.kind and not arrow)
    return alike and one.equals(other)
