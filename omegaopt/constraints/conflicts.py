"""Explain why no portfolio exists: which constraints conflict, and what limit would work."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.constraints import Bounds, Budget, Constraint
from omegaopt.constraints.base import AdjustableLimit
from omegaopt.constraints.weights import FULLY_INVESTED, LONG_ONLY, with_defaults
from omegaopt.data.threshold import Annual
from omegaopt.errors import InfeasibleError
from omegaopt.formulations.base.problem import Rules
from omegaopt.support.text import share

#: A limit this near zero is suggested as zero.
_ZERO = 1e-8
_TOTAL_LOSS = -0.999


class _Remedy(NamedTuple):
    """A limit that works, and whether the next one nearer is known to fail."""

    limit: float
    is_nearest: bool


@dataclass(frozen=True)
class ConflictFinder:
    """The user's constraints, with the means to compile and to test any variant of them."""

    constraints: tuple[Constraint, ...]
    assets: Sequence[Any]
    compile: Callable[[Sequence[Constraint]], Rules]
    #: None means that it could not be settled in time.
    is_feasible: Callable[[Sequence[Constraint]], bool | None]

    def explain(self, seen: list[tuple[str, ...]]) -> InfeasibleError:
        """Build the error for constraints that cannot all hold.

        `seen` has the conflicts of earlier problems in a series, and takes this one. Only the first
        of a series is worth the many solves that a remedy takes.
        """
        defaults, is_first = self._defaults_in_force(), not seen
        for labels in filter(None, seen):
            conflict = [rule for rule in self.constraints if rule._label() in labels]
            if self.is_feasible([*conflict, *defaults]) is False:
                break
        else:
            conflict = _irreducible(
                self.constraints, lambda kept: self.is_feasible([*kept, *defaults])
            )
            seen.insert(0, tuple(rule._label() for rule in conflict))
        implied = list(defaults)
        if is_first:
            implied = _irreducible(defaults, lambda kept: self.is_feasible([*kept, *conflict]))
        sums = self._arithmetic([*conflict, *implied])
        cause = sums or _name_conflict(conflict, implied)
        remedies = (
            list(self._remedies(conflict, with_defaults(self.constraints))) if is_first else []
        )
        more = ""
        if is_first and not remedies:
            remedies = list(self._remedies(conflict, [*conflict, *defaults]))
            more = " Other constraints conflict as well." if remedies else ""
        remedy = (
            ", or ".join(remedies) or f"remove or loosen {'one of them' if conflict[1:] else 'it'}"
        )
        if sums and self.compile(conflict).box.lower.min() > 0:
            remedy += ", or use MinPosition if you meant a least size for the assets that are held"
        error = InfeasibleError(cause, conflict, remedy=f"{remedy}.{more}")
        error._depends_on_returns = any(rule._needs_returns for rule in conflict)
        return error

    def _defaults_in_force(self) -> tuple[Constraint, ...]:
        """Return the defaults that still hold when constraints are taken away one by one."""
        rules = self.compile(with_defaults(self.constraints))
        budgets = [rule for rule in self.constraints if isinstance(rule, Budget)]
        holds = (rules.box.lower.min() >= 0, all(rule == FULLY_INVESTED for rule in budgets))
        return tuple(
            rule for rule, kept in zip((LONG_ONLY, FULLY_INVESTED), holds, strict=True) if kept
        )

    def _arithmetic(self, conflict: Sequence[Constraint]) -> str | None:
        """Do the sum for the user when bounds and the budget are all that is involved."""
        if not all(isinstance(rule, Bounds | Budget) for rule in conflict):
            return None
        rules = self.compile(conflict)
        if (rules.box.lower > rules.box.upper).any():
            first = int(np.argmax(rules.box.lower > rules.box.upper))
            floor, cap = share(rules.box.lower[first]), share(rules.box.upper[first])
            return f"{self.assets[first]!r} has a floor of {floor} above its cap of {cap}"
        least, most = rules.rows.lower.max(initial=-np.inf), rules.rows.upper.min(initial=np.inf)
        if rules.box.upper.sum() < least:
            limits, budget, same, mixed = rules.box.upper, least, "capped at", "caps"
        elif rules.box.lower.sum() > most:
            limits, budget, same, mixed = rules.box.lower, most, "with a floor of", "floors"
        else:
            return None
        subject = f"The {mixed} of {len(limits)} assets"
        if np.ptp(limits) == 0:
            subject = f"{len(limits)} assets {same} {share(limits[0])}"
        return f"{subject} total {share(limits.sum())}, but the budget is {share(budget)}"

    def _remedies(
        self, conflict: Sequence[Constraint], among: Sequence[Constraint]
    ) -> Iterator[str]:
        """Yield each single change of a limit in the conflict that makes `among` feasible."""
        for rule in conflict:
            others = [other for other in among if other is not rule]
            ranged = rule._as_range()
            for adjustable in rule._adjustable:
                if getattr(ranged, adjustable.field) is None:
                    continue
                if remedy := self._nearest(ranged, adjustable, others):
                    advice = _advise(rule, adjustable, remedy.limit, alone=len(conflict) == 1)
                    yield advice + ("" if remedy.is_nearest else " (a smaller change may do)")

    def _nearest(
        self, rule: Constraint, adjustable: AdjustableLimit, others: list[Constraint]
    ) -> _Remedy | None:
        """Find the nearest limit that works, to four digits; for a mapping, the common change."""
        field, direction, whole = adjustable.field, adjustable.loosens, adjustable.whole
        given = stated = getattr(rule, field)
        if isinstance(stated, Annual) and isinstance(given := stated.rate, pd.Series):
            return None

        def works(limit: float) -> bool | None:
            moved: Any = limit
            if isinstance(given, Mapping):
                moved = {key: None if old is None else old + limit for key, old in given.items()}
            elif isinstance(stated, Annual):
                moved = replace(stated, rate=max(limit, _TOTAL_LOSS))
            return self.is_feasible([replace(rule, **{field: moved}), *others])

        failing: float = 0.0 if isinstance(given, Mapping) else given
        working = len(self.assets) if whole else adjustable.loosest
        if working is None:
            working = failing + direction * 100 * max(abs(failing), 1)
        if not works(working):
            return None
        is_nearest = True
        # Most limits need only a slight change, which halving from afar is slow to reach.
        for times in (1, 4, 16):
            near = _between(failing, failing + direction * times * abs(failing), whole=whole)
            if direction * failing < direction * near < direction * working and works(near):
                working = near
                break
        while (middle := _between(failing, working, whole=whole)) not in (failing, working):
            if verdict := works(middle):
                working = middle
            else:
                failing, is_nearest = middle, verdict is False
        return _Remedy(working, is_nearest)


