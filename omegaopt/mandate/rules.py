"""A mandate's constraints: a table for each, named and keyed as its class is."""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from omegaopt.constraints.base import Constraint, MandateTable, kinds_of_constraint
from omegaopt.constraints.weights import Bounds, Group
from omegaopt.data.benchmark import Benchmark
from omegaopt.data.labels import check_labels
from omegaopt.data.table import from_other_library
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.files.rates import read_rate, read_yearly
from omegaopt.mandate.document import FromFile, check_keys, expect, read_by_asset, within
from omegaopt.mandate.risks import with_risk

_NO_LIMIT = {"lower": -math.inf, "upper": math.inf}
_DEFAULT_BOUNDS = {"lower": 0.0, "upper": 1.0}
_MOST_RULES = 10_000
THRESHOLD_KEYS = ("threshold", "column", "weights")

#: Each kind of constraint that has a table, by the table's name.
KINDS = {kind._table.name: kind for kind in kinds_of_constraint() if kind._table}
TABLES = {name: kind._table for name, kind in KINDS.items() if kind._table}


def read_rules(
    document: Mapping[str, Any],
    path: str,
    assets: Iterable[Hashable] | None,
    benchmarks: pd.DataFrame | None,
) -> list[Constraint]:
    """Read the tables of a file that are constraints."""
    with within(path):
        tables = [
            one for name in document if name in TABLES for one in _tables(name, document[name])
        ]
        if len(tables) > _MOST_RULES:
            raise InputError(f"it has {len(tables):,} rules, and the limit is {_MOST_RULES:,}.")
    if assets is not None:
        tracked = [table.get("column") for _, _, table in tables]
        assets = [asset for asset in assets if asset not in tracked]
    found: list[Constraint] = []
    for name, heading, table in tables:
        with within(f"{path}, {heading}"):
            values = _read_table(table, TABLES[name])
            if name == "bounds":
                found += _bounds(values, assets)
                continue
            if name == "max_risk":
                values |= take_threshold(values, benchmarks)
            elif "column" in TABLES[name].optional:
                values["benchmark"] = _take_benchmark(values, benchmarks)
            found.append(KINDS[name](**values))
    return found


def _tables(name: str, value: Any) -> list[tuple[str, str, dict[str, Any]]]:
    """List the tables of one name, each with its name and its heading in messages."""
    tables = value if isinstance(value, list) else [value]
    if not all(isinstance(table, dict) for table in tables):
        key = (TABLES[name].required or TABLES[name].optional)[0]
        raise InputError(f"{name} must be a table", f"write [{name}], and {key} = ... below it.")
    if len(tables) == 1:
        return [(name, f"[{name}]", tables[0])]
    if not TABLES[name].repeats:
        raise InputError(f"[{name}] appears {len(tables)} times", "keep one.")
    return [(name, f"[[{name}]] number {n}", table) for n, table in enumerate(tables, 1)]


def _read_table(table: dict[str, Any], kind: MandateTable) -> dict[str, Any]:
    known = kind.required + kind.optional
    table = with_risk(table, known)
    check_keys(table, known, kind.required)
    if not table:
        raise InputError("the table is empty", f"give it {' or '.join(known)}.")
    return {key: _read_value(key, value, kind) for key, value in table.items()}


def _read_value(key: str, value: Any, kind: MandateTable) -> Any:
    if isinstance(value, FromFile):
        return value.figures
    match key:
        case "count" | "risk":
            return value
        case "name" | "column" | "allow":
            return expect(value, str, key, "text in quotes")
        case "coefficients" | "weights":
            return read_by_asset(key, value, partial(_number, kind=kind))
        case "assets" if kind.name in ("group", "locked"):
            names = expect(value, list, key, 'a list, such as ["AAPL", "IBM"]')
            return [expect(name, str, f"the asset {name!r}", "in quotes") for name in names]
        case "assets":
            limits = expect(value, dict, key, "limits by asset, such as AAPL = { upper = 0.1 }")
            return {asset: _own_bounds(asset, own, kind) for asset, own in limits.items()}
    if isinstance(value, str) and (yearly := read_yearly(value, key)):
        if key not in kind.yearly:
            raise InputError(f"{key} is {value!r}, but this limit has no yearly form.")
        return yearly
    if value == _NO_LIMIT.get(key):
        return value if kind.name == "bounds" else None
    return _number(key, value, kind)


