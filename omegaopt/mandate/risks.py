"""Risks by name, as a mandate or a command gives them."""

import inspect
import re
from collections.abc import Collection, Mapping
from typing import Any

from omegaopt import risks
from omegaopt.errors import InputError
from omegaopt.files.rates import read_rate
from omegaopt.mandate.document import check_keys, check_parameters, expect
from omegaopt.risks.base import Risk
from omegaopt.support.messages import mention


def named_risks() -> dict[str, type[Risk]]:
    """Return omegaopt's risks and the user's own. Of two of those with one name, the later wins."""
    kinds, ours = [Risk], [getattr(risks, name) for name in risks.__all__]
    for kind in kinds:
        kinds += kind.__subclasses__()
    own = [kind for kind in kinds if not kind.__module__.startswith("omegaopt.")]
    return {
        plain_name(kind.__name__): kind for kind in (*own, *ours) if not inspect.isabstract(kind)
    }


def find_risk(name: str) -> type[Risk]:
    """Return the class of this name, whatever its case, hyphens and underscores."""
    if plain_name(name) in (known := named_risks()):
        return known[plain_name(name)]
    names = ", ".join(sorted(kind.__name__ for kind in known.values()))
    raise InputError(
        f"there is no risk {name!r}",
        f"use one of {names}, or first "
        + mention("risks", "import the module that defines your own", "FILE")
        + ".",
    )


def make_risk(kind: type[Risk], given: Mapping[str, Any]) -> Risk:
    """Build a risk from its parameters. Text such as "95%" becomes a number."""
    values = {key.replace("-", "_"): _read(value) for key, value in given.items()}
    check_parameters(values, kind)
    return kind(**values)


def with_risk(table: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Build the risk that a table names, from the keys that are not among the table's own."""
    if "risk" not in known or "risk" not in table:
        return dict(table)
    kind = find_risk(expect(table["risk"], str, "risk", 'a name in quotes, such as "CVaR"'))
    check_keys(table, [*known, *inspect.signature(kind).parameters])
    risk = make_risk(kind, {key: value for key, value in table.items() if key not in known})
    return {key: table[key] for key in known if key in table} | {"risk": risk}


def _read(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    number = int(value) if value.isdecimal() else read_rate(value)
    return value if number is None else number


def plain_name(name: str) -> str:
    """Drop a name's case, hyphens and underscores."""
    return re.sub(r"[-_ ]", "", name).casefold()
