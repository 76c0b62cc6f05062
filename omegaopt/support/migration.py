"""Let pickles from earlier releases find what they name.

A pickle names each class and function by its module. Where that module has gone, a stand-in
under the old name leads to the new place.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

import pandas as pd

#: Modules that defined a public class or function, and where it is now.
_MOVED = {
    "analysis.shrinkage": "scenarios.shrink",
    "data.reader": "files.reader",
    "distributions.tails": "distributions.quadrature",
    "files.reader.notes": "files.reader.options",
    "measures.comparison": "measures.omega_function.comparison",
    "measures.curve": "measures.omega_function.curve",
    "measures.derivatives": "measures.omega_function.derivatives",
    "measures.functions": "measures.ratios",
    "measures.options": "measures.option_prices",
    "messages": "support.messages",
    "plots.ranges": "plots.holdings",
    "plots.trades": "plots.holdings",
}
#: Modules of the private classes that a `Comparison` of release 0.1 holds.
_REMOVED = ("solvers.custom", "solvers.problem", "solvers.solve")


class _Remnant:
    """The attributes of an object whose class has gone."""


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that scan every module ask for these.
            raise AttributeError(name)
        place = _MOVED.get(self.__name__.removeprefix("omegaopt."))
        return getattr(importlib.import_module(f"omegaopt.{place}"), name) if place else _Remnant


def register_released_modules() -> None:
    """Put the stand-ins where `pickle` looks for modules."""
    for old in (*_MOVED, *_REMOVED):
        sys.modules[f"omegaopt.{old}"] = _StandIn(f"omegaopt.{old}")


def arguments_of_released_task(task: Any) -> dict[str, Any]:
    """Recover what `compare` was given from the private objects that release 0.1 kept."""
    panel, trading, solver = (vars(one) for one in (task.panel, task.problem.trading, task.solver))
    rows, assets, threshold = panel["index"], panel["assets"], panel["threshold"]
    holdings, cost = (dict(zip(assets, trading[key], strict=True)) for key in ("holdings", "rates"))
    if sold := trading["forced_turnover"]:
        # Of the holdings in dropped assets only the totals were kept, and only those matter.
        dropped = panel["all_assets"].difference(assets, sort=False)[0]
        holdings[dropped], cost[dropped] = sold, trading["forced_cost"] / sold
    return {
        "returns": pd.DataFrame(panel["values"], rows, assets).reindex(columns=panel["all_assets"]),
        "threshold": threshold if isinstance(threshold, float) else pd.Series(threshold, rows),
        "constraints": task.constraints,
        "options": {
            "holdings": holdings,
            "cost": cost,
            "probabilities": panel["probabilities"],
            "periods_per_year": panel["periods_per_year"],
            "missing": "drop_assets",
            "engine": solver["engine"],
            "time_limit": solver["time_limit"],
        },
    }
