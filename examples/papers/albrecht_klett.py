"""Albrecht & Klett: Omega, Psi and Sortino under normal, lognormal and Weibull laws.

An illustration with parameters of its own. Each law is that of 1 + return, and all three have
the same mean and standard deviation.

Usage: python examples/papers/albrecht_klett.py [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from omegaopt import distributions, measures

MEASURES = {"Omega": measures.omega, "Psi": measures.psi, "Sortino": measures.sortino}


def matched_laws() -> dict:
    weibull = distributions.Weibull(shape=8, scale=1.15)
    mean, sd, _, _ = weibull.moments()
    log_variance = np.log1p((sd / mean) ** 2)
    return {
        "normal": distributions.Normal(mean, sd),
        "lognormal": distributions.LogNormal(np.log(mean) - log_variance / 2, log_variance**0.5),
        "Weibull": weibull,
    }


def main(path: str = "albrecht_klett.png") -> None:
    laws, targets = matched_laws(), np.linspace(-0.15, 0.25, 41)
    figure, axes = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
    for (title, measure), ax in zip(MEASURES.items(), axes, strict=True):
        for name, law in laws.items():
            ax.plot(100 * targets, [measure(law, 1 + target) for target in targets], label=name)
        ax.set(title=title, xlabel="Target return (%)")
    axes[0].set_yscale("log")
    axes[0].legend()
    figure.savefig(path, dpi=100)

    mean, sd, _, _ = laws["normal"].moments()
    table = {title: [f(law, 1.0) for law in laws.values()] for title, f in MEASURES.items()}
    print(f"Mean return {mean - 1:.1%}, sd {sd:.1%}, target 0%")
    print(pd.DataFrame(table, index=list(laws)).round(3))


if __name__ == "__main__":
    main(*sys.argv[1:2])
