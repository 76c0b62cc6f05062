"""Seeded mandates of three to seven rules, with costs, probabilities and scenario steps.

Each is stated again for cvxpy in the original weights, sharing no code with the package, and a
ratio is found by repeated solves. The tests run a slice. For more:
python -m tests.solvers.mixed FIRST_SEED LAST_SEED [CSV ...]
"""

import sys
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd

import omegaopt as oo
from omegaopt import risks, scenarios
from tests.support import factor_returns

STEPS = ([], [], [scenarios.Shrink(0.5)], [scenarios.Unsmooth()], [scenarios.Horizon(2, draws=80)])


def average_loss(x, p):
    return p @ cp.pos(-x)


def downside_deviation(x, p):
    return cp.norm(cp.multiply(np.sqrt(p), cp.pos(-x)))


def volatility(x, p):
    return cp.norm(cp.multiply(np.sqrt(p / (1 - p @ p)), x - p @ x))


def cvar(x, p):
    """By the 10% tail's definition as a minimum over its edge."""
    if x.is_constant():
        return cp.Constant(min(v + p @ np.maximum(-x.value - v, 0) / 0.1 for v in -x.value))
    return (edge := cp.Variable()) + p @ cp.pos(-x - edge) / 0.1


def cdar(x, p):
    sums = np.tril(np.ones((len(p) + 1, len(p))), -1) @ x
    return cvar((sums - cp.cummax(sums))[1:], p)


def minus_mean(x, p):
    return -p @ x


#: For each objective: its risk, whether it divides the mean by that, and its value in those terms.
OBJECTIVES = [
    (oo.Omega(), average_loss, True, lambda ratio: 1 + ratio),
    (oo.Omega(), average_loss, True, lambda ratio: 1 + ratio),
    (oo.Sortino(), downside_deviation, True, float),
    (oo.Sharpe(), volatility, True, float),
    (oo.MinCVaR(0.9), cvar, False, float),
    (oo.Ratio(risks.CVaR(0.9)), cvar, True, float),
    (oo.Ratio(risks.CDaR(0.9)), cdar, True, float),
    (oo.MinRisk(risks.CDaR(0.9)), cdar, False, float),
    (oo.MinRisk(risks.DownsideDeviation()), downside_deviation, False, float),
    (oo.MinShortfall(), average_loss, False, float),
    (oo.MinVariance(), volatility, False, np.square),
    (oo.MaxReturn(), minus_mean, False, np.negative),
]


@dataclass
class Case:
    returns: pd.DataFrame
    objective: tuple
    options: dict
    #: The rows that the steps make, and their probabilities.
    rows: np.ndarray
    chances: np.ndarray
    #: Each constraint, with a function of the weights and net returns that is at most zero.
    rules: list

    def __str__(self):
        names = [type(rule).__name__ for rule, _ in self.rules]
        return f"{self.objective[0]} {names} {self.rows.shape} {self.options['scenarios']}"

    def net(self, weights, traded=None):
        """In percent, which suits a conic solver."""
        moved = cp.abs(weights - self.options["holdings"].to_numpy())
        cost = self.options["cost"] * cp.sum(moved if traded is None else traded)
        return 100 * (self.rows @ weights - cost)

    def breach(self, weights):
        given = cp.Constant(weights)
        misses = [np.max(excess(given, self.net(given)).value) for _, excess in self.rules]
        return max(*misses, abs(weights.sum() - 1))

    def parts(self, weights):
        net = self.net(cp.Constant(weights))
        return float(self.chances @ net.value) / 100, self.objective[1](
            net, self.chances
        ).value / 100

    def value(self, weights):
        (mean, risk), (_, _, is_ratio, convert) = self.parts(weights), self.objective
        return convert(mean / risk if is_ratio else risk)

    def textbook(self):
        """Return the best weights, "infeasible", or None if that could not be settled."""
        weights, traded = cp.Variable(self.rows.shape[1]), cp.Variable(self.rows.shape[1])
        net, price = self.net(weights, traded), cp.Parameter(nonneg=True, value=0)
        rules = [cp.abs(weights - self.options["holdings"].to_numpy()) <= traded]
        rules += [cp.sum(weights) == 1, *(excess(weights, net) <= 0 for _, excess in self.rules)]
        _, risk, is_ratio, _ = self.objective
        aim = risk(net, self.chances)
        problem = cp.Problem(
            cp.Minimize(price * aim - self.chances @ net if is_ratio else aim), rules
        )
        for _ in range(30):
            with suppress(cp.SolverError):
                problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
            if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return "infeasible" if problem.status == cp.INFEASIBLE else None
            mean, level = self.parts(weights.value)
            if is_ratio and (mean <= 0 or level < 1e-9):
                return None
            if not is_ratio or mean / level <= price.value * (1 + 1e-9):
                return weights.value
            price.value = mean / level
        return None