def _number(what: str, value: Any, kind: MandateTable) -> float:
    _refuse_dotted(what, value)
    number = read_rate(str(value))
    if number is None:
        examples = '"8%/yr", or "2%" a period' if what in kind.yearly else '0.3 or "30%"'
        raise InputError(f"{what} is {value!r}", f"write a number, such as {examples}.")
    if abs(number) >= kind.suspect and not str(value).endswith(("%", "bp", "bps")):
        warn(
            f"In the mandate, {what} = {value} for {KINDS[kind.name].__name__} means {number:.0%}; "
            f'write "{number:g}%" or "{100 * number:g}%" to say which you intend.',
            ConstraintWarning,
        )
    return number


def _refuse_dotted(what: str, value: object) -> None:
    """TOML reads an unquoted ``BRK.B = 1`` as a table named BRK."""
    if isinstance(value, dict):
        raise InputError(
            f"{what} holds a table where a number belongs. Limits by asset go under "
            '[bounds.assets], and a name with a dot needs quotes, as in "BRK.B".'
        )


def _own_bounds(asset: str, limits: Any, kind: MandateTable) -> dict[str, float]:
    with within(repr(asset)):
        for key, limit in expect(limits, dict, "the limits", "like { upper = 0.1 }").items():
            _refuse_dotted(key, limit)
        return _read_table(limits, kind._replace(optional=tuple(_NO_LIMIT)))


def _bounds(values: dict[str, Any], assets: Iterable[Hashable] | None) -> list[Constraint]:
    """Give each asset its own limit where it has one, and the common limit elsewhere."""
    sides: dict[str, Any] = {}
    tighter: list[Constraint] = []
    for side, default in _DEFAULT_BOUNDS.items():
        common = values.get(side, default)
        own = {name: one[side] for name, one in values.get("assets", {}).items() if side in one}
        if not isinstance(common, float):
            if own:
                raise InputError(f"the {side} limits come from a file", "put every asset's there.")
            sides[side] = common
            continue
        loosest = min if side == "lower" else max
        if not own or (common != default and loosest(common, *own.values()) == common):
            # A second Bounds would impose its defaults on every other asset; a Group does not.
            sides[side] = _finite(common)
            tighter += [
                Group._own_bound(name, side, limit)
                for name, limit in own.items()
                if limit != common
            ]
            continue
        if common != default:
            if assets is None:
                raise InputError(
                    f"an asset's {side} limit is looser than the common one, so the other assets' "
                    "names are needed",
                    "pass assets=returns.columns.",
                )
            own = dict.fromkeys(assets, common) | own
        sides[side] = {name: _finite(limit) for name, limit in own.items()}
    return [Bounds(**sides), *tighter]


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None


def take_threshold(values: dict[str, Any], benchmarks: pd.DataFrame | None) -> dict[str, Any]:
    """Remove any key that gives a threshold, and return that as a keyword."""
    if len(given := values.keys() & THRESHOLD_KEYS) > 1:
        raise InputError("give only one of threshold, column and weights.")
    if "threshold" in given:
        return {"threshold": values.pop("threshold")}
    return {"threshold": _take_benchmark(values, benchmarks)} if given else {}


def _take_benchmark(values: dict[str, Any], benchmarks: pd.DataFrame | None) -> Benchmark:
    """Remove the keys that give a benchmark, and return it."""
    if ("column" in values) == ("weights" in values):
        raise InputError("give the benchmark by exactly one of column and weights.")
    if "weights" in values:
        return values.pop("weights")
    column = values.pop("column")
    benchmarks = from_other_library(benchmarks, "benchmarks")
    if not isinstance(benchmarks, pd.DataFrame):
        raise InputError(
            f"the returns of {column!r} are needed", "pass a DataFrame as benchmarks=."
        )
    check_labels([column], benchmarks.columns, "column")
    return benchmarks[column]
