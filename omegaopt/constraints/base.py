"""What every constraint states, and how constraints become the rules of a problem."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import warn_of_overlap
from omegaopt.data.table import on_rows
from omegaopt.data.threshold import Annual, by_label
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.problem import Problem, Rules
from omegaopt.formulations.base.rule import Box, Rule
from omegaopt.support.arrays import any_of
from omegaopt.support.frozen import ByValue
from omegaopt.support.messages import mention
from omegaopt.support.text import share, shorten
from omegaopt.support.tolerances import DUST


class MandateTable(NamedTuple):
    """A constraint's table in a mandate file. Spelt out, so that no renaming changes the format."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    #: A bare number from this up was probably meant as a percentage.
    suspect: float = math.inf
    repeats: bool = False
    #: The keys that may be written like "8%/yr".
    yearly: tuple[str, ...] = ()


class AdjustableLimit(NamedTuple):
    """A limit that a conflict message may suggest moving."""

    field: str
    noun: str
    #: +1 if raising it allows more, -1 if lowering it does.
    loosens: int
    write: Callable[[float], str] = share
    #: How far it can go, if the constraint refuses values beyond.
    loosest: float | None = None
    whole: bool = False
    #: Turns a figure for one of so many periods into that for a year, if the limit can be yearly.
    to_year: Callable[[float, float], float] | None = None


FLOOR, CAP = AdjustableLimit("lower", "floor", -1), AdjustableLimit("upper", "cap", 1)

LIMIT = AdjustableLimit("limit", "limit", 1)

DEVIATION = LIMIT._replace(to_year=lambda deviation, periods: deviation * periods**0.5)


@dataclass(frozen=True, eq=False)
class Constraint(ByValue):
    """Base of all constraints.

    Without `Bounds` a portfolio is long only; without `Budget` it is fully invested. Answers keep
    linear rules to 1e-9, and nonlinear ones to 1e-8 of their limit. A limit on risk or return is on
    `Portfolio.returns`, net of cost, and holds in the sample only.

    A rule may name an asset that ``missing="drop_assets"`` removes: its weight counts as zero in
    sums, and its own bounds lapse. Only a benchmark's weights may not hold one.
    """

    # Each kind declares these two, and `_formulate` and `_describe`. Nothing else lists the kinds.
    _table: ClassVar[MandateTable | None]
    _adjustable: ClassVar[tuple[AdjustableLimit, ...]]
    #: Whether it is measured from the holdings, and so has no meaning for a first purchase.
    _needs_holdings: ClassVar[bool] = False
    #: Whether it limits a figure of the returns, and so cannot be checked from weights alone.
    _needs_returns: ClassVar[bool] = False

    @property
    def _is_fixed(self) -> bool:
        """Whether its rule is the same for all returns of the same assets, and all holdings."""
        is_ours = type(self).__module__.startswith("omegaopt.") and self._table is not None
        return is_ours and not (self._needs_returns or self._needs_holdings)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        """Return the mathematics: the cvxpy statement and the check."""
        raise InputError(f"{self!r} is not a constraint that omegaopt knows.")

    def _describe(self, period: str) -> str:
        """Put the constraint in words for a report. `period` names one, such as "month"."""
        return repr(self)

    def _subject(self) -> str:
        """Name what is limited, to follow "the cap on" or "the floor on"."""
        return self._label()

    def _label(self) -> str:
        """Name the constraint in a message, without its limits."""
        return type(self).__name__

    def _cite(self) -> str:
        """Name the constraint in a message, with its limits."""
        return shorten(repr(self))

    def _as_range(self) -> Self:
        """Return the same rule with a value for each limit that can move."""
        return self

    def _by_label(self, rows: pd.Index) -> Self:
        """Tie whatever is given by position to these rows, so that it holds for a part of them."""
        dated = {
            key: by_label(value, rows) if isinstance(value, Annual) else on_rows(value, rows, key)
            for key, value in vars(self).items()
        }
        moved = {key: value for key, value in dated.items() if value is not getattr(self, key)}
        return replace(self, **moved) if moved else self

    def _as_of(self, panel: Panel) -> Self:
        """Return the constraint with the figures that are in force at the end of history."""
        return self

    def _suggests_shorts(self) -> bool:
        """Tell whether whoever sets this expects short positions."""
        return False

    def _warn_if_doubtful(self, panel: Panel) -> None:
        """Warn if, for these returns, the limit is probably not what was meant."""
        if panel.periods_per_year is None and any(
            isinstance(v, Annual) for v in vars(self).values()
        ):
            warn_of_overlap(panel.table)


def as_constraints(constraints: Iterable[Constraint] | Constraint | None) -> tuple[Constraint, ...]:
    """Check that the user gave constraints, and accept a lone one."""
    if constraints is None:
        return ()
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    given: tuple[Any, ...] = tuple(constraints) if several else (constraints,)  # type: ignore[arg-type]
    for constraint in given:
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"{constraint!r} is not a constraint", "pass a list such as [Bounds(0, 0.3)]."
            )
    return given


def for_first_purchase(constraints: Sequence[Constraint]) -> list[Constraint]:
    """Leave out the constraints that are measured from holdings."""
    for lock in (one for one in constraints if one._needs_holdings and not one._adjustable):
        warn(f"{lock._label()} has no holdings to keep at the first purchase.", ConstraintWarning)
    return [constraint for constraint in constraints if not constraint._needs_holdings]


def kinds_of_constraint() -> list[type[Constraint]]:
    """List every kind that omegaopt defines."""
    return [kind for kind in Constraint.__subclasses__() if kind.__module__.startswith("omegaopt.")]


def compile_rules(constraints: Sequence[Constraint], panel: Panel, trading: Trading) -> Rules:
    """Turn exactly these constraints, with no defaults, into rules on the panel's assets."""
    rules = Rules.none(len(panel.assets))
    rules = rules.plus(*(one._as_of(panel)._formulate(panel, trading) for one in constraints))
    # Limits that cross only by rounding, such as 0.4 - 0.1 and 0.3, are meant to be equal.
    lower, upper = rules.box.lower, rules.box.upper
    if any_of(crossed := lower > upper):
        lower = np.where(crossed & (lower < upper + DUST), upper, lower)
        return replace(rules, box=Box(lower, upper))
    return rules


def pose(given: Sequence[Constraint] | Rules, panel: Panel, trading: Trading) -> Problem:
    """Describe exactly these constraints to the solvers, on the scenarios that can happen."""
    returns, threshold, probabilities = map(
        panel.possible, (panel.values, panel.threshold, panel.probabilities)
    )
    rules = given if isinstance(given, Rules) else compile_rules(given, panel, trading)
    means = probabilities @ returns
    return Problem(returns, threshold, probabilities, means, panel.magnitude, trading, rules)


def warn_of_missing_shorts(rules: Rules, constraints: Sequence[Constraint]) -> None:
    """Warn when a leverage limit or a zero budget suggests shorts that the bounds forbid."""
    hints = [rule for rule in constraints if rule._suggests_shorts()]
    if hints and rules.box.lower.min() >= 0:
        warn(
            f"{type(hints[0]).__name__} does not allow short positions by itself, and the "
            "portfolio is long only; "
            "add " + mention("bounds", "Bounds") + " with a negative lower limit to go short.",
            ConstraintWarning,
        )
