"""Explain why no portfolio exists: which constraints conflict, and what limit would work."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from omegaopt.constraints import (
    Bounds,
    Budget,
    Constraint,
    Group,
    Leverage,
    Linear,
    MaxAssets,
    MaxVolatility,
    MinPosition,
    MinReturn,
    TrackingError,
    Turnover,
)
from omegaopt.errors import InfeasibleError
from omegaopt.solvers.problem import Rules
from omegaopt.solvers.rules import FULLY_INVESTED, LONG_ONLY, defaults_for

#: For each kind of constraint, its limits and the direction in which each one loosens.
_LIMITS: dict[type, dict[str, int]] = {
    Bounds: {"lower": -1, "upper": 1},
    Budget: {"lower": -1, "upper": 1},
    Group: {"lower": -1, "upper": 1},
    Linear: {"lower": -1, "upper": 1},
    MinReturn: {"mean": -1},
    Leverage: {"limit": 1},
    Turnover: {"limit": 1},
    MaxVolatility: {"limit": 1},
    TrackingError: {"limit": 1},
    MaxAssets: {"count": 1},
    MinPosition: {"size": -1},
}
_NAMES = {
    "lower": "floor",
    "upper": "cap",
    "mean": "floor",
    "limit": "limit",
    "count": "count",
    "size": "size",
}


@dataclass(frozen=True)
class Mandate:
    """The user's constraints, with the means to compile and to test any variant of them."""

    constraints: tuple[Constraint, ...]
    assets: Sequence[Any]
    compile: Callable[[Sequence[Constraint]], Rules]
    #: None means that it could not be settled in time.
    is_feasible: Callable[[Sequence[Constraint]], bool | None]

    def explain(self) -> InfeasibleError:
        """Build the error for constraints that cannot all hold."""
        standing = self._standing()
        conflict = _irreducible(self.constraints, lambda kept: self.is_feasible([*kept, *standing]))
        implied = _irreducible(standing, lambda kept: self.is_feasible([*kept, *conflict]))
        sums = self._arithmetic([*conflict, *implied])
        cause = sums or _name_conflict(conflict, implied)
        remedies = list(
            self._remedies(conflict, [*self.constraints, *defaults_for(self.constraints)])
        )
        more = ""
        if not remedies:
            remedies = list(self._remedies(conflict, [*conflict, *standing]))
            more = " Other constraints conflict as well." if remedies else ""
        remedy = (
            ", or ".join(remedies) or f"remove or loosen {'one of them' if conflict[1:] else 'it'}"
        )
        if sums and self.compile(conflict).lower.min() > 0:
            remedy += ", or use MinPosition if you meant a least size for the assets that are held"
        return InfeasibleError(f"{cause}; {remedy}.{more}", conflict)

    def _standing(self) -> tuple[Constraint, ...]:
        """Return the defaults that still hold when constraints are taken away one by one."""
        rules = self.compile([*self.constraints, *defaults_for(self.constraints)])
        budgets = [rule for rule in self.constraints if isinstance(rule, Budget)]
        holds = (rules.lower.min() >= 0, all(rule == FULLY_INVESTED for rule in budgets))
        return tuple(
            rule for rule, kept in zip((LONG_ONLY, FULLY_INVESTED), holds, strict=True) if kept
        )

    def _arithmetic(self, conflict: Sequence[Constraint]) -> str | None:
        """Do the sum for the user when bounds and the budget are all that is involved."""
        if not all(isinstance(rule, Bounds | Budget) for rule in conflict):
            return None
        rules = self.compile(conflict)
        if (rules.lower > rules.upper).any():
            first = int(np.argmax(rules.lower > rules.upper))
            floor, cap = _percent(rules.lower[first]), _percent(rules.upper[first])
            return f"{self.assets[first]!r} has a floor of {floor} above its cap of {cap}"
        least, most = rules.row_lower.max(initial=-np.inf), rules.row_upper.min(initial=np.inf)
        if rules.upper.sum() < least:
            limits, budget, same, mixed = rules.upper, least, "capped at", "caps"
        elif rules.lower.sum() > most:
            limits, budget, same, mixed = rules.lower, most, "with a floor of", "floors"
        else:
            return None
        subject = f"The {mixed} of {len(limits)} assets"
        if np.ptp(limits) == 0:
            subject = f"{len(limits)} assets {same} {_percent(limits[0])}"
        return f"{subject} total {_percent(limits.sum())}, but the budget is {_percent(budget)}"

    def _remedies(self, conflict: Sequence[Constraint], among: list[Constraint]) -> Iterator[str]:
        """Yield each single change of a limit in the conflict that makes `among` feasible."""
        for rule in conflict:
            others = [other for other in among if other is not rule]
            ranged = rule
            if isinstance(rule, Budget) and rule.total is not None:
                ranged = Budget(lower=rule.total, upper=rule.total)
            for field, direction in _LIMITS.get(type(rule), {}).items():
                if getattr(ranged, field) is None:
                    continue
                limit = self._nearest(ranged, field, direction, others)
                if limit is not None:
                    yield _advise(rule, field, direction, limit, alone=len(conflict) == 1)

    def _nearest(
        self, rule: Constraint, field: str, direction: int, others: list[Constraint]
    ) -> float | None:
        """Find the nearest limit that works, to four digits; for a mapping, the common change."""
        given = getattr(rule, field)

        def works(limit: float) -> bool:
            moved: Any = limit
            if isinstance(given, Mapping):
                moved = {key: None if old is None else old + limit for key, old in given.items()}
            return bool(self.is_feasible([replace(rule, **{field: moved}), *others]))

        if isinstance(rule, MaxAssets):
            counts = range(rule.count + 1, len(self.assets) + 1)
            first = bisect_left(counts, True, key=works)
            return counts[first] if first < len(counts) else None
        failing = 0.0 if isinstance(given, Mapping) else given
        working = failing + direction * 100 * max(abs(failing), 1)
        if isinstance(rule, MinPosition):
            working = 0.0
        if not works(working):
            return None
        while abs(working - failing) > 1e-6 * abs(working) + 1e-13:
            middle = (working + failing) / 2
            working, failing = (middle, failing) if works(middle) else (working, middle)
        outward = ROUND_CEILING if direction > 0 else ROUND_FLOOR
        rounded = float(Context(4, outward).create_decimal(working))
        # A round limit such as 25% would otherwise show as 25.01%.
        nearest = float(f"{working:.4g}") if abs(working) > 1e-8 else 0.0
        return nearest if nearest != given and works(nearest) else rounded


