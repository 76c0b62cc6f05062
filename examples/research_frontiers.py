"""Compare the Omega, Sortino and Markowitz frontiers, and see how much the threshold matters."""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import omegaopt as oo

THRESHOLD = 0.005

returns = oo.datasets.stocks()
lines = {
    "Omega": oo.frontier(returns, oo.Omega(THRESHOLD)),
    "Sortino": oo.frontier(returns, oo.Sortino(THRESHOLD)),
    "Markowitz": oo.frontier(returns, oo.Sharpe(THRESHOLD)),
}
path = oo.threshold_frontier(returns, oo.Omega(), np.linspace(0, 0.02, 11))

optima = pd.concat(line.best.summary() for line in lines.values()).set_axis(list(lines))
print("The optimum of each frontier:", optima.round(4), sep="\n", end="\n\n")
print(path)

figure, axes = pyplot.subplots(2, 2, figsize=(12, 9), layout="constrained")
oo.plots.overlay(lines, "volatility", ax=axes[0, 0])
oo.plots.overlay(lines, "loss", ax=axes[0, 1])
oo.plots.composition(lines["Omega"], ax=axes[1, 0])
oo.plots.composition(path, ax=axes[1, 1])
figure.savefig("research_frontiers.png")
