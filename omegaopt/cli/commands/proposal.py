"""``omegaopt proposal``."""

from pathlib import Path
from typing import Annotated

import omegaopt
from omegaopt.cli.messages import caution, notice
from omegaopt.cli.options.constraints import ConstraintFlags, Missing, parse_missing
from omegaopt.cli.options.planning import Choices, Future
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.cli.options.values import Stress, option, parse_stress
from omegaopt.errors import InputError, collecting
from omegaopt.files.writing import check_target
from omegaopt.optimization import Options


def proposal(
    *,
    output: Annotated[
        Path, option("--output -o", "FILE", "The page to write, or with .xlsx its tables.")
    ] = Path("proposal.html"),
    title: Annotated[str | None, option("--title", "TEXT", "The page's heading.")] = None,
    note: Annotated[
        list[str] | None, option("--note", "TEXT", "A remark under the assumptions. Repeatable.")
    ] = None,
    choices: Choices,
    future: Future,
    stress: Stress = None,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    missing: Missing = "overlap",
) -> None:
    """Write a page for a client: portfolios side by side, by the year.

    It sets what you hold against your own --weights, or else the optimum, and shows any ladder.
    """
    check_target(output, files_read(source, *rules.files, beliefs.means, *choices.files))
    if output.suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise InputError(f"Cannot tell the format of {output}", "end it in .html or .xlsx.")
    data = source.load()
    with collecting() as cautions:
        data, constraints = rules.apply(data, beliefs)
        held, worth = choices.valued(data.names)
        terms = future.terms(worth)
        options = Options(
            scenarios=data.scenarios,
            missing=parse_missing(missing),
            periods_per_year=source.periods_per_year,
            time_limit=rules.time_limit,
        )
        portfolios = choices.portfolios(held, data, constraints, options.copy())
    doubts = list(dict.fromkeys(one.message for one in cautions))
    for doubt in doubts:
        caution(doubt)
    omegaopt.proposal(
        data.returns,
        portfolios,
        data.threshold,
        constraints,
        stress=parse_stress(stress),
        projection=terms,
        title=title,
        notes=[*(note or ()), *data.notes, *doubts],
        **options,  # type: ignore[misc]
    ).save(output)
    notice(f"Saved the proposal to {output}")
