"""`optimize`, and the checks on its arguments that every analysis shares."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict, cast, get_args

import numpy as np

from omegaopt.constraints import Constraint
from omegaopt.constraints.base import as_constraints
from omegaopt.data.by_asset import ByAsset, Figures
from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel, prepare_panel
from omegaopt.data.threshold import Annual, Threshold, as_threshold, is_dated
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.formulations.costs import compile_trading, warn_of_idle_horizon
from omegaopt.keywords import checks_keywords
from omegaopt.mandate import Mandate
from omegaopt.objectives import Objective, Omega, threshold_of
from omegaopt.results import Portfolio
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import (
    apply,
    as_steps,
    fills_gaps,
    span_of,
    warn_of_smoothing,
    with_shrinkage,
)
from omegaopt.scenarios.shrink import Intensity
from omegaopt.solvers.engine import EngineName, SolverSettings
from omegaopt.support.messages import mention, option
from omegaopt.task import Task

_TIME_LIMIT = mention("time_limit")


#: Seconds for an integer or non-convex search.
TIME_LIMIT = 10.0


class Options(TypedDict, total=False):
    """The keyword options of `optimize`, which the analyses pass on."""

    scenarios: Sequence[AnyStep]
    holdings: ByAsset | None
    cost: float | Figures
    horizon: float
    probabilities: Any
    periods_per_year: float | None
    missing: Any
    engine: EngineName
    time_limit: float


def options_among(arguments: Mapping[str, Any]) -> Options:
    """Pick the options out of a function's ``locals()``."""
    return cast(
        Options, {key: arguments[key] for key in Options.__annotations__ if key in arguments}
    )


@checks_keywords
def optimize(
    returns: Any,
    objective: Objective = Omega(),  # noqa: B008 - frozen, so safe to share
    constraints: Iterable[Constraint] = (),
    *,
    scenarios: Sequence[AnyStep] = (),
    holdings: ByAsset | None = None,
    cost: float | Figures = 0.0,
    horizon: float = 1,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    missing: Any = "overlap",
    engine: EngineName = "auto",
    time_limit: float = TIME_LIMIT,
) -> Portfolio:
    """Find the portfolio that is best for an objective.

    Parameters
    ----------
    returns : DataFrame or array
        Simple decimal returns: a row for each period or scenario, a column for each asset. A
        polars or Arrow table may have a column of dates.
    objective : Objective
        What to optimise, such as ``Omega(0.005)``. By default, Omega about zero.
    constraints : list of Constraint
        Without `Bounds` the portfolio is long only; without `Budget` it is fully invested.
    scenarios : list of steps
        From `omegaopt.scenarios`: they turn history into the rows that are optimised.
    holdings : mapping, optional
        Current weights by asset. Without them, trading starts from cash. A holding that
        ``missing="drop_assets"`` removes is sold, which counts as cost and as turnover.
    cost : float, mapping or DataFrame
        The rate paid on each unit traded away from `holdings`: one for all, or by asset with zero
        for the rest. Divided by `horizon`, it is taken off every row's return.
    horizon : float
        The number of periods over which the cost is spread. It does nothing else: for returns over
        a holding period, see `scenarios.Horizon`.
    probabilities : Series or array, optional
        A probability for each row, summing to 1; equal by default.
    periods_per_year : float, optional
        Converts `annual` figures when the dates do not give the frequency.
    missing : {"overlap", "drop_assets", "raise"}
        Use the rows that all assets share, use the assets that have all rows, or refuse gaps.
    engine : {"auto", "fast", "cvxpy"}
        "auto" takes the fast engine, and cvxpy for `Custom`, for `FarinelliTibiletti`, for a risk
        with no subgradient, or if the fast answer's bound is not within 1e-7 of its value. "fast"
        raises `SolverError` instead of falling back, and refuses those three, `MaxAssets` and
        `MinPosition`. Under either, `WorstCaseOmega` may use cvxpy, as when its value is at most 1
        or has no limit. "cvxpy" solves a plain statement of the problem, and its bound rests on the
        solver's tolerances.
    time_limit : float
        Seconds for a search, 10 by default: `MaxAssets`, `MinPosition`, `WorstCaseOmega`,
        `FarinelliTibiletti`, and a ratio whose threshold no allowed mean beats. A convex solve
        always runs to its optimum, including those with which a search begins.

    Returns
    -------
    Portfolio
        Weights that satisfy every constraint, their value, and a bound on any other's.

    Raises
    ------
    InputError
        If the data or an argument cannot be used.
    InfeasibleError
        If the constraints cannot all hold. Its `conflict` has those that are to blame.
    UnboundedError
        If the objective still improves at positions of thousands of times the capital.
    SolverError
        If no solver gave an answer that passed its checks.

    Warns
    -----
    OverfittingWarning
        If there are more assets than rows, or some allowed portfolio has gains and no downside.
        A ratio is then infinite, and of those portfolios the one with the highest mean wins.
    BelowThresholdWarning
        If no allowed mean beats a ratio's threshold. The ratio then rewards risk.

    Examples
    --------
    >>> import pandas as pd
    >>> returns = pd.DataFrame({"A": [0.04, -0.02, 0.01, -0.01], "B": [-0.01, 0.03, 0.01, -0.01]})
    >>> best = optimize(returns, Omega())
    >>> round(best.value, 6), best.status
    (3.0, 'optimal')
    """
    options = options_among(locals())
    own = getattr(constraints, "objective", None)
    if objective == Omega() and own not in (None, objective) and not _has_threshold(constraints):
        warn(
            "The mandate's objective is not being used; pass mandate.objective.", ConstraintWarning
        )
    task = prepare(returns, threshold_of(objective), constraints, options)
    return task.best(objective, thorough=True)


