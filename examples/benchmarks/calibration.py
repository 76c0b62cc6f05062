"""Measure how honest the bootstrap is, on simulated returns whose true measures are known.

    python examples/benchmarks/calibration.py STUDY [--samples N] [--rows T]

Prints the tables of docs/evidence.md.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Collection
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import signal

import omegaopt as oo
from omegaopt.support.arrays import Floats

Shape = tuple[int, int]
Process = Callable[[Generator, Shape], Floats]

MEASURES = (oo.measures.omega, oo.measures.sortino, oo.measures.sharpe)
MEAN, VOLATILITY = 0.001, 0.01
BURN_IN = 200
DRAWS = 399  # fewer than the default, to keep the study to minutes


def student(rng: Generator, shape: Shape, freedom: int = 4) -> Floats:
    """Draw independent Student t noise of variance 1."""
    return rng.standard_t(freedom, shape) * math.sqrt(1 - 2 / freedom)


def crashes(rng: Generator, shape: Shape) -> Floats:
    """Draw t(4) noise with a fall of four more deviations on one row in fifty."""
    falls = 4 * ((rng.random(shape) < 0.02) - 0.02)
    return (student(rng, shape) - falls) / math.sqrt(1 + 16 * 0.02 * 0.98)


def autoregressive(rng: Generator, shape: Shape, correlation: float) -> Floats:
    """Draw an AR(1) process with t(4) shocks."""
    shocks = student(rng, shape) * math.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks, axis=0)


def clustered(rng: Generator, shape: Shape) -> Floats:
    """Draw a GARCH(1, 1) process, with weights 0.1 and 0.85 and t(6) shocks."""
    noise, variance = student(rng, shape, 6), np.ones(shape[1])
    for row in noise:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return noise


PROCESSES = {
    "Independent t(4)": student,
    "Independent t(3)": partial(student, freedom=3),
    "Independent t(4) with crashes": crashes,
    "Volatility clusters (GARCH)": clustered,
    "Autocorrelation 0.2": partial(autoregressive, correlation=0.2),
    "Autocorrelation 0.5": partial(autoregressive, correlation=0.5),
}


def simulate(process: Process, rng: Generator, rows: int, samples: int) -> Floats:
    """Return one sample of the process on each line."""
    return MEAN + VOLATILITY * process(rng, (BURN_IN + rows, samples))[BURN_IN:].T


def share(outcomes: Collection[bool]) -> str:
    """Write a frequency with its standard error."""
    p = np.mean(outcomes)
    return f"{100 * p:.1f} ± {100 * math.sqrt(p * (1 - p) / len(outcomes)):.1f}"


def coverage(process: Process, rng: Generator, rows: int, samples: int) -> dict[str, str]:
    """Count the 95% intervals that hold the measure of ten million rows."""
    population = simulate(process, rng, 10_000, 1000).ravel()
    table = simulate(process, rng, rows, samples).T
    cells = {}
    for measure in MEASURES:
        found = oo.measures.confidence_interval(table, measure, seed=rng, draws=DRAWS)
        truth = measure(population)
        cells[measure.__name__] = share((found.low <= truth) & (truth <= found.high))
    return cells


def size(process: Process, rng: Generator, rows: int, samples: int) -> dict[str, str]:
    """Count rejections at 5% for two series with the same law and a correlation of 0.8."""
    common, *own = (simulate(process, rng, rows, samples) - MEAN for _ in range(3))
    first, second = (MEAN + math.sqrt(0.8) * common + math.sqrt(0.2) * noise for noise in own)
    return {
        measure.__name__: share(
            [
                oo.measures.paired_test(a, b, measure, seed=rng, draws=DRAWS).p_value < 0.05
                for a, b in zip(first, second, strict=True)
            ]
        )
        for measure in MEASURES
    }


def family(process: Process, rng: Generator, rows: int, samples: int) -> dict[str, str]:
    """Count the samples in which any of ten series, as in `size`, differs from an eleventh."""
    common, *own = (simulate(process, rng, rows, samples) - MEAN for _ in range(12))
    tables = MEAN + math.sqrt(0.8) * common[..., None] + math.sqrt(0.2) * np.stack(own, axis=-1)
    least = pd.DataFrame(
        oo.measures.multiple_test(x[:, 1:], x[:, 0], oo.measures.omega, seed=rng, draws=DRAWS).min()
        for x in tables
    )
    return {column: share(least[column] < 0.05) for column in ("p_value", "p_adjusted")}


def optimism(rng: Generator, rows: int, samples: int) -> pd.DataFrame:
    """Compare in-sample, adjusted and true Omega, for ten assets with the same law."""

    def panel(length: int) -> Floats:
        market = student(rng, (length, 1))
        return MEAN / 2 + VOLATILITY * (market + student(rng, (length, 10))) / math.sqrt(2)

    population, found = panel(1_000_000), []
    for _ in range(samples):
        result = oo.resample(panel(rows), oo.Omega(), draws=40, seed=rng)
        truth = oo.measures.omega(population @ result.best.weights.to_numpy())
        found.append({"in sample": result.value, "adjusted": result.adjusted, "true": truth})
    return pd.DataFrame(found).agg(["mean", "sem", "std"]).round(3)


def overfitting(rng: Generator, rows: int, samples: int) -> pd.DataFrame:
    """Sweep 20 strategies with a correlation of 0.8, of which the first has a lead in its mean."""
    found = {}
    for lead in (0, 0.05, 0.1, 0.2):
        chances = []
        for _ in range(samples):
            noise = 0.8**0.5 * student(rng, (rows, 1)) + 0.2**0.5 * student(rng, (rows, 20))
            returns = MEAN + VOLATILITY * (noise + lead * np.eye(20)[0])
            study = oo.sweep(returns, lambda asset: {asset: 1}, {"asset": range(20)}, step=rows)
            chances.append(study.overfitting)
        found[lead] = [np.mean(chances), *np.quantile(chances, [0.05, 0.95])]
    return pd.DataFrame(found, ["mean", "5%", "95%"]).T.rename_axis("lead").round(2)


def main() -> None:
    """Run one study and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "size", "family", "optimism", "overfitting"])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=250)
    given = parser.parse_args()
    if table := {"optimism": optimism, "overfitting": overfitting}.get(given.study):
        warnings.simplefilter("ignore", oo.BelowThresholdWarning)
        print(table(np.random.default_rng(0), given.rows, given.samples))
        return
    study = {"coverage": coverage, "size": size, "family": family}[given.study]
    for seed, (name, process) in enumerate(PROCESSES.items()):
        cells = study(process, np.random.default_rng(seed), given.rows, given.samples)
        print(f"| {name} | {' | '.join(cells.values())} |", flush=True)


if __name__ == "__main__":
    main()
