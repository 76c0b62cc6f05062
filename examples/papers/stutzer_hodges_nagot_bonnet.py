"""Stutzer (2000), Hodges (1998) and Nagot & Bonnet (2004) against the Sharpe ratio.

An illustration on made-up laws. Each index I is drawn as sqrt(2 I), which for a normal law is
the size of its Sharpe ratio.

Usage: python examples/papers/stutzer_hodges_nagot_bonnet.py [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from omegaopt import distributions, measures

INDICES = {
    "Stutzer": measures.stutzer_index,
    "Hodges": measures.hodges,
    "Nagot-Bonnet": measures.nagot_bonnet,
}


def scores(x: object) -> dict[str, float]:
    roots = {name: (2 * index(x)) ** 0.5 for name, index in INDICES.items()}
    return {"Sharpe": measures.sharpe(x), **roots}


def draw(ax: Axes, rows: dict, title: str, xlabel: str) -> None:
    table = pd.DataFrame(rows).T.rename_axis(xlabel)
    table.plot(ax=ax, title=title, style=["k-", "C0-", "C1--", "C2:"], linewidth=2)
    ax.set_ylabel("Sharpe, or sqrt(2 index)")
    print(f"{title}\n{table.iloc[[0, len(table) // 2, -1]].round(3)}\n")


def two_point_law(skew: float) -> distributions.NormalMixture:
    """Return two narrow normals with an overall mean of 2%, sd of 4% and this skewness."""
    apart, within = 0.04 * 0.99**0.5, 0.04 * 0.01**0.5
    shape = skew / 0.99**1.5
    p = (1 - shape / np.hypot(2, shape)) / 2
    means = 0.02 + apart * np.array([np.sqrt((1 - p) / p), -np.sqrt(p / (1 - p))])
    return distributions.NormalMixture([p, 1 - p], means, [within, within])


def main(path: str = "stutzer_hodges_nagot_bonnet.png") -> None:
    figure, axes = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")

    normals = {m: scores(distributions.Normal(m, 4)) for m in np.arange(-10, 11) / 5}
    draw(axes[0], normals, "Normal laws: all agree above a mean of 0", "Mean (%)")

    skewed = {skew: scores(two_point_law(skew)) for skew in np.arange(-12, 5) / 4}
    draw(axes[1], skewed, "One mean and sd: Sharpe ignores skew", "Skewness")

    # Raising the best outcome makes the investment better in every respect.
    ordinary = np.repeat([-0.04, 0.01, 0.05], [20, 40, 38])
    windfalls = {best: scores([*ordinary, best, best]) for best in np.arange(1, 22) / 20}
    draw(axes[2], windfalls, "A larger windfall lowers Sharpe", "Best outcome (2% chance)")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:2])
