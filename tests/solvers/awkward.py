"""Seeded problems built to trip solvers, and the comparison of the two engines on them.

The tests run a slice. For more: python -m tests.solvers.awkward FIRST_SEED LAST_SEED [frontiers]
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import omegaopt as oo
from tests.support import factor_returns

QUIRKS = (
    *("plain", "ties", "duplicate", "constant", "cash", "wide", "barely", "scaled"),
    *("cash_like", "probabilities", "benchmark", "below", "near_duplicate"),
)
RULES = (
    "long",
    "capped",
    "tight",
    "shorts",
    "groups",
    "leverage",
    "range",
    "floor",
    "costs",
    "open",
    "turnover",
)
OBJECTIVES = (
    *(oo.Omega, oo.Omega, oo.Sortino, oo.Kappa, oo.Stutzer, oo.Sharpe, oo.MinShortfall),
    lambda threshold: oo.MinShortfall(threshold, 2),
    lambda threshold: oo.Kappa(threshold, 1.5),
    lambda _: oo.MinVariance(),
    lambda _: oo.MeanVariance(5),
)


@dataclass
class Case:
    label: str
    returns: pd.DataFrame
    objective: object
    constraints: list
    options: dict

    def solve(self, engine):
        """The portfolio, or the class of the error."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", oo.OmegaOptWarning)
            try:
                return oo.optimize(
                    self.returns, self.objective, self.constraints, engine=engine, **self.options
                )
            except oo.OmegaOptError as error:
                return type(error)


def make_case(seed):
    rng = np.random.default_rng(seed)
    quirk, rule = rng.choice(QUIRKS), rng.choice(RULES)
    rows, assets = rng.choice([20, 60, 150, 400]), rng.choice([3, 6, 12, 30, 45, 90])
    if assets == 90:  # Enough for the interior point method, and enough rows to have losses.
        rows = 400
    if quirk == "wide":
        rows, assets = rng.choice([5, 12, 25]), 40
    if quirk == "below":
        assets = min(assets, 6)
    returns = factor_returns(rows, assets, seed)
    constraints, options = _rules(rule, returns, rng)
    options["time_limit"] = 1
    threshold = rng.choice([0, 0.004])
    match quirk:
        case "ties":
            returns, threshold = returns.round(2), 0
        case "duplicate":
            returns["A1"] = returns["A2"] = returns[returns.mean().idxmax()]
        case "near_duplicate":
            returns["A1"] = returns[returns.mean().idxmax()] + rng.normal(0, 1e-5, rows)
        case "constant":
            returns["A1"] = threshold + rng.choice([-0.002, 0.001])
        case "cash":
            returns["A1"] = float(threshold)
        case "cash_like":
            returns[["A0", "A1"]], threshold = rng.normal(1e-4, 1e-4, (rows, 2)), 0
        case "barely":
            threshold = _highest_mean(returns, constraints, options) - 10 ** rng.uniform(-8, -4)
        case "below":
            threshold = returns.mean().max() + 0.01
        case "scaled" if rule not in ("floor", "costs"):
            scale = 10 ** rng.uniform(-6, 2)
            returns, threshold = returns * scale, threshold * scale
        case "probabilities":
            weights = rng.random(rows) * (rng.random(rows) > 0.3)
            options["probabilities"] = weights / weights.sum()
        case "benchmark":
            threshold = returns.mean(axis=1) + rng.normal(0, 0.004, rows)
    objective = OBJECTIVES[rng.integers(len(OBJECTIVES))](threshold)
    label = f"{seed} {quirk} {rule} {rows}x{assets} {type(objective).__name__}"
    return Case(
        f"{label} {getattr(objective, 'order', '')}", returns, objective, constraints, options
    )


