"""Keating & Shadwick (2002): what Omega sees that the mean and the variance do not.

The two normal assets are the paper's. The rest is an illustration, because its returns are
unpublished: the hedge funds are simulated, and the pair of assets is made up.

Usage: python examples/papers/keating_shadwick.py [PICTURE]
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import omegaopt as oo
from omegaopt import distributions, measures


def draw_curves(ax: Axes, laws: dict, thresholds: np.ndarray, title: str) -> None:
    for name, law in laws.items():
        ax.plot(measures.omega_curve(law, thresholds), label=name)
    ax.axhline(1, color="grey", linewidth=0.6)
    ax.set(title=title, xlabel="Threshold (%)", ylabel="Omega", yscale="log")
    ax.legend()


def normal_pair(ax: Axes) -> None:
    laws = {"A: sd 1.2": distributions.Normal(7, 1.2), "B: sd 1.5": distributions.Normal(7, 1.5)}
    draw_curves(ax, laws, np.linspace(4, 10, 61), "Above the mean, the riskier normal wins")
    for name, law in laws.items():
        odds, omega = measures.omega(law, 8, order=0), measures.omega(law, 8)
        print(f"{name}, threshold 8: odds of a gain {odds:.3f}, Omega {omega:.3f}")


def skew_and_kurtosis(ax: Axes) -> None:
    laws = {
        f"skew {skew}, kurtosis {kurt}": distributions.Johnson.from_moments(1, 2, skew, kurt)
        for skew, kurt in [(0, 3), (0, 9), (-1, 9), (1, 9)]
    }
    draw_curves(ax, laws, np.linspace(-5, 7, 61), "One mean and variance, four Omega curves")
    print("\nOmega at -3 with mean 1 and sd 2")
    for name, law in laws.items():
        print(f"  {name}: {measures.omega(law, -3):.1f}")


def rankings(ax: Axes) -> None:
    funds = oo.datasets.hedge_funds(periods=100, seed=0)
    ranking = measures.rank(funds, by=[measures.sharpe, measures.omega])
    ax.plot([1, 18], [1, 18], color="grey", linewidth=0.6)
    ax.scatter("sharpe", "omega", data=ranking.ranks)
    for name, place in ranking.ranks.iterrows():
        ax.annotate(name, tuple(place), (5, -8), textcoords="offset points", fontsize=7)
    ax.set(title="Simulated hedge funds", xlabel="Rank by Sharpe", ylabel="Rank by Omega")
    ax.set(xticks=range(1, 20, 3), yticks=range(1, 20, 3), xlim=(0, 20))
    print(
        f"\nSimulated funds: Sharpe and Omega agree in {ranking.agreement.sum()} of 18 places; "
        f"Kendall {ranking.kendall.iloc[0, 1]:.2f}, Spearman {ranking.spearman.iloc[0, 1]:.2f}"
    )


def free_lunch(ax: Axes) -> None:
    """Mix a steady earner that crashes with a hedge whose variance is nearly all windfall."""
    month, noise = np.arange(120), np.random.default_rng(0).uniform(-0.004, 0.004, (120, 2))
    crash, windfall = month % 15 == 7, month % 30 == 0
    pair = noise + pd.DataFrame(
        {
            "carry": np.where(crash, -0.03, 0.015),
            "hedge": np.select([crash, windfall], [0.04, 0.25], -0.003),
        }
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oo.OverfittingWarning)  # having no loss is the point here
        scan = oo.weight_grid(pair, step=0.05)
    oo.plots.mixes(scan, ax=ax)
    markowitz = scan.weights.loc[scan.table["sharpe"].idxmax()]
    print()
    for name, weights in {"Omega": scan.best.weights, "Sharpe": markowitz}.items():
        worst = (pair @ weights).min()
        print(f"Best {name} mix: {weights['carry']:.0%} carry, worst month {worst:+.2%}")


def main(path: str = "keating_shadwick.png") -> None:
    figure, axes = plt.subplots(2, 2, figsize=(12, 9), layout="constrained")
    panels = normal_pair, skew_and_kurtosis, rankings, free_lunch
    for draw, ax in zip(panels, axes.flat, strict=True):
        draw(ax)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:2])
