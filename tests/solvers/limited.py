"""Seeded problems under a risk limit, against textbook programs that share no code with ours.

The tests run a slice. For more: python -m tests.solvers.limited FIRST_SEED LAST_SEED [CSV ...]
"""

import sys
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

import omegaopt as oo
from omegaopt import measures as m
from tests.support import factor_returns

LIMITS = ("volatility", "tracking", "cvar", "drawdown", "omega", "dominance")
OBJECTIVES = (oo.Omega, oo.Omega, oo.Sortino, oo.Sharpe, oo.MinCVaR, oo.MaxReturn, oo.MinVariance)
#: Where the limit lies, from the least possible risk at 0 to that of the unlimited optimum at 1.
SHARES = {"slack": 1.5, "binding": 0.5, "tight": 0.02, "least": 0.0, "infeasible": None}
TAIL, OTHER_THRESHOLD = 0.1, -0.01


@dataclass
class Case:
    returns: pd.DataFrame
    objective: object
    kind: str
    tightness: str
    bounds: tuple
    benchmark: np.ndarray

    def __str__(self):
        return f"{self.objective} {self.kind} {self.tightness} {self.returns.shape} {self.bounds}"

    def risk(self, weights):
        """What the limit is on, from the public measures. Lower is safer."""
        net = self.returns.to_numpy() @ weights
        return {
            "volatility": lambda: net.std(ddof=1),
            "tracking": lambda: (net - self.benchmark).std(ddof=1),
            "cvar": lambda: m.conditional_value_at_risk(net, level=1 - TAIL),
            "drawdown": lambda: m.max_drawdown(net),
            "omega": lambda: 1 / m.omega(net, OTHER_THRESHOLD),
            "dominance": lambda: np.max(tail_means(self.benchmark) - tail_means(net)),
        }[self.kind]()

    def constraint(self, limit):
        benchmark = pd.Series(self.benchmark, self.returns.index)
        return {
            "volatility": lambda: oo.MaxVolatility(limit),
            "tracking": lambda: oo.TrackingError(benchmark, limit),
            "cvar": lambda: oo.MaxCVaR(limit, 1 - TAIL),
            "drawdown": lambda: oo.MaxDrawdown(limit),
            "omega": lambda: oo.MinOmega(1 / limit, OTHER_THRESHOLD),
            "dominance": lambda: oo.Dominates(benchmark - limit),
        }[self.kind]()

    def score(self, weights):
        """The objective, signed so that higher is better."""
        net = self.returns.to_numpy() @ weights
        return {
            oo.Omega: lambda: m.omega(net),
            oo.Sortino: lambda: m.sortino(net),
            oo.Sharpe: lambda: m.sharpe(net),
            oo.MinCVaR: lambda: -m.conditional_value_at_risk(net),
            oo.MaxReturn: net.mean,
            oo.MinVariance: lambda: -net.var(ddof=1),
        }[type(self.objective)]()

    def optimize(self, *limits):
        return oo.optimize(
            self.returns, self.objective, [oo.Bounds(*self.bounds), *limits], time_limit=0.2
        )

    def textbook(self, limit=None):
        """The best weights under the limit, or with no limit the safest. None if not solved."""
        rows, assets = self.returns.shape
        y, k = cp.Variable(assets), cp.Variable(nonneg=True)
        net, rules = cp.Variable(rows), [cp.sum(y) == k, y >= self.bounds[0] * k]
        rules += [y <= self.bounds[1] * k, net == 100 * self.returns.to_numpy() @ y]
        if self.kind == "omega":
            loss = cp.sum(cp.pos(100 * OTHER_THRESHOLD * k - net)) / rows
            lead = cp.sum(net) / rows - 100 * OTHER_THRESHOLD * k
            if limit is None:
                return solved(loss, [*rules, lead == 1], y, k)
            rules.append(loss * (1 / limit - 1) <= lead)
        elif limit is None:
            return solved(self._stated_risk(net, k, rules), [*rules, k == 1], y, k)
        else:
            level = -np.log1p(-limit) if self.kind == "drawdown" else limit
            rules.append(self._stated_risk(net, k, rules) <= 100 * level * k)
        aim = {
            oo.Omega: cp.sum(cp.pos(-net)) / rows,
            oo.Sortino: cp.norm(cp.pos(-net)),
            oo.MinCVaR: tail_loss(net, 0.05),
            oo.MaxReturn: -cp.sum(net) / rows,
        }.get(type(self.objective), deviation(net))
        is_ratio = isinstance(self.objective, oo.Omega | oo.Sortino | oo.Sharpe)
        return solved(aim, [*rules, cp.sum(net) == rows if is_ratio else k == 1], y, k)

    def _stated_risk(self, net, k, rules):
        rows = net.size
        if self.kind == "drawdown":
            depth = cp.Variable(rows + 1, nonneg=True)
            fall = 100 * cp.rel_entr(k * np.ones(rows), k + net / 100)
            rules.append(depth[1:] >= depth[:-1] + fall)
            return cp.max(depth)
        if self.kind == "dominance":
            means = cp.hstack([cp.sum_smallest(net, n) / n for n in range(1, rows + 1)])
            return cp.max(100 * tail_means(self.benchmark) * k - means)
        if self.kind == "cvar":
            return tail_loss(net, TAIL)
        return deviation(net - 100 * self.benchmark * k * (self.kind == "tracking"))


