"""Constraints kept in a TOML file: a table for each, named and keyed as its class is."""

import math
import os
import tomllib
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from omegaopt import constraints as rules
from omegaopt.data.benchmark import Benchmark
from omegaopt.data.frames import from_other_library
from omegaopt.data.labels import check_labels
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.files.rates import read_rate, read_yearly
from omegaopt.messages import message_of

_FORMAT_VERSION = 1
_NO_LIMIT = {"lower": -math.inf, "upper": math.inf}
_DEFAULT_BOUNDS = {"lower": 0.0, "upper": 1.0}


#: Each kind of constraint that has a table, by the table's name.
KINDS = {kind._table.name: kind for kind in rules.kinds_of_constraint() if kind._table}
TABLES = {name: kind._table for name, kind in KINDS.items() if kind._table}


def read_mandate(
    path: str | os.PathLike[str],
    *,
    assets: Iterable[Hashable] | None = None,
    benchmarks: pd.DataFrame | None = None,
) -> list[rules.Constraint]:
    r"""Read constraints from a TOML file. It can hold every kind but `Custom`.

    Parameters
    ----------
    path : path
        The file. An unknown table or key in it is an error.
    assets : iterable, optional
        The assets' names. Needed only if one asset's bound is looser than a bound on all.
    benchmarks : DataFrame, optional
        Returns. Needed only if a tracking error names its benchmark by ``column``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mandate.toml")
    ...     _ = path.write_text('[bounds]\nupper = "30%"\n[max_assets]\ncount = 5')
    ...     read_mandate(path)
    [Bounds(lower=0.0, upper=0.3), MaxAssets(count=5)]
    """
    document = _load(path)
    with _within(str(path)):
        version = document.pop("format_version", _FORMAT_VERSION)
        if type(version) is not int or version != _FORMAT_VERSION:
            raise InputError(
                f"format_version is {version!r}, and this omegaopt reads {_FORMAT_VERSION}; "
                "correct it, or upgrade omegaopt."
            )
        _check_keys(document, [*TABLES, "format_version"])
        tables = [table for name, value in document.items() for table in _tables(name, value)]
    if assets is not None:
        tracked = [table.get("column") for _, _, table in tables]
        assets = [asset for asset in assets if asset not in tracked]
    found: list[rules.Constraint] = []
    for name, heading, table in tables:
        with _within(f"{path}, {heading}"):
            values = _read_table(table, TABLES[name])
            if name == "bounds":
                found += _bounds(values, assets)
                continue
            if "column" in TABLES[name].optional:
                values["benchmark"] = _take_benchmark(values, benchmarks)
            found.append(KINDS[name](**values))
    if not found:
        warn(f"{path} holds no constraints.", ConstraintWarning)
    return found


def _load(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Put names and percentages in quotes, as in "30%", '
            "and head a table that repeats with double brackets, as in [[group]]."
        ) from error


