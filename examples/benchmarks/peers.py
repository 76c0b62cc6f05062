"""Solve one saved problem with a peer library and save the weights and the time.

This runs in the peer's own environment, so it must not import omegaopt.
Usage: python peers.py PEER PROBLEM.npz ANSWER.npz
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

Solve = Callable[..., np.ndarray]


def with_skfolio() -> Solve:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction, RiskBudgeting

    risks = {"omega": RiskMeasure.FIRST_LOWER_PARTIAL_MOMENT, "sortino": RiskMeasure.SEMI_DEVIATION}
    risks |= {"markowitz": RiskMeasure.VARIANCE, "least CVaR": RiskMeasure.CVAR}
    keywords = {
        "volatility": "max_standard_deviation",
        "tracking error": "max_tracking_error",
        "CVaR": "max_cvar",
        "drawdown": "max_max_drawdown",
    }

    def solve(
        returns: pd.DataFrame,
        ratio: str,
        lower: float,
        upper: float,
        points: int,
        index: pd.Series | None = None,
        **limits: float,
    ) -> np.ndarray:
        if ratio.startswith("parity"):
            risk = risks["least CVaR" if "CVaR" in ratio else "omega"]
            return RiskBudgeting(risk, min_acceptable_return=0).fit(returns).weights_
        is_least = points or ratio == "least CVaR"
        aim = ObjectiveFunction.MINIMIZE_RISK if is_least else ObjectiveFunction.MAXIMIZE_RATIO
        model = MeanRisk(
            objective_function=aim,
            risk_measure=risks[ratio],
            min_acceptable_return=0,
            min_weights=lower,
            max_weights=upper,
            efficient_frontier_size=points or None,
            **{keywords[name]: level for name, level in limits.items()},
        )
        if index is None and "tracking error" in limits:
            index = returns.mean(axis=1)
        return model.fit(returns, index).weights_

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


def highs_with_rows(lower: np.ndarray, upper: np.ndarray) -> Any:
    """Start a program for the dual simplex method, which is quickest without presolve."""
    import highspy

    highs, nothing = highspy.Highs(), np.empty(0, np.int32)
    for name, value in {
        "output_flag": False,
        "presolve": "off",
        "simplex_scale_strategy": 0,
    }.items():
        highs.setOptionValue(name, value)
    highs.addRows(len(lower), lower, upper, 0, nothing, nothing, np.empty(0))
    return highs


def add_dense_columns(
    highs: Any, columns: np.ndarray, cost: float, low: float, high: float
) -> None:
    """Add a variable for each row of `columns`, which holds its first entries."""
    count, size = columns.shape
    starts, places = np.arange(count, dtype=np.int32) * size, np.arange(size, dtype=np.int32)
    ends = (np.full(count, float(one)) for one in (cost, low, high))
    highs.addCols(count, *ends, columns.size, starts, np.tile(places, count), columns.ravel())


def omega_dual(values: np.ndarray, lower: float = 0, upper: float = 1) -> Any:
    """Pose Omega's dual, with a row for each asset. The rows' duals are the weights.

    Long only, it is: maximise m subject to R'q + m (the means) <= 0, with q from 0 to 1. Bounds add
    a column each, and the budget a column and a row.
    """
    from scipy import sparse

    assets, is_plain = values.shape[1], lower == 0 and upper >= 1
    zeros = np.zeros(assets + (not is_plain))
    highs = highs_with_rows(zeros - np.inf if is_plain else zeros, zeros)
    add_dense_columns(highs, values.mean(axis=0)[np.newaxis], -1, -np.inf, np.inf)
    add_dense_columns(highs, values, 0, 0, 1)
    if not is_plain:
        floors = np.column_stack([np.eye(assets), np.full(assets, -lower)])
        caps = np.column_stack([-np.eye(assets), np.full(assets, upper)])
        more = sparse.csr_array(np.vstack([floors, caps, np.append(np.ones(assets), -1)]))
        size = 2 * assets + 1
        ends = np.append(np.zeros(size - 1), -np.inf), np.full(size, np.inf)
        highs.addCols(size, np.zeros(size), *ends, more.nnz, more.indptr, more.indices, more.data)
    return highs


def cvar_dual(values: np.ndarray) -> Any:
    """Pose the dual of the least CVaR at 95%, long only, likewise.

    It is: maximise m subject to R'q + m <= 0, with q from 0 to 1 and summing to 5% of the rows.
    """
    rows, assets = values.shape
    limits = (np.append(np.full(assets, end), 0.05 * rows) for end in (-np.inf, 0))
    highs = highs_with_rows(*limits)
    add_dense_columns(highs, np.ones((1, assets)), -1, -np.inf, np.inf)
    add_dense_columns(highs, np.column_stack([values, np.ones(rows)]), 0, 0, 1)
    return highs


def with_highs() -> Solve:
    """Solve the dual linear program, on returns of unit size."""

    def solve(
        returns: pd.DataFrame, ratio: str, lower: float, upper: float, points: int
    ) -> np.ndarray:
        values = returns.to_numpy() / returns.to_numpy().std()
        highs = omega_dual(values, lower, upper) if ratio == "omega" else cvar_dual(values)
        highs.run()
        duals = np.array(highs.getSolution().row_dual)[: values.shape[1]]
        return duals / duals.sum()

    return solve


def with_cvxcla() -> Solve:
    """Trace every corner of the Markowitz frontier by the critical line algorithm."""
    from cvxcla import CLA

    def solve(
        returns: pd.DataFrame, ratio: str, lower: float, upper: float, points: int
    ) -> np.ndarray:
        values, ones = returns.to_numpy(), np.ones(returns.shape[1])
        corners = CLA(
            mean=values.mean(axis=0),
            covariance=np.cov(values.T),
            lower_bounds=lower * ones,
            upper_bounds=upper * ones,
            a=ones[np.newaxis],
            b=np.ones(1),
        ).turning_points
        return np.array([corner.weights for corner in corners])

    return solve


def timed(call: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    """Return the answer and the median time of as many calls as start within 2 seconds."""
    times: list[float] = []
    while sum(times) < 2:
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return answer, float(np.median(times))


def main(peer: str, source: str, target: str) -> None:
    warnings.simplefilter("ignore")
    solve = globals()[f"with_{peer}"]()
    problem = np.load(source)
    returns = pd.DataFrame(problem["returns"]).add_prefix("A")
    ratio, lower, upper, points, limit, level = (
        problem[name].item() for name in ("ratio", "lower", "upper", "points", "limit", "level")
    )
    limits = {limit: level} if limit else {}
    solve(returns.iloc[:200, :10], ratio, 0, 1, 0)  # The first call pays for late imports.
    weights, seconds = timed(
        lambda: np.atleast_2d(solve(returns, ratio, lower, upper, points, **limits))
    )
    np.savez(target, weights=weights, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
