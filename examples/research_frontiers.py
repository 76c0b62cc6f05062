"""Four frontiers at the same means, and how much of each one's Omega is left on later data.

Give a file of monthly returns, or run it on the built-in shares.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib import pyplot

import omegaopt as oo

THRESHOLD = oo.annual(0.03)

returns = oo.read_returns(sys.argv[1]) if sys.argv[1:] else oo.datasets.stocks()
past, later = returns.iloc[: len(returns) // 2], returns.iloc[len(returns) // 2 :]
rules = [oo.Bounds(0, 0.6)]
objectives = {
    "Omega": oo.Omega(THRESHOLD),
    "Sortino": oo.Sortino(THRESHOLD),
    "Stutzer": oo.Stutzer(THRESHOLD),
    "Markowitz": oo.Sharpe(THRESHOLD),
}

# The means that all four frontiers reach, so that their points pair.
ends = [oo.frontier(past, one, rules, points=2).table["mean"] for one in objectives.values()]
means = np.linspace(*np.max(ends, axis=0), 9)
lines = {name: oo.frontier(past, one, rules, means=means) for name, one in objectives.items()}

omega = {
    "In sample": pd.DataFrame({name: line.table["omega"] for name, line in lines.items()}),
    "Later": pd.DataFrame({name: line.score(later)["omega"] for name, line in lines.items()}),
}
print(pd.concat(omega, axis=1).set_axis(means.round(4)).rename_axis("mean").round(2).to_string())

figure, (left, right) = pyplot.subplots(1, 2, figsize=(14, 5), layout="constrained")
oo.plots.out_of_sample(lines, later, ax=left)
oo.plots.composition(lines["Omega"], ax=right)
figure.savefig("research_frontiers.png")