@contextmanager
def _within(place: str) -> Iterator[None]:
    """Say where in the file an error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: " + message_of(error)) from None


def _check_keys(table: Mapping[str, object], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            nearest = get_close_matches(key.casefold(), known, n=1)
            remedy = f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known)}."
            raise InputError(f"unknown key {key!r}; {remedy}")


def _tables(name: str, value: Any) -> list[tuple[str, str, dict[str, Any]]]:
    """List the tables of one name, each with its name and its heading in messages."""
    tables = value if isinstance(value, list) else [value]
    if not all(isinstance(table, dict) for table in tables):
        key = (TABLES[name].required or TABLES[name].optional)[0]
        raise InputError(f"{name} must be a table; write [{name}], and {key} = ... below it.")
    if len(tables) == 1:
        return [(name, f"[{name}]", tables[0])]
    if not TABLES[name].repeats:
        raise InputError(f"[{name}] appears {len(tables)} times; keep one.")
    return [(name, f"[[{name}]] number {n}", table) for n, table in enumerate(tables, 1)]


def _read_table(table: dict[str, Any], kind: rules.MandateTable) -> dict[str, Any]:
    known = kind.required + kind.optional
    _check_keys(table, known)
    if lacking := [key for key in kind.required if key not in table]:
        raise InputError(f"{lacking[0]} is missing; add it.")
    if not table:
        raise InputError(f"the table is empty; give it {' or '.join(known)}.")
    return {key: _read_value(key, value, kind) for key, value in table.items()}


def _read_value(key: str, value: Any, kind: rules.MandateTable) -> Any:
    match key:
        case "count":
            return value
        case "name" | "column":
            return _expect(value, str, key, "text in quotes")
        case "coefficients" | "weights":
            numbers = _expect(value, dict, key, "numbers by asset, such as { AAPL = 0.5 }")
            return {asset: _number(repr(asset), one, kind) for asset, one in numbers.items()}
        case "assets" if kind.name == "group":
            names = _expect(value, list, key, 'a list, such as ["AAPL", "IBM"]')
            return [_expect(name, str, f"the asset {name!r}", "in quotes") for name in names]
        case "assets":
            limits = _expect(value, dict, key, "limits by asset, such as AAPL = { upper = 0.1 }")
            return {asset: _own_bounds(asset, own, kind) for asset, own in limits.items()}
    if isinstance(value, str) and (yearly := read_yearly(value, key)):
        if key != kind.yearly:
            raise InputError(f"{key} is {value!r}, but this limit has no yearly form.")
        return yearly
    if value == _NO_LIMIT.get(key):
        return value if kind.name == "bounds" else None
    return _number(key, value, kind)


def _expect(value: Any, shape: type, what: str, wanted: str) -> Any:
    if not isinstance(value, shape):
        raise InputError(f"{what} must be {wanted}.")
    return value


def _number(what: str, value: Any, kind: rules.MandateTable) -> float:
    _refuse_dotted(what, value)
    number = read_rate(str(value))
    if number is None:
        examples = '"8%/yr", or "2%" a period' if what == kind.yearly else '0.3 or "30%"'
        raise InputError(f"{what} is {value!r}; write a number, such as {examples}.")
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


def _own_bounds(asset: str, limits: Any, kind: rules.MandateTable) -> dict[str, float]:
    with _within(repr(asset)):
        for key, limit in _expect(limits, dict, "the limits", "like { upper = 0.1 }").items():
            _refuse_dotted(key, limit)
        return _read_table(limits, kind._replace(optional=tuple(_NO_LIMIT)))


def _bounds(values: dict[str, Any], assets: Iterable[Hashable] | None) -> list[rules.Constraint]:
    """Give each asset its own limit where it has one, and the common limit elsewhere."""
    sides: dict[str, Any] = {}
    tighter: list[rules.Constraint] = []
    for side, default in _DEFAULT_BOUNDS.items():
        common = values.get(side, default)
        own = {name: one[side] for name, one in values.get("assets", {}).items() if side in one}
        loosest = min if side == "lower" else max
        if not own or (common != default and loosest(common, *own.values()) == common):
            # A second Bounds would impose its defaults on every other asset; a Group does not.
            sides[side] = _finite(common)
            tighter += [
                rules.Group([name], name=f"{side} bound of {name}", **{side: limit})
                for name, limit in own.items()
                if limit != common
            ]
            continue
        if common != default:
            if assets is None:
                raise InputError(
                    f"an asset's {side} limit is looser than the common one, so the other assets' "
                    "names are needed; pass assets=returns.columns."
                )
            own = dict.fromkeys(assets, common) | own
        sides[side] = {name: _finite(limit) for name, limit in own.items()}
    return [rules.Bounds(**sides), *tighter]


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None


def _take_benchmark(values: dict[str, Any], benchmarks: pd.DataFrame | None) -> Benchmark:
    """Remove the keys that give a benchmark, and return it."""
    if ("column" in values) == ("weights" in values):
        raise InputError("give the benchmark by exactly one of column and weights.")
    if "weights" in values:
        return values.pop("weights")
    column = values.pop("column")
    benchmarks = from_other_library(benchmarks, "benchmarks")
    if not isinstance(benchmarks, pd.DataFrame):
        raise InputError(f"the returns of {column!r} are needed; pass a DataFrame as benchmarks=.")
    check_labels([column], benchmarks.columns, "column")
    return benchmarks[column]
