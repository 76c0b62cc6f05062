"""Gilbert & Yang (2015): Omega under fitted laws, and how much data it needs.

An illustration: the paper's gilt returns are unpublished, so a simulated series stands in.

Usage: python examples/papers/gilbert_yang.py [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from omegaopt import distributions, measures

SHAPES = {"normal": (0, 3), "bounded": (0.5, 2.4), "unbounded": (-1, 8)}
LAWS = {
    f"{name}: skew {skew}, kurtosis {kurt}": distributions.Johnson.from_moments(
        0.01, 0.03, skew, kurt
    )
    for name, (skew, kurt) in SHAPES.items()
}
CALM_OR_STORMY = distributions.NormalMixture([0.85, 0.15], [0.01, -0.02], [0.012, 0.035])


def johnson_curves(ax: Axes) -> None:
    print("Omega at -3% of Johnson laws with mean 1% and sd 3%")
    for name, law in LAWS.items():
        ax.plot(measures.omega_curve(law, np.linspace(-0.035, 0.07, 43)), label=name)
        print(f"  {name}: {measures.omega(law, -0.03):.1f}")
    ax.set(title="Johnson laws of one mean and sd", xlabel="Threshold", ylabel="Omega")
    ax.set_yscale("log")
    ax.legend()


def wealth(ax: Axes) -> None:
    for number, (name, law) in enumerate(LAWS.items()):
        paths = distributions.wealth_paths(law, periods=50, paths=30, start=1000, seed=number)
        lines = ax.plot(paths, color=f"C{number}", linewidth=0.6, alpha=0.6)
        lines[0].set_label(name)
    ax.set(title="30 wealth paths from each law", xlabel="Period", ylabel="Wealth")
    ax.legend()


def normal_against_mixture(ax: Axes) -> None:
    sample, thresholds = CALM_OR_STORMY.sample(2000, seed=0), np.linspace(-0.06, 0.04, 41)
    candidates = {
        "sample": sample,
        "normal fit": distributions.Normal.fit(sample),
        "mixture fit": distributions.NormalMixture.fit(sample),
    }
    print("\nOmega at -4% of a simulated series")
    for (name, x), line in zip(candidates.items(), ["k.", "-", "-"], strict=True):
        ax.plot(measures.omega_curve(x, thresholds), line, label=name)
        print(f"  {name}: {measures.omega(x, -0.04):.0f}")
    ax.set(title="A normal fit misses the loss tail", xlabel="Threshold", ylabel="Omega")
    ax.set_yscale("log")
    ax.legend()


def convergence(ax: Axes) -> None:
    sizes, truth = [30, 100, 300, 1000, 3000], measures.omega(CALM_OR_STORMY)
    estimates = [measures.omega(CALM_OR_STORMY.sample((size, 400), seed=size)) for size in sizes]
    low, median, high = np.quantile(estimates, [0.05, 0.5, 0.95], axis=1)
    ax.fill_between(sizes, low, high, alpha=0.25, label="90% of 400 samples")
    ax.plot(sizes, median, "o-", label="median")
    ax.axhline(truth, color="black", linestyle="--", label="true Omega")
    ax.set(title="Sample Omega converges slowly", xlabel="Observations", ylabel="Omega at 0")
    ax.set_xscale("log")
    ax.legend()
    print(f"\nTrue Omega {truth:.2f}; 90% of sample values lie within")
    for size, least, most in zip(sizes, low, high, strict=True):
        print(f"  {least:.2f} to {most:.2f} at {size} observations")


def main(path: str = "gilbert_yang.png") -> None:
    figure, axes = plt.subplots(2, 2, figsize=(12, 9), layout="constrained")
    panels = johnson_curves, wealth, normal_against_mixture, convergence
    for draw, ax in zip(panels, axes.flat, strict=True):
        draw(ax)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:2])
