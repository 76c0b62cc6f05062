"""Results as strict JSON data."""

import dataclasses
import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.errors import InputError
from omegaopt.risks.base import Risk

FORMAT_VERSION = 1


def json_ready(value: Any) -> Any:
    """Rebuild `value` from dicts, lists, text, finite numbers and None.

    A Series becomes label -> value, and a DataFrame column -> label -> value.

    Examples
    --------
    >>> json_ready(pd.Series({"omega": np.inf, "sharpe": np.nan, "mean": 0.01}))
    {'omega': 'inf', 'sharpe': None, 'mean': 0.01}
    """
    if isinstance(value, Mapping | pd.Series | pd.DataFrame):
        return _keyed(value)
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [json_ready(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Risk):
        return {"type": type(value).__name__, **_keyed(value._parameters)}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {
            field.name: by_period(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
        return {"type": type(value).__name__, **_keyed(fields)}
    return getattr(value, "__name__", type(value).__name__) if callable(value) else _label(value)


def by_period(values: object) -> object:
    """Export a time series as two lists, since scenario labels may repeat; pass numbers on."""
    if isinstance(values, pd.Series):
        return {"index": values.index, "values": values.to_numpy()}
    return values


def _keyed(labelled: Any) -> dict[str, Any]:
    exported: dict[str, Any] = {}
    for label, item in labelled.items():
        key = _label(label)
        if key in exported:
            raise InputError(f"Two labels both read {key!r} as text", "rename one to export them.")
        exported[key] = json_ready(item)
    return exported


def _label(label: object) -> str:
    if isinstance(label, datetime.date):
        return label.isoformat().removesuffix("T00:00:00")
    return str(label)
