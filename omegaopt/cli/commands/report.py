"""``omegaopt report``."""

from pathlib import Path
from typing import Annotated

import omegaopt
from omegaopt.cli.messages import caution, notice
from omegaopt.cli.options.account import Account, Held
from omegaopt.cli.options.constraints import ConstraintFlags, Missing, parse_missing
from omegaopt.cli.options.objectives import ObjectiveOption, parse_objective
from omegaopt.cli.options.plan import Jobs, workers
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.cli.options.values import Stress, option, parse_rate, parse_step, parse_stress
from omegaopt.errors import InputError, collecting
from omegaopt.files.writing import check_target


def report(
    *,
    output: Annotated[Path, option("--output -o", "FILE", "The page to write.")] = Path(
        "report.html"
    ),
    title: Annotated[str | None, option("--title", "TEXT", "The page's heading.")] = None,
    objective: ObjectiveOption = None,
    held: Held,
    account: Account,
    stress: Stress = None,
    window: Annotated[
        int | None, option("--window", "N", "Rows that each portfolio is chosen from.")
    ] = None,
    step: Annotated[
        str | None,
        option("--step", "N", "Rows between rebalances, or W, ME, QE or YE for the calendar."),
    ] = None,
    cost: Annotated[str, option("--cost", "X", "Paid on each unit traded: 0.1% or 10bp.")] = "0.1%",
    jobs: Jobs = 1,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    missing: Missing = "overlap",
) -> None:
    """Write the whole analysis as one HTML page.

    --window, --step, --cost and --jobs apply to its out-of-sample test.
    """
    inputs = files_read(
        source, *rules.files, beliefs.means, held.holdings, account.positions, account.prices
    )
    check_target(output, inputs)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so end {output} in .html.")
    data = source.load()
    with collecting() as cautions:
        data, constraints = rules.apply(data, beliefs)
    doubts = [one.message for one in cautions]
    for doubt in doubts:
        caution(doubt)
    with workers(jobs) as n_jobs:
        page = omegaopt.report(
            data.returns,
            None,
            data.threshold,
            constraints,
            scenarios=data.scenarios,
            objective=parse_objective(objective, data),
            holdings=account.weights(source, held, data.names),
            stress=parse_stress(stress),
            title=title,
            window=window,
            step=parse_step(step),
            cost=parse_rate(cost, "--cost"),
            notes=[*data.notes, *doubts],
            n_jobs=n_jobs,
            missing=parse_missing(missing),
            periods_per_year=source.periods_per_year,
            time_limit=rules.time_limit,
        )
    page.save(output)
    notice(f"Saved the report to {output}")
