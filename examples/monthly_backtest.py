"""Test a monthly Omega strategy against simpler ones, after costs."""

import pandas as pd

import omegaopt as oo


def inverse_volatility(past: pd.DataFrame) -> pd.Series:
    """Hold more of the calmer assets. Any function from past returns to weights is a strategy."""
    calm = 1 / past.std()
    return calm / calm.sum()


threshold = oo.annual(0.04)
strategies = {
    "Omega": oo.Omega(threshold),
    "Markowitz": oo.Sharpe(threshold),
    "Inverse volatility": inverse_volatility,
    "Equal weight": oo.equal_weight,
}
race = oo.backtest(
    oo.datasets.stocks(), strategies, [oo.Bounds(0, 0.4)], window=60, step="ME", cost=0.001
)
print(race, end="\n\n")
print("Omega's latest weights:", race["Omega"].weights.tail(3).round(3), sep="\n")
race.plot().savefig("backtest.png")
