"""Draws from a distribution that is fitted to the rows."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from omegaopt.data.checks import check_count, check_number, check_seed
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.panel import Panel
from omegaopt.distributions.copula import Copula
from omegaopt.distributions.johnson import Johnson
from omegaopt.errors import InputError
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.rows import check_room, drawn, risky_columns
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.text import plain, show_label


@dataclass(frozen=True, eq=False)
class Fitted(Step):
    """Draw from Johnson distributions with each asset's first four moments, joined by a copula.

    The copula is matched to the correlations. The draws are shifted to have the means exactly, and
    none loses more than everything. A benchmark follows by regression on the assets. Moments have
    divisor n. The rows lose their order and labels, as after `Horizon`.

    Parameters
    ----------
    draws : int
        The number of scenarios.
    df : float, optional
        Degrees of freedom of a t copula, under which extremes come together. Gaussian by default.
    seed : int
        Fixes the draws.
    """

    draws: int = 10_000
    df: float | None = None
    seed: int = 0

    _stage = Stage.DRAWS

    def _check(self) -> None:
        check_count(self.draws, "Fitted's draws", minimum=FEWEST_ROWS)
        check_seed(self.seed, "Fitted's seed")
        if self.df is not None:
            check_number(self.df, "Fitted's df", minimum=1)

    def _apply(self, panel: Panel) -> Panel:
        check_room(self.draws, len(panel.assets), "give Fitted fewer draws")
        probabilities, rng = panel.probabilities, np.random.default_rng(self.seed)
        means, possible = probabilities @ panel.values, panel.possible(panel.values)
        values, risky = np.tile(possible[0], (self.draws, 1)), risky_columns(possible)
        centred = (panel.values - means)[:, risky]
        if risky.any():
            sizes = np.sqrt(probabilities @ centred**2)
            scores = centred / sizes
            distributions = [
                _law(name, z, probabilities)
                for name, z in zip(panel.assets[risky], scores.T, strict=True)
            ]
            copula = Copula(distributions, self.df)
            draws = copula.draw(copula.match(scores.T * probabilities @ scores)[0], self.draws, rng)
            draws = means[risky] + sizes * (draws - draws.mean(axis=0))
            values[:, risky] = np.maximum(draws, min(panel.lowest, -1))
        picks = rng.choice(len(probabilities), self.draws, p=probabilities)
        follow = partial(_by_regression, centred, probabilities, (values - means)[:, risky], picks)
        return drawn(panel, values, follow, "Fitted")

    def _describe(self, period: str) -> str:
        copula = "a Gaussian copula"
        if self.df is not None:
            copula = f"a t copula with {plain(self.df)} degrees of freedom"
        return (
            f"{self.draws:,} rows are drawn from fitted Johnson distributions, joined by {copula}"
        )


def _law(asset: Hashable, scores: Floats, probabilities: Floats) -> Johnson:
    skew, kurt = float(probabilities @ scores**3), float(probabilities @ scores**4)
    if kurt < skew**2 + 1 + 1e-6:
        raise InputError(
            f"Fitted has no continuous distribution for {show_label(asset)}, whose returns "
            "take only two values",
            "leave it out, or use Blur.",
        )
    return Johnson.from_moments(0.0, 1.0, skew, kurt)


def _by_regression(
    old: Floats, probabilities: Floats, new: Floats, picks: Indices, series: Floats
) -> Floats:
    """Keep a series' mean and its covariance with the assets, given as deviations from theirs."""
    if np.ptp(series) == 0:
        return np.full(len(new), series[0])
    mean, roots = probabilities @ series, np.sqrt(probabilities)
    slopes = np.linalg.lstsq(old * roots[:, np.newaxis], roots * (series - mean), rcond=1e-8)[0]
    residuals = (series - old @ slopes)[picks]
    return np.asarray(mean + new @ slopes + residuals - residuals.mean())
