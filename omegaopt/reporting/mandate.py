"""Constraints in words."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from omegaopt import constraints as c
from omegaopt.solvers.rules import defaults_for


def describe_rules(given: Sequence[c.Constraint], unit: str) -> list[str]:
    """List the constraints in force, the implied ones included. `unit` names one period."""
    return [_rule(rule, unit) for rule in (*given, *defaults_for(given))]


def _rule(rule: c.Constraint, unit: str) -> str:
    match rule:
        case c.Bounds(lower=lower, upper=upper):
            return _bounds(lower, upper)
        case c.Budget() if rule == c.Budget():
            return "Fully invested"
        case c.Budget(total=total, lower=lower, upper=upper):
            return f"Weights sum to {_between(lower, upper) if total is None else _share(total)}"
        case c.Group(assets=assets, lower=lower, upper=upper, name=name):
            return f"{name or ' + '.join(map(str, assets))}: {_between(lower, upper)}"
        case c.Linear(lower=lower, upper=upper, name=name):
            return f"{name or 'A weighted sum'}: {_between(lower, upper, '{:g}'.format)}"
        case c.MinReturn(mean=mean):
            return f"A mean of at least {_share(mean)} a {unit}"
        case c.Leverage(limit=limit):
            return f"Long plus short positions of at most {_share(limit)}"
        case c.Turnover(limit=limit):
            return f"Turnover of at most {_share(limit)} a rebalance (out of sample only)"
        case c.MaxAssets(count=count):
            return f"At most {count} of the assets"
        case c.MinPosition(size=size):
            return f"No position smaller than {_share(size)}"
        case c.MaxVolatility(limit=limit):
            return f"Volatility of at most {_share(limit)} a {unit}"
        case c.TrackingError(limit=limit):
            return f"Tracking error of at most {_share(limit)} a {unit}"
    return "A custom rule"


def _bounds(lower: Any, upper: Any) -> str:
    sides: Any = ((lower, c.Bounds.lower), (upper, c.Bounds.upper))
    lows, highs = (limit if isinstance(limit, Mapping) else {} for limit, _ in sides)
    low, high = (default if isinstance(limit, Mapping) else limit for limit, default in sides)
    own = [
        f"{asset}: {_between(lows.get(asset, low), highs.get(asset, high))}"
        for asset in {**lows, **highs}
    ]
    if not own and low == 0 and high is None:
        return "No short positions"
    return ". ".join([*own, f"Each {'other ' if own else ''}weight: {_between(low, high)}"])


def _share(rate: float) -> str:
    return f"{100 * rate:g}%"


def _between(low: float | None, high: float | None, write: Callable[[float], str] = _share) -> str:
    if low is None:
        return "no limit" if high is None else f"at most {write(high)}"
    return f"at least {write(low)}" if high is None else f"{write(low)} to {write(high)}"
