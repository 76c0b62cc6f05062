"""The benchmark problems. All are fully invested, with a threshold of zero."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import omegaopt as oo

OBJECTIVES = {
    "omega": oo.Omega(),
    "sortino": oo.Sortino(),
    "stutzer": oo.Stutzer(),
    "markowitz": oo.MinVariance(),
    "least CVaR": oo.MinCVaR(),
    "parity in average loss": oo.RiskBudget(oo.risks.AverageLoss()),
    "parity in CVaR": oo.RiskBudget(oo.risks.CVaR()),
}
#: How to make each limit, and how to measure what it limits.
LIMITS = {
    "volatility": (lambda level, _: oo.MaxVolatility(level), lambda net, _: net.std()),
    "tracking error": (
        lambda level, index: oo.TrackingError(index, level),
        lambda net, index: (net - index).std(),
    ),
    "CVaR": (
        lambda level, _: oo.MaxCVaR(level),
        lambda net, _: oo.measures.conditional_value_at_risk(net),
    ),
    "drawdown": (
        lambda level, _: oo.MaxDrawdown(level),
        lambda net, _: oo.measures.max_drawdown(net),
    ),
}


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
    #: A key of `LIMITS`, and its level.
    limit: str = ""
    level: float = 0.0

    def __str__(self) -> str:
        rows, assets = self.returns.shape
        limits = f"{self.lower:.0%} to {self.upper:.0%}" if self.upper < 1 else "long only"
        task = f" frontier of {self.points}" if self.points else ""
        task += f" under {self.limit}" if self.limit else ""
        return (
            f"{self.ratio[0].upper()}{self.ratio[1:]}{task}, {self.data}{rows} x {assets}, {limits}"
        )

    @cached_property
    def index(self) -> pd.Series:
        """The benchmark of a tracking error: equal weights."""
        return self.returns.mean(axis=1)

    def limited(self, limit: str) -> "Problem":
        """Add a limit that binds: for most, halfway from the optimum to the least variance."""
        ends = [self.returns @ self.solve(name)[0] for name in (self.ratio, "markowitz")]
        levels = [LIMITS[limit][1](end, self.index) for end in ends]
        level = 0.3 * levels[0] if limit == "tracking error" else np.mean(levels)
        return replace(self, limit=limit, level=0.75 * levels[0] if limit == "drawdown" else level)

    def solve(self, ratio: str | None = None, engine: str = "auto") -> np.ndarray:
        """Make the whole public call, input checks included."""
        rules = [oo.Bounds(self.lower, self.upper)]
        if self.limit:
            rules.append(LIMITS[self.limit][0](self.level, self.index))
        arguments = self.returns, OBJECTIVES[ratio or self.ratio], rules
        if self.points:
            return oo.frontier(*arguments, points=self.points).weights.to_numpy()
        return oo.optimize(*arguments, engine=engine).weights.to_numpy()[np.newaxis]

    def advantage(self, ours: np.ndarray, theirs: np.ndarray) -> float:
        """Return by what share our answer beats theirs; for a frontier, at its least good point."""
        if self.limit in ("tracking error", "drawdown"):  # skfolio defines these in other ways.
            theirs = self.solve(engine="cvxpy")
        if self.ratio.startswith("parity"):
            print(f"The weights differ by up to {np.abs(ours - theirs).max():.0e}.")
            risk = OBJECTIVES[self.ratio].risk
            mine, other = (risk(self.returns @ w[0]) / stats.gmean(w[0]) for w in (ours, theirs))
            return other / mine - 1
        if self.ratio == "least CVaR":
            cvar = oo.measures.conditional_value_at_risk
            return cvar(self.returns @ theirs[0]) / cvar(self.returns @ ours[0]) - 1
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
            net = self.returns @ weights
            risk, least = oo.measures.lower_partial_moment(net, order=1), oo.MinShortfall()
            if self.ratio == "markowitz":
                risk, least = net.var(), oo.MinVariance()
            shares.append(risk / oo.optimize(self.returns, least, rules).value - 1)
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
        Problem("", narrow, "markowitz", points=25),
        Problem("", narrow, "least CVaR"),
        Problem("", factor_returns(100_000, 50), "least CVaR"),
        Problem("", narrow, "parity in average loss"),
        Problem("", narrow, "parity in CVaR"),
    ]


def limited() -> list[Problem]:
    returns = factor_returns(2520, 100)
    omega = Problem("", returns, "omega")
    return [
        *(
            Problem("", returns, ratio, *bounds).limited(limit)
            for bounds in ((0, 1), (-0.1, 0.1))
            for ratio in ("omega", "sortino")
            for limit in ("volatility", "tracking error")
        ),
        omega.limited("CVaR"),
        omega.limited("drawdown"),
    ]


def real(paths: list[Path]) -> list[Problem]:
    """Pose Omega and Sortino on CSV files of prices or returns, on the rows without gaps."""
    panels = {path.name.partition(".")[0]: oo.read_returns(path).dropna() for path in paths}
    return [
        Problem(f"{name} ", returns, ratio)
        for name, returns in panels.items()
        for ratio in ("omega", "sortino")
    ]
