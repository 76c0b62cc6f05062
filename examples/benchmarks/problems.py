"""The benchmark problems. All are fully invested, with a threshold of zero."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import omegaopt as oo

RATIOS = {"omega": oo.Omega(), "sortino": oo.Sortino(), "stutzer": oo.Stutzer()}


def factor_returns(rows: int, assets: int, seed: int = 0) -> pd.DataFrame:
    """Simulate daily returns: a market and two style factors, all shocks t(4)."""
    rng = np.random.default_rng(seed)
    loadings = np.vstack([rng.uniform(0.5, 1.5, assets), rng.normal(0, 0.4, (2, assets))])
    means, own = rng.normal(4e-4, 2e-4, assets), rng.uniform(0.007, 0.018, assets)
    values = rng.standard_t(4, (rows, assets))
    values *= own
    values += 0.007 * rng.standard_t(4, (rows, 3)) @ loadings + means
    return pd.DataFrame(values.clip(-0.9, 0.9, out=values)).add_prefix("A")


@dataclass(frozen=True)
class Problem:
    """One row of the table. `points` above zero asks for a frontier."""

    data: str
    returns: pd.DataFrame
    ratio: str
    lower: float = 0.0
    upper: float = 1.0
    points: int = 0

    def __str__(self) -> str:
        rows, assets = self.returns.shape
        limits = f"{self.lower:.0%} to {self.upper:.0%}" if self.upper < 1 else "long only"
        task = f" frontier of {self.points}" if self.points else ""
        return f"{self.ratio.title()}{task}, {self.data}{rows} x {assets}, {limits}"

    def solve(self, ratio: str | None = None) -> np.ndarray:
        """Make the whole public call, input checks included."""
        arguments = self.returns, RATIOS[ratio or self.ratio], [oo.Bounds(self.lower, self.upper)]
        if self.points:
            return oo.frontier(*arguments, points=self.points).weights.to_numpy()
        return oo.optimize(*arguments).weights.to_numpy()[np.newaxis]

    def advantage(self, ours: np.ndarray, theirs: np.ndarray) -> float:
        """Return by what share our answer beats theirs; for a frontier, at its least good point."""
        if not self.points:
            score = getattr(oo.measures, self.ratio)
            return score(self.returns @ ours[0]) / score(self.returns @ theirs[0]) - 1
        # Libraries space their points differently, so solve again at each of the peer's means.
        means, shares = self.returns.mean(), []
        for weights in theirs:
            rules = [
                oo.Bounds(self.lower, self.upper),
                oo.MinReturn(min(means @ weights, means.max())),
            ]
            risk = oo.measures.lower_partial_moment(self.returns @ weights, order=1)
            shares.append(risk / oo.optimize(self.returns, oo.MinShortfall(), rules).value - 1)
        return min(shares)


def simulated() -> list[Problem]:
    wide, narrow = factor_returns(2520, 500), factor_returns(2520, 100)
    return [
        Problem("", narrow, "omega"),
        Problem("", narrow, "sortino"),
        Problem("", wide, "omega"),
        Problem("", narrow, "omega", 0, 0.05),
        Problem("", narrow, "omega", -0.1, 0.1),
        Problem("", narrow, "sortino", -0.1, 0.1),
        Problem("", wide, "omega", -0.02, 0.02),
        Problem("", factor_returns(120, 13), "omega"),
        Problem("", factor_returns(1000, 50), "omega", points=25),
    ]


def real(paths: list[Path]) -> list[Problem]:
    """Pose Omega and Sortino on CSV files of prices or returns, on the rows without gaps."""
    panels = {path.name.partition(".")[0]: oo.read_returns(path).dropna() for path in paths}
    return [
        Problem(f"{name} ", returns, ratio)
        for name, returns in panels.items()
        for ratio in ("omega", "sortino")
    ]
