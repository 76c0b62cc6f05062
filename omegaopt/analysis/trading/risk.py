"""Check the limits on returns, which the search for shares leaves aside."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from omegaopt.analysis.trading.result import Allocation
from omegaopt.constraints.levels import ROUNDED, Limit, read_limits
from omegaopt.errors import ConstraintWarning, warn
from omegaopt.support.text import listed
from omegaopt.task import Task

#: Trades too small to make count as rounding while a limit is passed by at most this share of it.
_SKIPPED = 0.01


def checked_on_returns(
    plan: Allocation, task: Task, unrounded: Callable[[], Allocation], *, skips: bool
) -> Allocation:
    """Add the task's limits that the trades leave broken, unless only rounding passes them.

    `unrounded` makes the same trades in parts of shares and free of fees, which tells rounding from
    other causes, such as a lock. `skips` says whether small trades are left out.
    """

    def passed(weights: pd.Series, slack: float = ROUNDED) -> dict[tuple[object, int], Limit]:
        held = task.weights_of(weights[weights != 0], "the portfolio")
        limits = read_limits(task.constraints, task.panel, task.problem, held)
        return {(one.place, one.side): one for one in limits if one.room < -slack}

    aimed, left = passed(plan.target), passed(plan.weights / (1 - plan.fees / plan.wealth))
    real = set(aimed)
    if left.keys() - real:
        real |= passed(unrounded().weights, _SKIPPED if skips else ROUNDED).keys()
    broken = [one.breach for key, one in left.items() if key in real]
    for words, breaches in (
        ("The target itself breaks", [one.breach for one in aimed.values()]),
        ("After these trades the portfolio breaks", broken),
        ("Only rounding and fees pass", [one.breach for k, one in left.items() if k not in real]),
    ):
        if breaches:
            warn(f"{words} {listed(breaches)}.", ConstraintWarning)
    return replace(plan, broken=(*plan.broken, *broken), unchecked=())
