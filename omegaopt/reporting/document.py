"""`report`, and the page that it returns."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from omegaopt.constraints import Constraint
from omegaopt.constraints.base import as_constraints
from omegaopt.data.by_asset import ByAsset
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.files.reader import read_returns
from omegaopt.files.workbook import Sheet, write_workbook
from omegaopt.files.writing import check_target, whole_file
from omegaopt.keywords import checks_keywords
from omegaopt.objectives import Objective, Omega, ThresholdObjective
from omegaopt.optimization import TIME_LIMIT, checked_steps
from omegaopt.reporting.study import Journal, ReportSettings, conduct
from omegaopt.scenarios.base import AnyStep


@dataclass(frozen=True, repr=False)
class Report:
    """A page that needs no other file, no script and no network. A notebook shows it.

    Attributes
    ----------
    html : str
        The page's text.
    title : str
        Its heading.
    """

    html: str
    title: str
    _inputs: tuple[Path, ...] = ()
    _sheets: Mapping[str, Sheet] | None = field(default=None, compare=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page whole or not at all, and never over the file it was made from.

        A `proposal` can also be saved as ``.xlsx``, with a sheet for each of its tables.
        """
        check_target(path, self._inputs)
        is_workbook = Path(path).suffix.lower() == ".xlsx"
        if is_workbook and self._sheets is None:
            raise InputError("This report is a web page", "end its name in .html.")
        with whole_file(path, inputs=self._inputs) as temporary:
            if is_workbook and self._sheets:
                write_workbook(self._sheets, temporary)
            else:
                temporary.write_bytes(self.html.encode())

    def __repr__(self) -> str:
        return f"<Report {self.title!r}: write it with .save(path)>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and the notebook's apart.
        return (
            f'<iframe sandbox title="{escape(self.title)}" srcdoc="{escape(self.html)}" '
            'style="width:100%;height:48rem;border:0"></iframe>'
        )


@checks_keywords
def report(
    returns: Any,
    path: str | os.PathLike[str] | None = None,
    threshold: Threshold = 0.0,
    constraints: Iterable[Constraint] = (),
    *,
    objective: Objective | None = None,
    holdings: ByAsset | None = None,
    scenarios: Sequence[AnyStep] = (),
    stress: Mapping[Any, Any] | None = None,
    title: str | None = None,
    window: int | None = None,
    step: int | str | pd.DateOffset | None = None,
    cost: float = 0.001,
    notes: Iterable[str] = (),
    n_jobs: int | None = 1,
    missing: str = "overlap",
    periods_per_year: float | None = None,
    time_limit: float = TIME_LIMIT,
) -> Report:
    """Propose a portfolio, explain it, and test it against Markowitz's, on one HTML page.

    A section that the data cannot support says why. Warnings are raised as usual, and are also
    listed on the page. Bad arguments, and constraints that cannot be met, are raised. Out of
    sample, "Markowitz" is the best Sharpe portfolio at the same threshold, and one method "beat"
    another if the paired test of their Omega ratios gives a p-value of 0.05 or less.

    Parameters
    ----------
    returns : DataFrame, Scenarios or path
        Simple decimal returns, or a file for `read_returns`.
    path : path, optional
        Where to write the page, as `Report.save` does.
    threshold, constraints, missing, periods_per_year
        As for `compare`. Without `holdings`, `Turnover` applies only to the backtest. `missing`
        is for gaps in sample: the backtest uses the assets that are complete in each window.
    objective : Objective, optional
        What the proposed portfolio is best for; Omega by default. Give the threshold here or as
        `threshold`.
    holdings : mapping, optional
        Today's weights, to show beside the proposal and to check against the constraints. The
        backtest always starts from cash.
    stress : dict of name to (start, end), optional
        As for `explain`.
    scenarios : list of steps
        As for `optimize`. The page lists them as assumptions. It has no out-of-sample test if they
        hold undated beliefs, which the test would use with hindsight.
    title : str, optional
        The page's heading.
    window : int, optional
        The rows that each backtest portfolio is chosen from; the test needs 12 more. By default
        five years (three of weekly rows, two of daily, a third of undated rows), or two rows an
        asset if that is more; at most half the rows, and at least 12.
    step : int, str or DateOffset, optional
        Rows between rebalances, or a frequency such as ``"QE"``. By default the fewest whole
        quarters that keep the rebalances to 40.
    cost : float
        The rate paid on each unit traded in the backtest. In-sample figures are before costs.
    notes : list of str
        Remarks to show with the reader's own.
    n_jobs : int
        Worker processes for the backtest, or -1 for all.
    time_limit : float
        Seconds for each integer or non-convex search. Each backtest window, and each of the 21
        thresholds at which the weights are drawn, gets a tenth of it.

    Examples
    --------
    >>> import omegaopt as oo
    >>> oo.report(oo.datasets.stocks().tail(20), title="Seven stocks")
    <Report 'Seven stocks': write it with .save(path)>
    """
    from omegaopt.reporting.page import render  # Loads matplotlib and jinja2.

    journal = Journal()
    inputs: tuple[Path, ...] = ()
    if isinstance(returns, str | os.PathLike):
        inputs = (Path(returns).expanduser().absolute(),)
        with journal.section("Data"):
            returns = read_returns(returns)
    if path is not None:
        check_target(path, inputs)  # Before the long part.
    with journal.section("Data"):
        steps = checked_steps(scenarios, constraints)
    objective, threshold = _at_one_threshold(objective, threshold)
    settings = ReportSettings(
        objective=objective,
        holdings=holdings,
        stress=stress,
        scenarios=steps,
        threshold=threshold,
        constraints=as_constraints(constraints),
        window=window,
        step=step,
        cost=cost,
        n_jobs=n_jobs,
        missing=missing,
        periods_per_year=periods_per_year,
        time_limit=time_limit,
    )
    study = conduct(returns, settings, journal)
    heading = " against ".join(study.contest) if title is None else str(title)
    remarks = journal.notes(returns, notes)
    html = render(study, journal, heading, remarks, inputs[0].name if inputs else None)
    page = Report(html, heading, inputs)
    if path is not None:
        page.save(path)
    journal.issue()
    return page


def _at_one_threshold(objective: Any, threshold: Threshold) -> tuple[Objective, Threshold]:
    """Take the threshold from whichever of the two arguments has one."""
    objective = Omega() if objective is None else objective
    if not isinstance(objective, ThresholdObjective):
        return objective, threshold
    unset, moved = replace(objective, threshold=0.0), replace(objective, threshold=threshold)
    if objective in (unset, moved):
        return moved, threshold
    if moved == unset:
        return objective, objective.threshold
    raise InputError("The objective and the report have different thresholds", "give only one.")
