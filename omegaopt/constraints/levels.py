"""Each limit of a mandate, one by one, and where a portfolio stands against it."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omegaopt.constraints import Bounds, Budget, Constraint, Locked
from omegaopt.constraints.base import AdjustableLimit, compile_rules
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Annual
from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.formulations.base.market import Market, Trading
from omegaopt.formulations.base.rule import Box, Rule
from omegaopt.support.arrays import Floats
from omegaopt.support.text import describe_breach, share, shorten

#: Weights saved to six places are this close, for their size, to the limits that they were on.
ROUNDED = 1e-5
#: Whole shares leave some cash, so an account counts as fully invested with up to this much.
_SMALL_CHANGE = 0.01
_NOUNS = {1: "Cap on", -1: "Floor on", 0: "Target for"}


class Limit(NamedTuple):
    """One limit, in the units in which it was stated."""

    subject: str
    #: +1 for a cap, -1 for a floor, 0 for both.
    side: int
    limit: float
    level: float
    #: "%", "% a year", or nothing for a plain number.
    unit: str
    #: How far the level is inside the limit, as a share of a typical size.
    room: float
    #: The place of its constraint in the list, and its field there; or else that of its asset.
    place: int | None = None
    fields: tuple[str, ...] = ()
    asset: int | None = None
    #: The change in the limit per period for each unit of change as stated.
    per_unit: float = 1.0

    @property
    def words(self) -> str:
        """Name the limit."""
        return self.subject if math.isnan(self.limit) else f"{_NOUNS[self.side]} {self.subject}"

    @property
    def breach(self) -> str:
        """Name the limit within a sentence, with its level."""
        return describe_breach(self.words, self.level, self.limit, self.unit)


def read_limits(
    constraints: Sequence[Constraint], panel: Panel, market: Market, weights: Floats
) -> list[Limit]:
    """List every limit. Those of all the `Bounds` come last, as a floor and a cap by asset."""
    limits: list[Limit] = []
    for place, constraint in enumerate(constraints):
        if not isinstance(constraint, Bounds):
            rule = constraint._formulate(panel, market.trading)
            own = _read(constraint, rule, panel, market, weights)
            limits += [limit._replace(place=place) for limit in own]
    box = _box(constraints, panel, market)
    for at, (name, weight) in enumerate(zip(panel.assets, weights.tolist(), strict=True)):
        for side, limit in _sides(box.lower[at], box.upper[at]):
            room = _room(side, limit, weight, 1.0)
            limits.append(Limit(str(name), side, limit, weight, "%", room, asset=at))
    return limits


def with_limit_at(
    constraints: Sequence[Constraint], panel: Panel, market: Market, limit: Limit, value: float
) -> tuple[Constraint, ...]:
    """Return the constraints with one limit moved."""
    if limit.place is not None:
        old = constraints[limit.place]
        stated = Annual(value) if limit.unit == "% a year" else value
        new = replace(old._as_range(), **dict.fromkeys(limit.fields, stated))
        return (*constraints[: limit.place], new, *constraints[limit.place + 1 :])
    box = _box(constraints, panel, market)
    lower, upper = (
        np.where((np.arange(len(ends)) == limit.asset) & (limit.side in (side, 0)), value, ends)
        for side, ends in ((-1, box.lower), (1, box.upper))
    )
    return _with_box(constraints, panel, Box(lower, upper))


def yielding_to_locks(
    constraints: Sequence[Constraint], panel: Panel, trading: Trading
) -> tuple[tuple[Constraint, ...], list[Hashable]]:
    """Widen `Bounds` to hold what is `Locked` outside them, and name those assets."""
    locks, bounds = ([one for one in constraints if isinstance(one, k)] for k in (Locked, Bounds))
    if not (locks and bounds):
        return tuple(constraints), []
    locked, box = (compile_rules(some, panel, trading).box for some in (locks, bounds))
    wide = Box(np.minimum(box.lower, locked.upper), np.maximum(box.upper, locked.lower))
    outside = np.maximum(locked.lower - box.upper, box.lower - locked.upper) > ROUNDED
    return _with_box(constraints, panel, wide), panel.assets[outside].tolist()


def _with_box(constraints: Sequence[Constraint], panel: Panel, box: Box) -> tuple[Constraint, ...]:
    ends = (
        dict(zip(panel.assets, (None if math.isinf(end) else end for end in side), strict=True))
        for side in (box.lower, box.upper)
    )
    return (*(one for one in constraints if not isinstance(one, Bounds)), Bounds(*ends))


def _box(constraints: Sequence[Constraint], panel: Panel, market: Market) -> Box:
    bounds = [one for one in constraints if isinstance(one, Bounds)]
    return compile_rules(bounds, panel, market.trading).box


def _read(
    constraint: Constraint, rule: Rule, panel: Panel, market: Market, weights: Floats
) -> Iterator[Limit]:
    subject, level = shorten(constraint._subject()), rule.reading(market, weights)
    size = float(np.max(getattr(rule, "sizes", 1.0)))
    if constraint._needs_returns:
        size = float(market.probabilities @ np.abs(market.net(weights))) or 1.0
    if math.isnan(level) and not constraint._adjustable:
        holds = rule.holds(market, weights, ROUNDED)
        room = -np.inf if not holds else np.inf if rule.slopes_at(market, weights) == [] else 0.0
        yield Limit(subject, 1, np.nan, level, "", room)
    elif not constraint._adjustable:
        yield Limit(subject, -1, 0.0, level, "%", level / size)
    if constraint._needs_holdings:  # Assets that were dropped must be sold too.
        level += market.trading.forced_turnover
    ranged = constraint._as_range()
    adjustables = [one for one in constraint._adjustable if getattr(ranged, one.field) is not None]
    stated = [getattr(ranged, one.field) for one in adjustables]
    is_fixed = len(adjustables) == 2 and stated[0] == stated[1]
    for adjustable, given in list(zip(adjustables, stated, strict=True))[is_fixed:]:
        side = 0 if is_fixed else adjustable.loosens
        fields = tuple(one.field for one in (adjustables if is_fixed else [adjustable]))
        unit, per_period = "%" * (adjustable.write is share), given
        if isinstance(given, Annual):
            per_period = adjustable.loosens * getattr(rule, "limit")  # noqa: B009
        room = _room(side, per_period, level, size)
        if is_fixed and isinstance(constraint, Budget) and 0 < per_period - level <= _SMALL_CHANGE:
            room = 0.0
        found = Limit(subject, side, float(per_period), level, unit, room, fields=fields)
        is_yearly = isinstance(given, Annual) and given.is_constant
        yield _yearly(found, float(given.rate), adjustable, panel) if is_yearly else found


def _yearly(limit: Limit, rate: float, adjustable: AdjustableLimit, panel: Panel) -> Limit:
    periods = periods_in_year(panel.index, panel.periods_per_year)
    to_year, step = adjustable.to_year, 1e-7
    assert to_year is not None
    rise = to_year(limit.limit + step, periods) - to_year(limit.limit - step, periods)
    level = to_year(limit.level, periods)
    return limit._replace(limit=rate, level=level, unit="% a year", per_unit=2 * step / rise)


def _sides(lower: float, upper: float) -> list[tuple[int, float]]:
    ends = [(0, lower)] if lower == upper else [(-1, lower), (1, upper)]
    return [(side, float(end)) for side, end in ends if math.isfinite(end)]


def _room(side: int, limit: float, level: float, size: float) -> float:
    gap = side * (limit - level) if side else -abs(limit - level)
    # A ratio of 0/0 keeps a floor, as its rule says.
    return 0.0 if math.isnan(gap) else gap / max(abs(limit), size)
