"""Let pickles from earlier releases find what they name.

A pickle names each class and function by its module. Where that module has gone, a stand-in
under the old name leads to the new place.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

#: Modules that defined a public class or function, and where it is now.
_MOVED = {
    "data.reader": "files.reader",
    "measures.comparison": "measures.omega_function.comparison",
    "measures.curve": "measures.omega_function.curve",
    "measures.derivatives": "measures.omega_function.derivatives",
    "measures.functions": "measures.ratios",
    "measures.options": "measures.option_prices",
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that scan every module ask for these.
            raise AttributeError(name)
        place = _MOVED[self.__name__.removeprefix("omegaopt.")]
        return getattr(importlib.import_module(f"omegaopt.{place}"), name)


def register_released_modules() -> None:
    """Put the stand-ins where `pickle` looks for modules."""
    for old in _MOVED:
        sys.modules[f"omegaopt.{old}"] = _Moved(f"omegaopt.{old}")
