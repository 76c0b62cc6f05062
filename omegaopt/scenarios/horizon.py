"""Returns over a holding period of several rows."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from omegaopt.data.checks import check_count, check_number, check_seed
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import smoothed_columns
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import InputError, OverfittingWarning, warn
from omegaopt.measures.inference.blocks import check_rows, choose_block, draw_weighted_rows, drivers
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.changes import Intent
from omegaopt.scenarios.rows import check_room, drawn, origin_of
from omegaopt.support.arrays import Floats, Indices

#: History must hold so many horizons end to end, and should hold so many.
_FEWEST_HORIZONS, _FEW_HORIZONS = 2, 5


@dataclass(frozen=True, eq=False)
class Horizon(Step):
    """Make each row a buy-and-hold return over `periods` rows, by the stationary bootstrap.

    After it a "period" is the horizon: for thresholds, limits and means given as numbers, and for
    `annual`. A benchmark or a dated threshold is compounded over the same rows, and a trading
    `cost` is paid once. The rows lose their order and labels, so `MaxDrawdown`, `Unsmooth`, a
    `block` above 1 and the `groups` of `WorstCaseOmega` cannot follow.

    Over more than a year, a yearly volatility or tracking error is that of the first year of each
    draw, as a limit and in a summary. If a later step changes more than means or probabilities,
    it is estimated from the long returns, as if years were independent and lognormal.

    Parameters
    ----------
    periods : int
        At most half the rows of history. Above a fifth of them there is a warning.
    draws : int
        The number of scenarios.
    block : float, optional
        The mean length of a run of consecutive rows; 1 treats rows as independent. By default the
        data decide, and after `Blur` or `Fitted` it is 1.
    seed : int
        Fixes the draws.
    """

    periods: int
    draws: int = 10_000
    block: float | None = None
    seed: int = 0

    _stage = Stage.HORIZON

    def _check(self) -> None:
        check_count(self.periods, "Horizon's periods")
        check_count(self.draws, "Horizon's draws", minimum=FEWEST_ROWS)
        check_seed(self.seed, "Horizon's seed")
        if self.block is not None:
            check_number(self.block, "Horizon's block", minimum=1)

    @property
    def _span(self) -> int:
        return self.periods

    def _apply(self, panel: Panel) -> Panel:
        self._check_history(panel)
        check_room(self.draws, len(panel.assets) + self.periods, "give Horizon fewer draws")
        order, rng = time_order(panel.index), np.random.default_rng(self.seed)
        block = mean_block(panel, self.block, "Horizon")
        paths = order[
            draw_weighted_rows(rng, panel.probabilities[order], block, self.draws, self.periods)
        ]
        whole, in_a_year = _along(paths, panel), int(panel.periods_per_year or 0)
        if 0 < in_a_year < self.periods:
            return replace(whole, first_year=_along(paths[:, :in_a_year], panel))
        return whole

    def _intends(self, panel: Panel) -> Intent:
        return Intent(volatilities=True)  # The memory of the rows is meant to show.

    def _describe(self, period: str) -> str:
        return (
            f"Returns are over {self.periods} {period}s at a time, in {self.draws:,} random draws"
        )

    def _check_history(self, panel: Panel) -> None:
        rows, span = len(panel.history.index), origin_of(panel).span * self.periods
        if span * _FEWEST_HORIZONS > min(rows, len(panel.index) * origin_of(panel).span):
            raise InputError(
                f"A Horizon of {span} periods is too near the length of the history, "
                f"{min(rows, len(panel.index))} rows",
                "use at most half of that, or more history.",
            )
        if span * _FEW_HORIZONS > rows:
            warn(
                f"The history holds only {rows / span:.1f} horizons of {span} periods, so the "
                "draws from it are far less varied than the future may be.",
                OverfittingWarning,
            )


def mean_block(panel: Panel, block: float | None, owner: str) -> float:
    """Return the mean length of a run of consecutive rows: as given, or as the data suggest."""
    if block == 1 or (block is None and not panel.is_ordered):
        return 1.0
    panel.check_order(f"{owner} with a block above 1")
    if block is not None:
        return block
    values = panel.values[time_order(panel.index)]
    check_rows(len(values), "the returns")
    memory = [*drivers(values.mean(axis=1)), *values.T[smoothed_columns(values)]]
    return choose_block(None, memory, len(values))


def _along(paths: Indices, panel: Panel) -> Panel:
    compound = partial(_compounded, paths)
    return drawn(panel, compound(panel.values), compound, "Horizon", paths.shape[1])


def _compounded(paths: Indices, returns: Floats) -> Floats:
    """Return the buy-and-hold return along each path of row numbers. Nothing recovers from zero."""
    factors = np.ascontiguousarray(np.maximum(1 + returns, 0))
    growth = factors[paths[:, 0]]
    for rows in paths.T[1:]:
        growth *= factors[rows]
    return growth - 1
