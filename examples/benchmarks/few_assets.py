"""Search, for the default time, for an enhanced index of few assets and no position under 2%.

Give a file of prices or returns. Its column "Index" is the benchmark, or else equal weights are.
"""

import argparse
import warnings

import omegaopt as oo

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("assets", type=int, help="the most assets to hold")
    parser.add_argument("limit", type=float, help="the tracking error allowed, per period")
    given = parser.parse_args()
    warnings.simplefilter("ignore", oo.OmegaOptWarning)
    returns = oo.read_returns(given.file).dropna()
    index = returns.pop("Index") if "Index" in returns else returns.mean(axis=1)
    rules = [oo.MaxAssets(given.assets), oo.MinPosition(0.02), oo.TrackingError(index, given.limit)]
    best = oo.optimize(returns, oo.Omega(), rules)
    print(f"Omega {best.value:.3f}, and no portfolio has more than {best.bound:.3f}")
