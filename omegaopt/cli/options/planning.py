"""The options that name portfolios to look ahead with, and say what happens to their wealth."""

import os
import re
from dataclasses import dataclass
from typing import Annotated, Any

from omegaopt import analysis
from omegaopt.cli.options.account import Held
from omegaopt.cli.options.objectives import ObjectiveOption, parse_objective
from omegaopt.cli.options.source import Data
from omegaopt.cli.options.values import (
    by_asset,
    column_option,
    names_file,
    option,
    parse_amount,
    parse_list,
    parse_pairs,
    parse_rate,
    parse_threshold,
    rates_by_asset,
)
from omegaopt.constraints import Constraint
from omegaopt.errors import InputError
from omegaopt.files.reader.figures import Wanted
from omegaopt.optimization import Options, optimize


@dataclass(frozen=True)
class Ladder:
    """Points of the frontier, by name."""

    at_means: Annotated[
        str | None,
        option("--at-means", "X,Y,...", "Least risk at these means: Low=5%/yr,High=7%/yr."),
    ] = None
    at_risks: Annotated[
        str | None,
        option("--at-risks", "X,Y,...", "Highest mean at these levels of the objective's risk."),
    ] = None

    def targets(self) -> dict[str, Any]:
        """Return the keyword options of `frontier`."""
        targets: dict[str, Any] = {}
        for key, text in (("means", self.at_means), ("risks", self.at_risks)):
            flag = f"--at-{key}"
            if text is not None and "=" in text:
                targets[key] = rates_by_asset(parse_pairs(text, flag), flag, parse_threshold)
            elif text is not None:
                targets[key] = [parse_threshold(one, flag) for one in parse_list(text)]
        return targets


@dataclass(frozen=True)
class Choices(Ladder, Held):
    """What is held, the optimum, the user's own weights and a ladder."""

    objective: ObjectiveOption = None
    weights: Annotated[
        list[str] | None,
        option(
            "--weights", "[NAME:]FILE", "Your own portfolio: a file, or A=60%,B=40%. Repeatable."
        ),
    ] = None
    weights_column: Annotated[str | None, column_option("--weights")] = None

    @property
    def files(self) -> list[str | None]:
        """What these options may read."""
        return [self.holdings, *(_named(text)[1] for text in self.weights or ())]

    def portfolios(
        self,
        held: dict[str, float] | None,
        data: Data,
        constraints: list[Constraint],
        options: Options,
    ) -> dict[str, Any]:
        """Return each by name. Weights take the place of the optimum, unless it is asked for."""
        found: dict[str, Any] = {}
        if held is not None:
            found["Today"] = options["holdings"] = held
        goal = parse_objective(self.objective, data)
        if self.objective or not self.weights:
            found["Optimum"] = optimize(data.returns, goal, constraints, **options)
        wanted = Wanted("weight", data.names, self.weights_column)
        for name, text in map(_named, self.weights or ()):
            if name in found:
                raise InputError(
                    f"Two portfolios are called {name!r}", "write --weights NAME:FILE."
                )
            names_file(text, "--weights", wanted)
            found[name] = by_asset(text, "--weights", wanted, parse_rate)
        if targets := self.targets():
            found["Ladder"] = analysis.frontier(
                data.returns, goal, constraints, **targets, **options
            )
        return found


def _named(text: str) -> tuple[str, str]:
    """Split off a name. One letter before the colon is a drive, and a ticker may hold one too."""
    name, colon, rest = text.partition(":")
    is_named = colon and len(name) > 1 and "=" not in name and not os.path.exists(text)
    return (name, rest) if is_named else ("Proposed", text)


@dataclass(frozen=True)
class Future:
    """What happens to wealth besides its returns."""

    years: Annotated[int, option("--years", "N", "How far to look ahead.")] = 10
    wealth: Annotated[
        str | None,
        option("--wealth", "X", "What there is now: 100e6. Default: money in --holdings, or 1."),
    ] = None
    goal: Annotated[
        str | None,
        option("--goal", "X", "Wealth wanted at the end, in today's money. Default: --wealth."),
    ] = None
    spend: Annotated[str, option("--spend", "X", "The share of wealth spent each year: 4%.")] = "0"
    flows: Annotated[
        str,
        option(
            "--flows", "X", "Money added each year, or below zero withdrawn; or X,Y,... by year."
        ),
    ] = "0"
    inflation: Annotated[str, option("--inflation", "X", "A year: 2.5%.")] = "0"
    draws: Annotated[int, option("--draws", "N", "The number of paths.")] = 10_000
    block: Annotated[
        float | None,
        option("--block", "N", "The mean run of consecutive rows. Default: by the data."),
    ] = None
    seed: Annotated[int, option("--seed", "N", "Fixes the paths.")] = 0

    def terms(self, worth: float | None = None) -> dict[str, Any]:
        """Return the options of `project`. `worth` is the money that is held, if that is known."""
        if re.fullmatch(r"(-|(?=.*,0))\d{1,3}(,\d{3})+", self.flows):
            raise InputError(
                f"--flows {self.flows} would be a flow for each year",
                "leave out the commas, or write each year's with a decimal point.",
            )
        flows = [parse_amount(one, "--flows") for one in parse_list(self.flows)]
        return {
            "start": (worth or 1.0)
            if self.wealth is None
            else parse_amount(self.wealth, "--wealth"),
            "goal": None if self.goal is None else parse_amount(self.goal, "--goal"),
            "spend": parse_threshold(self.spend, "--spend"),
            "inflation": parse_threshold(self.inflation, "--inflation"),
            "flows": flows[0] if len(flows) == 1 else flows,
            **{key: getattr(self, key) for key in ("years", "draws", "block", "seed")},
        }