def draw_rules(rng, case):
    """Set limits about a random portfolio's own levels, so that most mandates can be kept."""
    names, p, count = case.returns.columns, case.chances, case.rows.shape[1]
    inside, held = rng.dirichlet(np.full(count, 3.0)), case.options["holdings"].to_numpy()
    net, equal = case.net(cp.Constant(inside)), np.full(count, 1 / count)
    index, members = 100 * case.rows @ equal, rng.permutation(count) < count // 2
    exposures, low = rng.normal(size=count), rng.choice([0, 0, -0.2])

    def cap(make, level, unit=1):
        found = float(level(cp.Constant(inside), net).value)
        limit = found + rng.choice([-0.05, 0.0001, 0.03, 0.1, 0.3, 0.3]) * abs(found)
        return make(limit / unit), lambda w, x: level(w, x) - limit

    def risk_cap(risk, stated):
        return cap(lambda at: oo.MaxRisk(risk, at), lambda w, x: stated(x, p), 100)

    def omega():
        gains, losses = p @ np.maximum(net.value + 1, 0), p @ np.maximum(-net.value - 1, 0)
        ratio = max(0.95 * gains / max(losses, gains / 50), 1)
        return oo.MinOmega(
            ratio, -0.01
        ), lambda w, x: (ratio - 1) * average_loss(x + 1, p) - p @ x - 1

    def dominance():
        levels = np.unique(benchmark := index - 0.5)[:, np.newaxis]
        limits = np.maximum(levels - benchmark, 0) @ p
        rule = oo.Dominates(pd.Series(benchmark / 100, case.returns.index))
        return (
            rule,
            lambda w, x: cp.pos(levels - cp.reshape(x, (1, len(p)), order="C")) @ p - limits,
        )

    def drawdown(w, x):
        runs = np.triu(np.ones((len(p), len(p))))
        spans = np.vstack([runs[i] * runs[:, j] for i in range(len(p)) for j in range(i, len(p))])
        return cp.max(spans @ -cp.log1p(x / 100))

    menu = [
        lambda: cap(lambda at: oo.Group(names[members], upper=at), lambda w, x: members @ w),
        lambda: cap(
            lambda at: oo.Linear(dict(zip(names, exposures, strict=True)), upper=at),
            lambda w, x: exposures @ w,
        ),
        lambda: cap(oo.Turnover, lambda w, x: cp.norm1(w - held)),
        lambda: cap(lambda at: oo.MinReturn(-at), lambda w, x: -p @ x, 100),
        lambda: cap(lambda at: oo.MinEffectiveAssets(at**-2), lambda w, x: cp.norm(w)),
        lambda: cap(oo.MaxVolatility, lambda w, x: volatility(x, p), 100),
        lambda: cap(
            lambda at: oo.TrackingError(dict(zip(names, equal, strict=True)), at),
            lambda w, x: volatility(x - index, p),
            100,
        ),
        lambda: cap(lambda at: oo.MaxCVaR(at, 0.9), lambda w, x: cvar(x, p), 100),
        omega,
        partial(risk_cap, risks.AverageLoss(), average_loss),
        partial(risk_cap, risks.DownsideDeviation(), downside_deviation),
    ]
    if case.options["scenarios"] != STEPS[-1]:
        menu.append(partial(risk_cap, risks.CDaR(0.9), cdar))
    if low:
        menu.append(lambda: (oo.Leverage(1.3), lambda w, x: cp.norm1(w) - 1.3))
    if len(p) <= 36 and not case.options["scenarios"]:
        menu += [dominance, lambda: cap(lambda at: oo.MaxDrawdown(-np.expm1(-at)), drawdown)]
    high = 1.5 * inside.max()
    bounds = oo.Bounds(low, high), lambda w, x: cp.maximum(low - w, w - high)
    return [bounds, *(menu[at]() for at in rng.permutation(len(menu))[: rng.integers(2, 7)])]