def tail_means(returns):
    return np.cumsum(np.sort(returns)) / np.arange(1, len(returns) + 1)


def deviation(net):
    return cp.norm(net - cp.sum(net) / net.size) / (net.size - 1) ** 0.5


def tail_loss(net, tail):
    edge = cp.Variable()
    return edge + cp.sum(cp.pos(-net - edge)) / (tail * net.size)


def solved(aim, rules, y, k):
    with suppress(cp.SolverError):
        tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-11)
        cp.Problem(cp.Minimize(aim), rules).solve(cp.CLARABEL, **tolerances)
    return None if y.value is None or k.value < 1e-9 else y.value / k.value


def make_case(seed, panels=()):
    rng = np.random.default_rng(seed)
    kind = rng.choice(LIMITS)
    rows = rng.choice([12, 24, 36] if kind == "dominance" else [12, 24, 60, 150])
    returns = factor_returns(rows, rng.choice([3, 8, 30]), seed)
    if rng.random() < 0.5:
        panels = [oo.datasets.stocks(), *panels]
        panel = panels[rng.integers(len(panels))]
        returns = panel.iloc[rng.integers(len(panel) - rows) :].iloc[:rows]
    assets = returns.shape[1]
    bounds = [(0, 1), (0, 2.5 / assets), (-0.2, 0.5)][rng.integers(3)]
    benchmark = returns.mean(axis=1).to_numpy() + rng.normal(0, 0.004, rows)
    objective = OBJECTIVES[rng.integers(len(OBJECTIVES))]()
    return Case(returns, objective, kind, rng.choice(list(SHARES)), bounds, benchmark)


def outcome(case):
    """Return "agreed", a reason why nothing could be compared, or a fault in capitals."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return _outcome(case)
        except oo.SolverError:
            return "SOLVER ERROR"


def _outcome(case):
    if (safest := case.textbook()) is None:
        return "no such limit"
    safest = np.clip(safest, *case.bounds)
    safest[np.argmax(np.minimum(safest - case.bounds[0], case.bounds[1] - safest))] += 1 - sum(
        safest
    )
    least, share = case.risk(safest), SHARES[case.tightness]
    room = max(case.risk(case.optimize().weights.to_numpy()) - least, 0.1 * abs(least))
    limit = least - 1e-3 * abs(least) - 1e-5 if share is None else least + share * room
    if case.kind != "dominance" and not 1e-4 < limit < 1:
        return "no such limit"
    try:
        ours = case.optimize(case.constraint(limit))
    except oo.InfeasibleError:
        return "agreed" if share is None else "WRONGLY INFEASIBLE"
    size = max(abs(limit), np.abs(case.benchmark).mean())
    if case.risk(ours.weights.to_numpy()) > limit + 1e-7 * size:
        return "LIMIT BROKEN"
    rivals = [safest] if share is not None else []
    if share and (rival := case.textbook(limit)) is not None:
        rivals.append(rival)
    elif share:
        return "no reference"
    ours_score = case.score(ours.weights.to_numpy())
    bound = ours_score + abs(ours.bound - ours.value) if np.isfinite(ours.value) else np.inf
    for rival in rivals:
        is_allowed = case.risk(rival) <= limit + 1e-9 * size
        if is_allowed and case.score(rival) > bound + 1e-6 * abs(bound) + 1e-9:
            return "BOUND BEATEN"
    return "agreed" if ours.status == "optimal" else "agreed, not proved"


if __name__ == "__main__":
    tally, real = Counter(), [oo.read_returns(path).dropna() for path in sys.argv[3:]]
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        case = make_case(seed, real)
        tally[found := outcome(case)] += 1
        if found.isupper():
            sys.stdout.write(f"{seed} {case}: {found}\n")
    sys.stdout.write(f"{dict(tally)}\n")
