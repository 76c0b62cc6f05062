"""A user's own risk, checked where it enters. The solvers trust all that is checked here."""

import math
from functools import partial
from typing import Any

import numpy as np

from omegaopt.data.checks import check_number, describe
from omegaopt.data.panel import Panel
from omegaopt.data.timeline.dates import check_time_order
from omegaopt.errors import InputError, OmegaOptError
from omegaopt.numerics.modelling import as_pair, attempts, cp, run
from omegaopt.risks.base import Risk
from omegaopt.support.arrays import Floats, all_of
from omegaopt.support.frozen import as_plain
from omegaopt.support.messages import option

#: Two figures agree if they are this close, as a share of the risk or of a typical excess.
_AGREEMENT = 1e-5
#: The risk of a sure gain of 1 may be this far above zero by rounding, even under a square root.
_NO_RISK = 1e-7


def as_risk(risk: object, owner: str) -> Risk:
    """Check that the user gave a risk."""
    if isinstance(risk, Risk):
        return risk
    if isinstance(risk, type) and issubclass(risk, Risk):
        raise InputError(f"{owner} got the class {risk.__name__}", "add () to make a risk of it.")
    raise InputError(
        f"{owner} needs a risk, not {describe(risk)}",
        "pass one such as risks.CVaR(), or a subclass of Risk.",
    )


def check_risk(risk: Risk, panel: Panel) -> Risk:
    """Refuse rows that do not suit a risk, and a risk of the user's that contradicts itself."""
    if risk.needs_time_order:
        panel.check_order(type(risk).__name__)
        check_time_order(panel.index)
    if _is_ours(risk):
        return risk
    probabilities = panel.possible(panel.probabilities)
    # A form that ignores the probabilities is right for as long as they are equal.
    case = all_of(probabilities == probabilities[0]), repr(risk)
    if case not in (checked := vars(risk).setdefault("_checked", set())):
        values = panel.possible(panel.values)
        mixes = np.random.default_rng(0).dirichlet(np.ones(values.shape[1]), 2) @ values.T
        _check_forms(risk, [mixes[0], values[:, 0] - mixes[1], -np.abs(mixes[1])], probabilities)
        checked.add(case)
    return risk


def check_costs_count(risk: Risk, probabilities: Floats) -> None:
    """Refuse a risk that a cost can lower, since the problem with costs is then not convex.

    As risk(X) <= risk(X - c) + c risk(1), none can just if a sure gain has no risk above zero.
    """
    if not _is_ours(risk) and _value(risk, np.ones(len(probabilities)), probabilities) > _NO_RISK:
        raise InputError(
            f"{risk!r} counts a sure gain as a risk, so it would reward paying costs",
            "leave out " + option("cost") + ".",
        )


def _is_ours(risk: Risk) -> bool:
    return type(risk).__module__.startswith("omegaopt.")


def _check_forms(risk: Risk, excesses: list[Floats], probabilities: Floats) -> None:
    value = partial(_value, risk, probabilities=probabilities)
    for excess in filter(np.any, excesses):
        level, unit = value(excess), float(probabilities @ np.abs(excess))
        allowed = _AGREEMENT * max(abs(level), unit)
        if abs((twice := value(2 * excess)) - 2 * level) > allowed:
            raise InputError(
                f"{risk!r} does not double when the excess does: it goes from {level:.6g} to "
                f"{twice:.6g}",
                "for a variance or another power, take the root.",
            )
        stated = unit * _stated(risk, excess / unit, probabilities)
        if not abs(stated - level) <= allowed:
            raise InputError(
                f"The two forms of {risk!r} disagree: value() gives {level:.6g} and to_cvxpy() "
                f"{stated:.6g}",
                "make them one function, with the same use of the probabilities.",
            )
        if risk._structure(probabilities) is None:
            continue
        slopes = _call(risk, "subgradient", excess, probabilities)
        nearby = [excess + share * other for other in excesses for share in (-0.1, 0.1)]
        is_below = np.shape(slopes) == excess.shape and all(
            np.dot(slopes, other) <= value(other) + allowed for other in (*excesses, *nearby)
        )
        if not (is_below and abs(np.dot(slopes, excess) - level) <= allowed):
            raise InputError(
                f"The subgradient of {risk!r} disagrees with its value",
                "return an array g by "
                "scenario such that g @ excess is the value, and at most the value elsewhere.",
            )


def _value(risk: Risk, excess: Floats, probabilities: Floats) -> float:
    return check_number(
        as_plain(_call(risk, "value", excess.copy(), probabilities)), f"The value of {risk!r}"
    )


def _stated(risk: Risk, excess: Floats, probabilities: Floats) -> float:
    """Return the least of the cvxpy form over its own variables."""
    variable = cp.Variable(len(excess))
    level, rules = as_pair(_call(risk, "to_cvxpy", variable, probabilities))
    is_whole = isinstance(level, cp.Expression) and level.is_scalar()
    if is_whole and all(isinstance(one, cp.constraints.constraint.Constraint) for one in rules):
        statement = cp.Problem(cp.Minimize(level), [variable == excess, *rules])
        if statement.is_dcp() and not statement.is_mixed_integer():
            for options in attempts(statement, len(excess)):
                if run(statement, **options) == cp.OPTIMAL:
                    break
            return math.nan if statement.value is None else float(statement.value)
    raise InputError(
        f"to_cvxpy() of {risk!r} is not convex by cvxpy's rules",
        "return a convex scalar expression, or a pair of one and a list of convex constraints.",
    )


def _call(risk: Risk, method: str, excess: Any, probabilities: Floats) -> Any:
    try:
        return getattr(risk, method)(excess, probabilities)
    except OmegaOptError:
        raise
    except Exception as error:
        raise InputError(
            f"{method}() of {risk!r} raised {type(error).__name__} ({error})",
            f"it gets the excess and the probabilities, each with {len(probabilities)} entries.",
        ) from error
