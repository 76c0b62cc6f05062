"""Noise around each row, so that weights cannot lean on the accidents of one sample."""

from dataclasses import dataclass, replace

import numpy as np

from omegaopt.data.checks import check_count, check_number, check_seed
from omegaopt.data.panel import Panel
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.rows import check_room, numbered, risky_columns, taken
from omegaopt.support.text import share


@dataclass(frozen=True, eq=False)
class Blur(Step):
    """Replace a share of each asset's variance with independent normal noise.

    A return r becomes ``m + sqrt(1 - share) (r - m) + sqrt(share) s z``, for the asset's mean m and
    standard deviation s, with divisor n. Means are kept exactly, and correlations fall by the
    share. The order of time is lost, so `MaxDrawdown`, `Unsmooth` and a `block` above 1 cannot
    follow.

    Parameters
    ----------
    share : float
        From 0 to 1.
    copies : int
        How many rows each row becomes.
    seed : int
        Fixes the noise.
    """

    share: float = 0.2
    copies: int = 4
    seed: int = 0

    _stage = Stage.DRAWS

    def _check(self) -> None:
        check_number(self.share, "Blur's share", minimum=0, maximum=1)
        check_count(self.copies, "Blur's copies")
        check_seed(self.seed, "Blur's seed")

    def _apply(self, panel: Panel) -> Panel:
        rows, assets = panel.values.shape
        check_room(rows * self.copies, assets, "give Blur fewer copies")
        panel = taken(panel, np.arange(rows).repeat(self.copies), unordered_by="Blur")
        values, probabilities = panel.values, panel.probabilities
        means = probabilities @ values
        noise = np.random.default_rng(self.seed).standard_normal(values.shape)
        noise -= probabilities @ noise
        variances = probabilities @ (values - means) ** 2
        noise *= np.sqrt(self.share * variances / (probabilities @ noise**2))
        blurred = means + np.sqrt(1 - self.share) * (values - means) + noise
        blurred = np.where(risky_columns(values), blurred, values)
        return replace(panel, index=numbered(len(values))).with_values(blurred)

    def _describe(self, period: str) -> str:
        return f"{share(self.share)} of each asset's variance is replaced by independent noise"