DEFAULTS = options_among({n: p.default for n, p in inspect.signature(optimize).parameters.items()})


def prepare(
    returns: Any,
    threshold: Threshold,
    constraints: Iterable[Constraint],
    options: Options,
    shrinkage: Intensity | None = None,
) -> Task:
    """Check the arguments of `optimize`, once for any number of solves."""
    options = DEFAULTS | options
    if (engine := options["engine"]) not in get_args(EngineName):
        raise InputError(f"engine={engine!r} is unknown", "use 'auto', 'fast' or 'cvxpy'.")
    seconds = check_number(options["time_limit"], _TIME_LIMIT, above=0)
    if _has_threshold(constraints) and isinstance(threshold, float) and threshold == 0:
        warn(
            "The mandate's threshold is not being used; pass its .objective or .threshold.",
            ConstraintWarning,
        )
    given, asked = as_constraints(constraints), checked_steps(options["scenarios"], constraints)
    for constraint in given:
        if constraint._needs_holdings and options["holdings"] is None:
            cause = f"{constraint._label()} is measured from your current weights"
            raise InputError(f"{cause}", "pass " + option("holdings") + ".")
    steps = with_shrinkage(asked, shrinkage) if shrinkage is not None else asked
    panel = _scenarios(returns, threshold, steps, options)
    warn_of_smoothing(panel.history.table, asked)
    trading = compile_trading(panel, options["holdings"], options["cost"], options["horizon"])
    if options["horizon"] != 1:
        warn_of_idle_horizon(trading)
    task = Task(panel, threshold, given, trading, SolverSettings(engine, seconds), steps)
    task.warn_of_pitfalls(options["horizon"])
    for constraint in given:
        constraint._warn_if_doubtful(panel)
    return task


def _has_threshold(constraints: object) -> bool:
    """Tell whether these are a mandate's, whose objective has a threshold other than zero."""
    objective = constraints.objective if isinstance(constraints, Mandate) else None
    return objective is not None and not np.array_equal(threshold_of(objective), 0)  # type: ignore[arg-type]


def _scenarios(
    returns: Any, threshold: Threshold, steps: Sequence[AnyStep], options: Options
) -> Panel:
    threshold = as_threshold(threshold)
    # A number for a longer period than the history's would look like a mistake there.
    is_longer = span_of(steps) > 1 and not (isinstance(threshold, Annual) or is_dated(threshold))
    history = prepare_panel(
        returns,
        0.0 if is_longer else threshold,
        probabilities=options["probabilities"],
        periods_per_year=options["periods_per_year"],
        missing=options["missing"],
        keep_gaps=fills_gaps(steps),
    )
    panel = apply(history, steps, threshold)
    if is_longer:
        panel.warn_of_benchmark(threshold)
    return panel


def checked_steps(scenarios: object, constraints: object) -> tuple[AnyStep, ...]:
    """Check ``scenarios=``, and warn if it leaves out the steps of a mandate file."""
    steps = as_steps(scenarios)
    if isinstance(constraints, Mandate) and constraints.scenarios and not steps:
        warn(
            "The mandate's scenario steps are not being used; pass scenarios=mandate.scenarios, "
            "or list(mandate) for its constraints alone.",
            ConstraintWarning,
        )
    return steps
