"""Time what no peer offers or reaches, in plain solves: of Stutzer for growth, else of Omega.

Run nothing else on the machine meanwhile.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from peers import timed
from problems import Problem, factor_returns
from scale import peak_memory

import omegaopt as oo


def rows() -> Iterator[tuple[str, Problem, Callable[[], object]]]:
    """Yield each row's name, the plain problem that it is measured against, and its call."""
    returns = factor_returns(2520, 100)
    plain, solve = Problem("", returns, "omega"), partial(oo.optimize, returns)
    shorts = oo.Bounds(-0.1, 0.1)
    safest, hedged = (solve(oo.MinVariance(), rules).returns for rules in ([], [shorts]))
    for name, rules in {
        "Slack limits on volatility and CVaR": [oo.MaxVolatility(1), oo.MaxCVaR(0.5)],
        "Dominates equal weight": [oo.Dominates(plain.index)],
        "Dominates 1.05 times the least variance": [oo.Dominates(1.05 * safest)],
        "Dominates 1.1 times the least variance, -10% to 10%": [shorts, oo.Dominates(1.1 * hedged)],
    }.items():
        yield name, plain, partial(solve, oo.Omega(), rules)
    groups = np.arange(2520) // 630
    yield "Worst case over 4 groups", plain, partial(solve, oo.WorstCaseOmega(groups=groups))
    stutzer = Problem("", returns, "stutzer")
    yield "Highest growth", stutzer, partial(solve, oo.MaxGrowth())
    yield "Stutzer on wealth", stutzer, partial(solve, oo.Stutzer(compound=True))
    yield "Highest expectile", plain, partial(solve, oo.MinRisk(oo.risks.Expectile()))
    large = Problem("", factor_returns(100_000, 100), "omega")
    for limit in ("volatility", "CVaR"):
        yield f"A limit on {limit}, 100000 x 100", large, large.limited(limit).solve


def main() -> None:
    warnings.simplefilter("ignore", oo.OmegaOptWarning)
    print("| Problem | Time | In plain solves | Peak memory over input |")
    print("|---" * 4 + "|")
    for name, plain, call in rows():
        before, seconds, after = (timed(one)[1] for one in (plain.solve, call, plain.solve))
        ratio, memory = 2 * seconds / (before + after), peak_memory(call, plain)
        print(f"| {name} | {seconds:.3f} s | {ratio:.1f} | {memory:.1f} |", flush=True)


if __name__ == "__main__":
    main()
