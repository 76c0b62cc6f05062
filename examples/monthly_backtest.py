"""A long/short book on dated signals, neutral to dated betas, and a sweep of its settings.

The market is simulated, so that it runs anywhere. With your own, read the three tables from files.
"""

import numpy as np
import pandas as pd

import omegaopt as oo
from omegaopt.scenarios import Means


def simulated_market(shares: int = 20) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return monthly returns, and the betas and forecasts of the next month known at each close."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2010-01-31", periods=180, freq="ME")

    def table(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, dates).add_prefix("S")

    shape = len(dates), shares
    betas = table(rng.uniform(0.6, 1.4, shares) + 0.02 * rng.normal(size=shape).cumsum(axis=0))
    alphas = table(0.02 * rng.normal(size=shape)).ewm(halflife=4, adjust=False).mean()
    market = 0.006 + 0.03 * rng.standard_t(4, (len(dates), 1))
    returns = betas.shift() * market + alphas.shift() + 0.04 * rng.standard_t(4, shape)
    signals = 0.5 * (alphas + 0.005 * rng.normal(size=shape))
    return returns.dropna(), betas, signals


returns, betas, signals = simulated_market()
rules = [
    oo.Budget(0),
    oo.Bounds(-0.15, 0.15),
    oo.Linear(betas, 0, 0, name="Beta"),
    oo.MaxRisk(oo.risks.CVaR(0.9), 0.02),
]
terms = {"cost": 0.001, "impact": 0.002, "borrow_cost": oo.annual(0.01), "threshold": 0.0}


def book(window: int, horizon: int) -> oo.Strategy:
    """Seek the signals' best return within the limits, with costs spread over `horizon` months."""
    return oo.Strategy(oo.MaxReturn(), window=window, horizon=horizon, scenarios=[Means(signals)])


grid = {"window": [36, 60, 84], "horizon": [1, 3, 6]}
study = oo.sweep(returns, book, grid, rules, **terms)
print(study, end="\n\n")
study.plot().figure.savefig("sweep.png")

chosen = study[60, 3]
print(chosen.fact_sheet(), end="\n\n")
exposure = (chosen.weights * betas.shift()).sum(axis=1).abs().max()
print(f"The largest beta at a rebalance: {exposure:.6f}")
