"""The options that turn history into scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import pandas as pd

from omegaopt.cli.messages import notice
from omegaopt.cli.options.values import (
    by_asset_or_date,
    column_option,
    names_file,
    option,
    parse_rate,
    parse_threshold,
)
from omegaopt.data.threshold import Annual
from omegaopt.files.reader.figures import Wanted
from omegaopt.scenarios import Horizon, Means, Shrink, Step
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import with_step


@dataclass(frozen=True)
class ScenarioFlags:
    """The common steps. A mandate file can hold them all."""

    means: Annotated[
        str | None,
        option("--means", "FILE", "Your own means: a CSV of asset,mean, or A=7%/yr,B=4%/yr."),
    ] = None
    means_column: Annotated[str | None, column_option("--means")] = None
    shrinkage: Annotated[
        str | None, option("--shrinkage", "X", "Pull the means together: 0 to 1, or auto.")
    ] = None
    holding_period: Annotated[
        int | None,
        option("--holding-period", "N", "Optimise returns over N rows, such as 12 months."),
    ] = None

    def added_to(self, steps: Sequence[AnyStep], assets: list[str]) -> tuple[AnyStep, ...]:
        """Put each flag's step in its usual place among those of the mandate."""
        for flag, step in self._steps(assets).items():
            steps = with_step(steps, step, flag)
        return tuple(steps)

    def _steps(self, assets: list[str]) -> dict[str, Step]:
        steps: dict[str, Step] = {}
        if self.shrinkage == "auto":
            steps["--shrinkage"] = Shrink()
        elif self.shrinkage is not None and (share := parse_rate(self.shrinkage, "--shrinkage")):
            steps["--shrinkage"] = Shrink(share)
        wanted = Wanted("mean", assets, self.means_column)
        names_file(self.means, "--means", wanted)
        if self.means is not None:
            steps["--means"] = Means(_parse_means(self.means, wanted))
        if self.holding_period is not None:
            steps["--holding-period"] = Horizon(self.holding_period)
        return steps


def _parse_means(text: str, wanted: Wanted) -> dict[str, float | Annual] | pd.DataFrame:
    means = by_asset_or_date(text, "--means", wanted, parse_threshold)
    if isinstance(means, dict) and not all(isinstance(mean, Annual) for mean in means.values()):
        notice("A plain figure in --means is for one row of the data; write 7%/yr for a year.")
    return means
