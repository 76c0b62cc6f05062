"""Judge a portfolio on its whole Omega curve, and not at one threshold.

The best Omega at 2% a month is bought with deep losses, which show as a low curve on the left.
`MinOmega` holds the curve up at one more threshold. `Dominates` holds it above a benchmark's at
every threshold up to the portfolio's mean.
"""

import matplotlib.pyplot as plt
import numpy as np

import omegaopt as oo

shares = oo.datasets.stocks()
equal = shares.mean(axis=1)
rules = {
    "No limit": [],
    "MinOmega(10, -4%)": [oo.MinOmega(10, -0.04)],
    "Dominates equal weight": [oo.Dominates(equal)],
}
best = {name: oo.optimize(shares, oo.Omega(0.02), limits) for name, limits in rules.items()}

thresholds = np.linspace(-0.1, 0.03, 131)
benchmark = np.array([oo.measures.omega(equal, t) for t in thresholds])
figure, axes = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
axes.axhline(1, color="grey", label="Equal weight")
for name, portfolio in best.items():
    print(f"{name:24} Omega at 2%: {portfolio.value:.3f}")
    curve = np.array([oo.measures.omega(portfolio.returns, t) for t in thresholds])
    axes.plot(100 * thresholds, curve / benchmark, label=name)
axes.set(xlabel="Threshold, % a month", ylabel="Omega over that of equal weight")
axes.legend(frameon=False)
figure.savefig("whole-omega-curve.png", dpi=110)