def _rules(rule, returns, rng):
    names, count = list(returns), returns.shape[1]
    holdings = dict(zip(names, rng.dirichlet(np.ones(count)), strict=True))
    exposures = dict(zip(names, rng.normal(size=count), strict=True))
    constraints = {
        "capped": [oo.Bounds(0, 2.5 / count)],
        "tight": [oo.Bounds(0, rng.choice([1, 1.01]) / count)],
        "shorts": [oo.Bounds(-0.2, 0.5)],
        "groups": [oo.Group(names[: count // 2], 0.3, 0.5), oo.Linear(exposures, -0.2, 0.2)],
        "leverage": [oo.Bounds(None, None), oo.Leverage(1.6)],
        "range": [oo.Bounds(0, 0.6), oo.Budget(lower=0.5, upper=1.2)],
        "floor": [oo.MinReturn(returns.mean().quantile(0.8))],
        "turnover": [oo.Bounds(-0.1, 0.6), oo.Turnover(0.8)],
        "open": [oo.Bounds(None, None)],
    }.get(rule, [])
    return constraints, {"holdings": holdings, "cost": 0.002 * (rule == "costs")}


def _highest_mean(returns, constraints, options):
    best = Case("", returns, oo.MeanVariance(1e-9), constraints, options).solve("cvxpy")
    return best.returns.mean() if isinstance(best, oo.Portfolio) else 0.005


def disagreement(ours, reference, case):
    """Say how a result falls short of the reference's, or return None."""
    if not (isinstance(ours, oo.Portfolio) and isinstance(reference, oo.Portfolio)):
        return None if ours is reference else f"{ours!r:.60} against {reference!r:.60}"
    if ours.regime != reference.regime:
        return f"regime {ours.regime} against {reference.regime}"
    sense = -1 if isinstance(case.objective, oo.MinVariance | oo.MinShortfall) else 1
    size = np.abs(case.returns.to_numpy()).mean()
    power = 0 if ours.regime else getattr(case.objective, "order", 2 if sense < 0 else 1)
    slack = 1e-6 * abs(reference.value) + 1e-12 * size**power if np.isfinite(reference.value) else 0
    if sense * ours.bound < sense * reference.value - slack:
        return f"bound {ours.bound!r} against value {reference.value!r}"
    if ours.status == "optimal" and ours.regime != "below_threshold":
        if sense * ours.value < sense * reference.value - slack:
            return f"value {ours.value!r} against {reference.value!r}"
        tied = reference.value == ours.value or abs(reference.value - ours.value) <= 1e-4 * slack
        if tied and ours.returns.mean() < reference.returns.mean() - 2e-3 * size:
            return f"tie: mean {ours.returns.mean()!r} against {reference.returns.mean()!r}"
    return None


def outcome(case):
    fast, reference = case.solve("fast"), case.solve("cvxpy")
    if fast is oo.SolverError:
        return "fell back", ""
    if reference is oo.SolverError:
        return "cvxpy failed", ""
    if fault := disagreement(fast, reference, case):
        return "fast wrong", fault
    if fault := disagreement(reference, fast, case):
        return "cvxpy short", fault
    return "agreed", ""


def frontier_outcome(case):
    """Trace the case's Omega frontier, and solve again on cvxpy at each mean inside it."""
    threshold = getattr(case.objective, "threshold", 0.0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", oo.OmegaOptWarning)
            line = oo.frontier(
                case.returns, oo.Omega(threshold), case.constraints, points=6, **case.options
            )
    except (oo.InfeasibleError, oo.UnboundedError):
        return "no frontier", ""
    size = np.abs(case.returns.to_numpy()).mean()
    for mean, loss in line.table[["mean", "loss"]].to_numpy()[1:-1]:
        rules = [*case.constraints, oo.MinReturn(mean - 1e-13 * size)]
        least = replace(case, objective=oo.MinShortfall(threshold), constraints=rules)
        if not isinstance(reference := least.solve("cvxpy"), oo.Portfolio):
            return "cvxpy failed", ""
        if abs(loss - reference.value) > 1e-6 * loss + 1e-12 * size:
            return "differed", f"loss {loss!r} against {reference.value!r}"
    return "agreed", ""


if __name__ == "__main__":
    tally, judge = Counter(), frontier_outcome if "frontiers" in sys.argv else outcome
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        case = make_case(seed)
        kind, detail = judge(case)
        tally[kind] += 1
        if kind != "agreed":
            sys.stdout.write(f"{case.label}: {kind} {detail}\n")
    sys.stdout.write(f"{dict(tally)}\n")
