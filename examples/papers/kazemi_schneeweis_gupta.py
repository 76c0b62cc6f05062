"""Kazemi, Schneeweis & Gupta (2003): Omega's risk is the price of a put.

An illustration: the parameters behind the paper's exhibits are unpublished.

Usage: python examples/papers/kazemi_schneeweis_gupta.py [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from omegaopt import distributions, measures

RATE = 0.003
BASE = {"mean": 0.01, "sd": 0.04, "skew": 0.0, "kurt": 4.5}
# Gram-Charlier is a density for only some skewness and kurtosis; these ranges stay inside.
RANGES = {"mean": (0.0, 0.02), "sd": (0.02, 0.06), "skew": (-0.8, 0.8), "kurt": (3.0, 6.5)}
THRESHOLDS = -0.005, 0.0, 0.015


def put_ratio(ax: Axes) -> None:
    growths = np.linspace(-0.005, 0.02, 51)
    for volatility in (0.02, 0.04, 0.08):
        ratios = [measures.black_scholes_put(g, volatility, rate=RATE).ratio for g in growths]
        ax.plot(growths, ratios, label=f"volatility {volatility:.0%}")
        print(f"Put over market put at growth 2%, volatility {volatility:.0%}: {ratios[-1]:.3f}")
    ax.plot(RATE, 1, "ko", label="growth = interest rate")
    ax.set(title="Put at the true mean over the market put", xlabel="growth", ylabel="Ratio")
    ax.legend()


def sensitivity(ax: Axes, moment: str) -> None:
    values = np.linspace(*RANGES[moment], 21)
    laws = [distributions.GramCharlier(**BASE | {moment: value}) for value in values]
    for threshold in THRESHOLDS:
        scores = [measures.sharpe_omega(law, threshold, RATE) for law in laws]
        ax.plot(values, scores, label=f"threshold {threshold:.1%}")
        if threshold == 0:
            print(
                f"  {moment} {values[0]:g} to {values[-1]:g}: {scores[0]:.3f} to {scores[-1]:.3f}"
            )
    ax.set(xlabel=moment, ylabel="Sharpe-Omega")


def main(path: str = "kazemi_schneeweis_gupta.png") -> None:
    layout = [["put", "mean", "sd"], ["put", "skew", "kurt"]]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(13, 6.5), width_ratios=[1.3, 1, 1], layout="constrained"
    )
    put_ratio(axes["put"])
    print(f"\nSharpe-Omega at threshold 0, moving one moment from {BASE}")
    for moment in RANGES:
        sensitivity(axes[moment], moment)
    axes["mean"].set_title("Sharpe-Omega as one moment moves")
    axes["mean"].legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:2])
