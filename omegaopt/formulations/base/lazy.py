"""cvxpy, loaded on first use: importing it takes longer than most solves."""

import importlib
from typing import Any


class _LazyCvxpy:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that inspect a module's globals ask for these.
            raise AttributeError(name)
        return getattr(importlib.import_module("cvxpy"), name)


cp: Any = _LazyCvxpy()
