"""Frozen data that may hold a Series: plain numbers within, and equality by value."""

import copy
from collections.abc import Hashable
from dataclasses import fields
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd


class ByValue:
    """Base of dataclasses with ``eq=False``. Their own ``==`` would ask a Series for its truth."""

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))
        self._check()

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in list(state.items()):
            self._keep(name, value)

    def _check(self) -> None:
        """Refuse bad arguments, and `_keep` any that have a checked form."""

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(map(_same, _values(self), _values(other)))

    def __hash__(self) -> int:
        return hash((type(self), *(one for one in _values(self) if isinstance(one, Hashable))))

    def _keep(self, name: str, value: object) -> None:
        """Store the checked form of an argument."""
        object.__setattr__(self, name, as_plain(value))


def as_plain(value: Any) -> Any:
    """Turn NumPy's scalars into Python's, also within a tuple or a dict.

    They compare to NumPy booleans, print as ``np.float64(0.1)`` and may compute in low precision.
    """
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating | Fraction):
        return float(value)
    if isinstance(value, np.integer | np.bool_ | np.str_):
        return value.item()
    if type(value) is tuple:
        return tuple(map(as_plain, value))
    if isinstance(value, dict):
        plain = copy.copy(value)  # It keeps its class.
        plain.clear()
        plain.update({as_plain(key): as_plain(one) for key, one in value.items()})
        return plain
    return value


def _values(data: Any) -> list[Any]:
    return [getattr(data, field.name) for field in fields(data)]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, pd.Series | pd.DataFrame):
        return (
            isinstance(other, type(one))
            and one.index.dtype == other.index.dtype
            and one.equals(other)
        )
    return not isinstance(other, pd.Series | pd.DataFrame) and bool(one == other)
