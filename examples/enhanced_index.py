"""Enhanced index tracking: beat the Nasdaq with at most three shares, and stay close to it.

With the index as the threshold, Omega weighs the months ahead of it against the months behind.
The weights are chosen on the years to 2015 and judged on the years after. These seven shares
are known survivors, so both periods flatter them.
"""

import pandas as pd

import omegaopt as oo

shares, index = oo.datasets.stocks(), oo.datasets.benchmarks()["Nasdaq"]
periods = {"fitted": shares.loc[:"2015"], "later": shares.loc["2016":]}

rules = [oo.MaxAssets(3), oo.MinPosition(0.1), oo.TrackingError(index, 0.04)]
best = oo.optimize(periods["fitted"], oo.Omega(threshold=index), rules)
print(best, end="\n\n")

records = {}
for name, returns in periods.items():
    ahead = (returns @ best.weights - index).dropna()
    records[name] = {
        "mean lead a month": ahead.mean(),
        "tracking error": ahead.std(),
        "Omega against the index": oo.measures.omega(ahead),
    }
print(pd.DataFrame(records).round(4))
