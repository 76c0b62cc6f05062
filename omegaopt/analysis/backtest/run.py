"""`backtest`: its arguments and what they mean."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack, overload

import pandas as pd

from omegaopt.analysis.backtest.comparison import BacktestComparison
from omegaopt.analysis.backtest.entries import (
    BacktestOptions,
    Choice,
    is_several,
    named,
    run_entries,
)
from omegaopt.analysis.backtest.result import Backtest
from omegaopt.analysis.backtest.schedule import StepLength, WindowLength
from omegaopt.analysis.backtest.strategies import IfBelow
from omegaopt.constraints import Constraint
from omegaopt.data.by_asset import ByAsset, Figures
from omegaopt.data.threshold import Annual, Threshold
from omegaopt.keywords import checks_keywords
from omegaopt.optimization import TIME_LIMIT
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.shrink import Intensity
from omegaopt.solvers.engine import EngineName


@overload
def backtest(
    returns: Any,
    strategy: Choice,
    constraints: Iterable[Constraint] = (),
    **options: Unpack[BacktestOptions],
) -> Backtest: ...


@overload
def backtest(
    returns: Any,
    strategy: Mapping[Any, Choice],
    constraints: Iterable[Constraint] = (),
    **options: Unpack[BacktestOptions],
) -> BacktestComparison: ...


@checks_keywords
def backtest(
    returns: Any,
    strategy: Choice | Mapping[Any, Choice],
    constraints: Iterable[Constraint] = (),
    *,
    window: WindowLength | None = None,
    scenarios: Sequence[AnyStep] = (),
    step: StepLength = 1,
    expanding: bool = False,
    lag: int = 0,
    universe: pd.DataFrame | None = None,
    max_missing: int = 0,
    cost: float | Figures = 0.0,
    impact: float | Figures = 0.0,
    cash_rate: Threshold = 0.0,
    borrow_cost: float | Annual | Figures = 0.0,
    band: float = 0.0,
    horizon: float | None = None,
    if_below: IfBelow = "optimal",
    n_jobs: int | None = 1,
    progress: bool | None = None,
    threshold: Threshold | None = None,
    shrinkage: Intensity | None = None,
    holdings: ByAsset | None = None,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    engine: EngineName = "auto",
    time_limit: float = TIME_LIMIT,
) -> Backtest | BacktestComparison:
    """Run a strategy through history, choosing each portfolio from earlier rows only.

    Weights chosen from the `window` rows before row i are held from row i, and drift until the
    next rebalance. Turnover is the summed absolute change from the drifted weights, so a first
    purchase counts as 1. With w the weights at the start of a period::

        gross = w @ r + (1 - sum(w)) * cash_rate - sum(borrow_cost * max(-w, 0))
        net = (1 - costs of the trades) * (1 + gross) - 1

    A window that goes wrong is written to `Backtest.log`, with one warning for each kind of
    trouble. A fault in the arguments that fails every window is raised instead.

    Parameters
    ----------
    returns : DataFrame
        Simple decimal returns, oldest first. A row that is all blank is no row. An asset that
        stops while held becomes cash at its last value, so put a bankruptcy's return in the data.
        An asset is eligible if it has a return in every row of the window, and always needs one in
        the last; `max_missing`, `expanding` and the step `Backfill` (12 returns) relax the rest.
    strategy : Objective, function, estimator, Series, DataFrame, Strategy, or dict of them
        A function takes a copy of the window's eligible columns and, if it has two required
        parameters, their drifted weights. It returns a Series, a dict, a number for each column, a
        `Portfolio`, or None to hold. It should depend on its arguments alone, since windows may
        run in any order. An estimator has ``fit`` and ``weights_``, and a fresh copy is fitted to
        each window.

        A Series or dict of weights is bought at each `step`, with cash in place of an asset that
        has no return in the period before. A DataFrame is weights by date, like
        `Backtest.weights`: each row is held from the period that its date starts or ends, or the
        next trading day. Its blanks are zero, and `step` is not used.

        A dict of strategies gives a comparison, from the first date on which all can trade. A
        `Strategy` among them has constraints or options of its own.
    constraints : list of Constraint
        As for `optimize`. A function's weights are checked against them all, and given weights
        against the limits on weights, but both are held regardless. With no constraints, not even
        their sum is checked. `Turnover` limits each trade from the drifted weights, but not a
        purchase made with nothing held, or a move wholly into cash. If no trade within it keeps
        the other rules, an objective makes the least trade that does, logged as ``forced``.
    window : int or DateOffset
        The rows, or span of time, to choose from. Given weights need none.
    scenarios : list of steps
        Fitted to each window alone, for the objectives. Real returns are scored, per period of the
        data: after `Horizon`, an objective's threshold is brought down to that period.
    step : int, str, DateOffset or list of dates
        Rows or time between rebalances. Or a pandas frequency such as ``"ME"``: buy once there is
        a full window, and then trade on the first row of each calendar period. Or dates: each
        trades on the row whose period holds it, or the next.
    expanding : bool
        Use every earlier row that the assets share. `window` is then the history that each needs,
        and the rows before the latest listing go, with a warning.
    lag : int
        The window ends so many rows earlier. Rebalances stay where they are, so the first window
        is that much shorter. The holdings are still those of the day. Given weights have no
        window, so they are not delayed.
    universe : DataFrame, optional
        Who may be held, by date. The last row dated no later than the window's last counts. An
        entrant with a full window is eligible at once. A leaver is sold at the next rebalance, at
        cost, whatever `band` says and even if the strategy holds or fails. That sale counts
        towards `Turnover`. Give True and False by date and asset, or a row for each span of
        membership, with a ``start`` and an ``end`` at which it is out.
    max_missing : int
        An asset may lack so many returns in a window, and is held through a gap of so many rows.
        They count as zero.
    cost : float, mapping or DataFrame
        The rate paid on each unit traded. Of a table by date and asset, the last row dated no later
        than the close of the trade counts.
    impact : float, mapping or DataFrame
        A trade of size d, as a share of wealth, also costs ``impact * abs(d) ** 1.5``. The
        optimiser does not weigh it.
    cash_rate : float, Series or annual
        Earned on 1 less the sum of the weights, and paid when that is negative. The optimiser
        weighs neither this nor `borrow_cost`.
    borrow_cost : float, annual, mapping or DataFrame
        Paid each period on the value of short positions, at the rate known when the period opens.
    band : float
        Skip a rebalance if no weight is further than this from its target. It does not apply to a
        purchase made with nothing held, or a move wholly into cash.
    horizon : float, optional
        Lets the optimiser weigh `cost`, spread over so many periods. By default it does not.
    if_below : {"optimal", "min_risk", "hold", "cash"}
        What a ratio does when no allowed mean beats its threshold: take the best ratio, which
        rewards risk there; take the least of its own risk (average loss for Omega, variance for
        Sharpe, semivariance for Sortino and Stutzer); keep the holdings; or hold nothing.
    n_jobs : int
        Worker processes, or -1 for all. The result does not depend on it, unless `time_limit` cuts
        a search short. Windows that need the holdings, through `Turnover`, `horizon` or a
        function's second argument, run in order. ``joblib.parallel_config`` can choose Dask.
    progress : bool, optional
        Whether to show a bar on stderr. By default a long run has one in a terminal or notebook.
    threshold : float, Series or annual, optional
        What the results are scored against: by default the first objective's threshold, or zero.
    shrinkage : float or "auto", optional
        Short for the step ``Shrink(shrinkage)``.
    holdings : mapping, optional
        The weights before the first rebalance; cash by default.
    probabilities, periods_per_year, engine, time_limit
        As for `optimize`. Each window rescales its probabilities and has its own time limit.

    Returns
    -------
    Backtest, or BacktestComparison for a dict

    Examples
    --------
    >>> returns = pd.DataFrame({"A": [0.0, 0.0, 0.5, 0.0], "B": [0.0, 0.0, -0.5, 0.0]})
    >>> result = backtest(returns, lambda past: [0.5, 0.5], window=2, cost=0.01)
    >>> result.turnover.tolist(), result.returns.tolist()
    ([1.0, 0.5], [-0.01, -0.005])
    """
    options = {name: value for name, value in locals().items() if name in DEFAULTS}
    results = run_entries(returns, named(strategy), constraints, options)
    return BacktestComparison(results) if is_several(strategy) else results.popitem()[1]


DEFAULTS: dict[str, Any] = inspect.unwrap(backtest).__kwdefaults__
