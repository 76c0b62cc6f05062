"""A mandate's scenario steps: a table for each, keyed as its class is, and run in their order."""

from collections.abc import Mapping
from typing import Any

from omegaopt import scenarios
from omegaopt.errors import InputError
from omegaopt.mandate.document import check_parameters, expect, read_by_asset, read_number, within
from omegaopt.scenarios import Step, View, Views

#: Spelt out, so that no renaming changes the format. Only ``view`` may repeat.
STEPS: dict[str, Any] = {
    "unsmooth": scenarios.Unsmooth,
    "backfill": scenarios.Backfill,
    "decay": scenarios.Decay,
    "covariance": scenarios.Covariance,
    "shrink": scenarios.Shrink,
    "equilibrium": scenarios.Equilibrium,
    "means": scenarios.Means,
    "view": View,
    "blur": scenarios.Blur,
    "fitted": scenarios.Fitted,
    "horizon": scenarios.Horizon,
}
#: Whole numbers and names, which are taken as they are.
_LITERAL = ("copies", "draws", "periods", "seed", "assets", "proxies")


def read_steps(document: Mapping[str, Any], path: str) -> tuple[Step, ...]:
    """Read the tables of a file that are steps."""
    steps = []
    for name in filter(STEPS.__contains__, document):
        with within(f"{path}, [{name}]"):
            table = document[name]
            steps.append(_views(table) if name == "view" else _build(STEPS[name], table))
    return tuple(steps)


def _views(tables: Any) -> Views:
    """Gather all the views into one step, so that they hold together."""
    tables = [dict(_as_table(one)) for one in (tables if isinstance(tables, list) else [tables])]
    stated = {
        read_number("confidence", one.pop("confidence")) for one in tables if "confidence" in one
    }
    if len(stated) > 1:
        raise InputError("the views share one confidence", "state it once.")
    return Views([_build(View, table) for table in tables], *stated)


def _build(kind: Any, table: Any) -> Any:
    check_parameters(_as_table(table), kind)
    return kind(**{key: _read_value(key, value) for key, value in table.items()})


def _as_table(table: Any) -> Mapping[str, Any]:
    return expect(table, dict, "this step", "one table, headed with single brackets")


def _read_value(key: str, value: Any) -> Any:
    if key == "target":
        columns = expect(value, dict, key, "a table by asset, such as { A = { A = 0.01 } }")
        return {asset: read_by_asset(key, column) for asset, column in columns.items()}
    if key in ("means", "weights") or (key == "assets" and isinstance(value, dict)):
        return read_by_asset(key, value)
    is_literal = key in _LITERAL or (key, value) == ("intensity", "auto")
    return value if is_literal else read_number(key, value)