def _irreducible(
    constraints: Sequence[Constraint], is_feasible: Callable[[Sequence[Constraint]], bool | None]
) -> list[Constraint]:
    """Drop each constraint that the conflict does not need."""
    kept = list(constraints)
    for position in reversed(range(len(kept))):
        if is_feasible(kept[:position] + kept[position + 1 :]) is False:
            del kept[position]
    return kept


def _name_conflict(conflict: Sequence[Constraint], implied: Sequence[Constraint]) -> str:
    names = [_name(rule) for rule in conflict]
    kinds = [
        kind
        for rule, kind in ((LONG_ONLY, "long-only"), (FULLY_INVESTED, "fully invested"))
        if rule in implied
    ]
    portfolio = " ".join(["No", ", ".join(kinds), "portfolio"] if kinds else ["No portfolio"])
    if len(names) == 1:
        return f"{portfolio} satisfies {names[0]}"
    return f"{portfolio} satisfies {', '.join(names[:-1])} and {names[-1]} together"


def _name(rule: Constraint) -> str:
    if isinstance(rule, Group | Linear):
        limits = [
            f"{word} {_number(rule, limit)}"
            for word, limit in (("at least", rule.lower), ("at most", rule.upper))
            if limit is not None
        ]
        return f"{_label(rule)} ({', '.join(limits)})"
    if isinstance(rule, TrackingError):
        return f"TrackingError(limit={rule.limit:g})"
    if isinstance(rule, Budget):
        limits = [f"{key}={value:g}" for key, value in vars(rule).items() if value is not None]
        return f"Budget({', '.join(limits)})"
    return _shorten(repr(rule))


def _label(rule: Constraint) -> str:
    kind = type(rule).__name__
    if not isinstance(rule, Group | Linear):
        return kind
    members = rule.assets if isinstance(rule, Group) else rule.coefficients
    return f"{kind} {rule.name!r}" if rule.name else f"{kind} {_shorten(str(list(members)))}"


def _advise(rule: Constraint, field: str, direction: int, limit: float, *, alone: bool) -> str:
    verb, side = ("raise", "at least") if direction > 0 else ("lower", "at most")
    owner = "" if alone else f" of {_label(rule)}"
    if isinstance(getattr(rule, field), Mapping):
        return f"{verb} each {_NAMES[field]}{owner} by at least {_percent(abs(limit))}"
    subject = "budget" if isinstance(rule, Budget) else _NAMES[field] + owner
    return f"{verb} the {subject} to {side} {_number(rule, limit)}"


def _number(rule: Constraint, limit: float) -> str:
    return (
        f"{limit + 0:.6g}" if isinstance(rule, Linear | Leverage | MaxAssets) else _percent(limit)
    )


def _percent(share: float) -> str:
    return f"{100 * share + 0:.6g}%"


def _shorten(text: str) -> str:
    return text if len(text) <= 70 else f"{text[:60]}...{text[-1]}"
