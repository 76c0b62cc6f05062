"""Solve one saved problem with a peer library and save the weights and the time.

This runs in the peer's own environment, so it must not import omegaopt.
Usage: python peers.py PEER PROBLEM.npz ANSWER.npz
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

Solve = Callable[[pd.DataFrame, str, float, float, int], np.ndarray]


def with_skfolio() -> Solve:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    risks = {"omega": RiskMeasure.FIRST_LOWER_PARTIAL_MOMENT, "sortino": RiskMeasure.SEMI_DEVIATION}

    def solve(
        returns: pd.DataFrame, ratio: str, lower: float, upper: float, points: int
    ) -> np.ndarray:
        aim = ObjectiveFunction.MINIMIZE_RISK if points else ObjectiveFunction.MAXIMIZE_RATIO
        model = MeanRisk(
            objective_function=aim,
            risk_measure=risks[ratio],
            min_acceptable_return=0,
            min_weights=lower,
            max_weights=upper,
            efficient_frontier_size=points or None,
        )
        return model.fit(returns).weights_

    return solve


def with_riskfolio() -> Solve:
    import riskfolio

    def solve(
        returns: pd.DataFrame, ratio: str, lower: float, upper: float, points: int
    ) -> np.ndarray:
        book = riskfolio.Portfolio(returns=returns, sht=lower < 0, upperlng=upper, uppersht=-lower)
        book.budgetsht = -lower * returns.shape[1]
        book.assets_stats(method_mu="hist", method_cov="hist")
        risk = {"omega": "FLPM", "sortino": "SLPM"}[ratio]
        if points:
            return book.efficient_frontier(rm=risk, points=points, rf=0).to_numpy().T
        return book.optimization(rm=risk, obj="Sharpe", rf=0).to_numpy().ravel()

    return solve


def with_cvxpy() -> Solve:
    """Solve the textbook statements on cvxpy's default conic solver."""
    import cvxpy as cp

    def solve(
        returns: pd.DataFrame, ratio: str, lower: float, upper: float, points: int
    ) -> np.ndarray:
        values = returns.to_numpy() / returns.to_numpy().std()
        means = values.mean(axis=0)
        y, k = cp.Variable(len(means)), cp.Variable(nonneg=True)
        shortfall = cp.pos(-values @ y)
        risk = cp.sum(shortfall) if ratio == "omega" else cp.sum_squares(shortfall)
        rules = [cp.sum(y) == k, y >= lower * k, y <= upper * k]

        def minimise(objective: cp.Expression, *more: cp.Constraint) -> np.ndarray:
            cp.Problem(cp.Minimize(objective), [*rules, *more]).solve(solver=cp.CLARABEL)
            return y.value / k.value

        if not points:
            return minimise(risk / len(values), means @ y == means.max())
        ends = [means @ minimise(aim, k == 1) for aim in (risk, -means @ y)]
        targets = np.linspace(*ends, points) - 1e-9
        return np.array([minimise(risk, k == 1, means @ y >= mean) for mean in targets])

    return solve


def timed(call: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    """Return the answer and the median time of up to 25 calls, or as many as fit in 2 seconds."""
    times: list[float] = []
    while len(times) < 25 and sum(times) < 2:
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return answer, float(np.median(times))


def main(peer: str, source: str, target: str) -> None:
    warnings.simplefilter("ignore")
    solve = {"skfolio": with_skfolio, "riskfolio": with_riskfolio, "cvxpy": with_cvxpy}[peer]()
    problem = np.load(source)
    returns = pd.DataFrame(problem["returns"]).add_prefix("A")
    ratio, lower, upper, points = (
        problem[name].item() for name in ("ratio", "lower", "upper", "points")
    )
    solve(returns.iloc[:200, :10], ratio, 0, 1, 0)  # The first call pays for late imports.
    weights, seconds = timed(lambda: np.atleast_2d(solve(returns, ratio, lower, upper, points)))
    np.savez(target, weights=weights, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