def _between(one: float, other: float, *, whole: bool) -> float:
    """Return the limit nearest the middle of those that a message can show."""
    middle = (one + other) / 2
    if whole:
        return int(middle)
    return float(f"{middle:.4g}") if abs(middle) > _ZERO else 0.0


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
    names = [rule._cite() for rule in conflict]
    kinds = [
        kind
        for rule, kind in ((LONG_ONLY, "long-only"), (FULLY_INVESTED, "fully invested"))
        if rule in implied
    ]
    portfolio = " ".join(["No", ", ".join(kinds), "portfolio"] if kinds else ["No portfolio"])
    if len(names) == 1:
        return f"{portfolio} satisfies {names[0]}"
    return f"{portfolio} satisfies {', '.join(names[:-1])} and {names[-1]} together"


def _advise(rule: Constraint, adjustable: AdjustableLimit, limit: float, *, alone: bool) -> str:
    verb, side = ("raise", "at least") if adjustable.loosens > 0 else ("lower", "at most")
    label = rule._label()
    subject = (
        adjustable.noun
        if alone or adjustable.noun == label.lower()
        else f"{adjustable.noun} of {label}"
    )
    if isinstance(getattr(rule, adjustable.field), Mapping):
        return f"{verb} each {subject} by at least {adjustable.write(abs(limit))}"
    unit = " a year" if isinstance(getattr(rule, adjustable.field), Annual) else ""
    return f"{verb} the {subject} to {side} {adjustable.write(limit)}{unit}"