def make_case(seed, panels=()):
    rng = np.random.default_rng(seed)
    rows = rng.choice([24, 36, 60, 120])
    returns = factor_returns(rows, rng.choice([4, 8, 20]), seed)
    if rng.random() < 0.5:
        panel = (panels := [oo.datasets.stocks(), *panels])[rng.integers(len(panels))]
        returns = panel.iloc[rng.integers(len(panel) - rows) :].iloc[:rows]
    options = {
        "scenarios": STEPS[rng.integers(len(STEPS))],
        "probabilities": rng.dirichlet(np.full(rows, 5.0)) if rng.random() < 0.5 else None,
        "holdings": pd.Series(rng.dirichlet(np.ones(returns.shape[1])), returns.columns),
        "cost": rng.choice([0, 0.0005, 0.003]),
    }
    made = scenarios.build(returns, options["scenarios"], probabilities=options["probabilities"])
    objective = OBJECTIVES[rng.integers(len(OBJECTIVES))]
    if objective[1] is cdar and options["scenarios"] == STEPS[-1]:  # That step loses the order.
        objective = OBJECTIVES[0]
    case = Case(
        returns, objective, options, made.returns.to_numpy(), made.probabilities.to_numpy(), []
    )
    case.rules = draw_rules(rng, case)
    return case


def outcome(seed, panels=()):
    """Return "agreed", a reason why nothing could be compared, or a fault in capitals."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = make_case(seed, panels)
        rival, rules = case.textbook(), [rule for rule, _ in case.rules]
        is_solved = isinstance(rival, np.ndarray) and case.breach(rival) < 1e-8
        try:
            ours = oo.optimize(
                case.returns, case.objective[0], rules, time_limit=0.2, **case.options
            )
        except oo.SolverError:
            return "SOLVER ERROR"
        except oo.InfeasibleError:
            return "WRONGLY INFEASIBLE" if is_solved else "agreed, infeasible"
    if case.breach(weights := ours.weights.to_numpy()) > 1e-6:
        return "LIMIT BROKEN"
    if np.isfinite(ours.value) and not np.isclose(ours.value, case.value(weights), 1e-8, 1e-12):
        return "WRONG VALUE"
    if not is_solved:
        return f"no reference, {ours.regime}"
    sense = 1 if case.objective[2] or isinstance(case.objective[0], oo.MaxReturn) else -1
    if sense * (case.value(rival) - ours.bound) > 1e-6 * abs(ours.bound) + 1e-10:
        return "BOUND BEATEN"
    return f"agreed, {ours.engine}" if ours.status == "optimal" else "NOT PROVED"


if __name__ == "__main__":
    tally, real = Counter(), [oo.read_returns(path).dropna() for path in sys.argv[3:]]
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        tally[found := outcome(seed, real)] += 1
        if found.isupper():
            sys.stdout.write(f"{seed} {make_case(seed, real)}: {found}\n")
    sys.stdout.write(f"{dict(tally)}\n")
