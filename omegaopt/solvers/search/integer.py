"""Branch and bound, for rules on which assets are held, over any goal.

Each node is the problem under tighter bounds and without those rules, whose optimum bounds every
portfolio below it. A node is split into holding an asset and not, or pruned by the best so far.
Unless that soon ends in a proof, it takes turns with a tabu search for better portfolios.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from omegaopt.errors import InputError, SolverError
from omegaopt.formulations.base.goal import Goal, RiskRatio
from omegaopt.formulations.base.problem import Problem, Rules, Solution, TimeIsUpError
from omegaopt.formulations.base.rule import LeastLevel, Rows
from omegaopt.numerics.fractional import dinkelbach
from omegaopt.numerics.functions import HingeSum
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.engine import Solver, SolverSettings
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.regimes import regime_at
from omegaopt.solvers.search.mixed import select
from omegaopt.solvers.search.tabu import TabuSearch
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.caching import cached_property
from omegaopt.support.messages import SIZE_LIMITS
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY, ROUNDING

#: After this many nodes the tabu search starts, or HiGHS is asked whether there is any portfolio.
_PATIENCE = 60
#: With more choices of assets than this, a proof is unlikely, so good neighbours come first.
_VAST = 1e15
#: A walk ends after so many steps without a better portfolio. Branching then has so many solves,
#: and twice as many after each walk that finds nothing.
_IDLE_STEPS, _TURN = 60, 20
#: The share of the positions that each round of thinning out keeps.
_KEPT = 0.75
#: The first portfolio may take this many seconds beyond the limit, as it beats having none.
_GRACE = 0.4
#: Near a smooth optimum the mean is known only to this share, far less precisely than the value.
_TIE_ACCURACY = 1e-4


@dataclass(frozen=True)
class Node:
    """Bounds, and the assets that have been given one of the places under `max_assets`."""

    rules: Rules
    lower: Floats
    upper: Floats
    placed: Mask

    @classmethod
    def root(cls, rules: Rules) -> Self:
        """Start from the user's bounds, less the parts that `min_position` rules out."""
        floors, caps, least = rules.box.lower, rules.box.upper, rules.min_position
        size = least - FEASIBILITY / 2
        lower, upper = np.where(floors > -size, 0.0, floors), np.where(caps < size, 0.0, caps)
        lower = np.where(floors > 0, np.maximum(floors, least), lower)
        upper = np.where(caps < 0, np.minimum(caps, -least), upper)
        return cls(rules, lower, upper, (floors > 0) | (caps < 0))._closed_if_full()

    @property
    def places_left(self) -> float:
        """How many more assets may be held."""
        return self.rules.max_assets - int(self.placed.sum())

    def contains(self, weights: Floats) -> bool:
        """Tell whether the weights keep the node's bounds exactly."""
        return bool(((weights >= self.lower) & (weights <= self.upper)).all())

    def relax(self, problem: Problem) -> Problem:
        """Return the convex problem that holds every portfolio under this node."""
        relaxed = problem.without_integer_rules().boxed(self.lower, self.upper)
        # Each asset without a place uses up at least the share weight / cap of one.
        waiting = ~self.placed & (self.lower >= 0) & (self.upper > 0)
        if self.places_left < waiting.sum() and self.places_left * self.upper[waiting].min() < 1:
            shares = waiting / np.where(waiting, self.upper, 1)
            return relaxed.plus(Rows.single(shares, upper=self.places_left))
        return relaxed

    def among(self, assets: Indices) -> Self:
        """Leave out every asset that is neither among these nor placed."""
        kept = self.placed.copy()
        kept[assets] = True
        return replace(
            self, lower=np.where(kept, self.lower, 0.0), upper=np.where(kept, self.upper, 0.0)
        )

    def holding(self, sides: Floats) -> Self:
        """Return the leaf in which each asset is long (+1), short (-1) or out (0)."""
        size = self.rules.min_position
        lower = np.where(sides > 0, np.maximum(self.lower, size), self.lower)
        upper = np.where(sides < 0, np.minimum(self.upper, -size), self.upper)
        out = sides == 0
        lower = np.where(out, np.maximum(lower, 0), lower)
        upper = np.where(out, np.minimum(upper, 0), upper)
        return replace(self, lower=lower, upper=upper, placed=~out)

    def split(self, weights: Floats) -> list[Self]:
        """Divide the node, likeliest part first; give nothing if the weights keep the rules."""
        sizes, least = np.abs(weights), self.rules.min_position
        if np.count_nonzero(weights) > self.rules.max_assets:
            asset = int(np.argmax(sizes * ~self.placed))
        elif (small := (sizes > 0) & (sizes < least - FEASIBILITY)).any():
            asset = int(np.argmax(sizes * small))
        else:
            return []
        ranges = [(-np.inf, np.inf)]
        if least:
            ranges = [(least, np.inf), (-np.inf, -least)][:: 1 if weights[asset] > 0 else -1]
        parts = [self._limited(asset, *limits, held=True) for limits in ranges]
        parts.insert(1 if sizes[asset] > least / 2 else 0, self._limited(asset, 0, 0, held=False))
        return [part for part in parts if part.lower[asset] <= part.upper[asset]]

    def _limited(self, asset: int, floor: float, cap: float, *, held: bool) -> Self:
        lower, upper, placed = self.lower.copy(), self.upper.copy(), self.placed.copy()
        lower[asset], upper[asset] = max(lower[asset], floor), min(upper[asset], cap)
        placed[asset] = held
        return replace(self, lower=lower, upper=upper, placed=placed)._closed_if_full()

    def _closed_if_full(self) -> Self:
        return self if self.places_left > 0 else self.among(np.flatnonzero(self.placed))


class Merit(NamedTuple):
    """How good a solution is: its rank, then what breaks ties."""

    rank: float
    tie: float

    def beats(self, other: "Merit") -> bool:
        """Tell whether this is better by more than the solvers' accuracy."""
        if math.isclose(self.rank, other.rank, rel_tol=OPTIMALITY / 4):
            margin = _TIE_ACCURACY * abs(other.tie) if np.isfinite(self.rank) else 0.0
            return self.tie > other.tie + margin + 10 * ROUNDING
        return self.rank > other.rank


def branch_and_bound(
    solve: Solver, problem: Problem, goal: Goal, settings: SolverSettings, start: Floats | None
) -> Solution:
    """Search for the best choice of assets, beginning with those of any simpler goals."""
    deadline = time.monotonic() + settings.time_limit
    brief = settings.within(settings.time_limit / 5)
    seeds: list[Solution] = []
    with suppress(SolverError):  # The search proper has longer to find a portfolio.
        seeds.extend(solve(problem, simpler, brief, None) for simpler in goal.warm_start_goals())
    search = IntegerSearch(solve, problem, goal, settings.within(deadline - time.monotonic()))
    for seed in seeds:
        search.borrow(seed)
    return search.run(start)


class IntegerSearch:
    """Explores the nodes best first, diving from each to find good portfolios early."""

    def __init__(
        self,
        solve: Solver,
        problem: Problem,
        goal: Goal,
        settings: SolverSettings,
        enough: Callable[[Floats], bool] | None = None,
    ) -> None:
        if not Polytope.of(problem).is_bounded:
            raise InputError(
                "MaxAssets and MinPosition need a limit on position sizes",
                "add " + SIZE_LIMITS + ".",
            )
        self._settings, self._problem, self._goal = settings, problem, goal
        self._solver = solve
        self._deadline = time.monotonic() + settings.time_limit
        self._root = Node.root(problem.rules)
        self._best: Solution | None = None
        self._merit = Merit(-np.inf, -np.inf)
        #: Nodes still to solve, each with its parent's solution.
        self._queue: list[tuple[float, int, Node, Solution]] = []
        #: Solutions of closed nodes that were not proved, under which a better portfolio may lie.
        self._unproved: list[Solution] = []
        self._order = itertools.count()
        self._solved = 0
        #: Accepts weights that end the search, proved best or not.
        self._enough = enough
        assets, most = len(problem.means), problem.rules.max_assets
        is_vast = most < assets and math.comb(assets, int(most)) > _VAST
        #: When, counted in solves, the tabu search next walks, and how long branching then has.
        self._next_walk, self._turn = 0 if is_vast or enough else _PATIENCE, _TURN

    def offer(self, solution: Solution) -> None:
        """Keep a portfolio if it is allowed and the best so far."""
        merit = self._merit_of(solution)
        better = self._best is None or merit.beats(self._merit)
        if better and self._problem.allows(solution.weights):
            self._best, self._merit = solution, merit

    def borrow(self, other: Solution) -> None:
        """Offer the answer to another goal, which proves nothing about this one."""
        goal = self._goal
        regime = regime_at(self._problem, goal, other.weights) if goal.is_ratio else "normal"
        self.offer(replace(other, bound=-goal.sense * np.inf, regime=regime))

    def run(self, start: Floats | None = None) -> Solution:
        """Search until the best portfolio is proved, time is up, or one is good enough."""
        try:
            relaxed = self._solve_root(start)
        except TimeIsUpError:
            if self._best is None:
                raise
            return replace(self._best, bound=self._goal.sense * np.inf, proved=False)
        self._push(self._root, relaxed)
        try:
            self._find_first(start, relaxed)
            if self._suits_milp(relaxed) and self._solve_by_milp(relaxed):
                self._queue.clear()
            while self._queue and not self._has_enough:
                if self._is_time_to_exchange():
                    self._exchange()
                else:
                    self._dive(*heapq.heappop(self._queue)[2:])
        except TimeIsUpError:
            if self._best is None:
                with suppress(TimeIsUpError):
                    self._find_any(self._deadline + _GRACE)
        return self._conclude()

    def _solve_root(self, start: Floats | None) -> Solution:
        """Solve without the integer rules. Only a portfolio in hand lets time cut that short."""
        rules = self._problem.rules
        fewest = max((rule.fewest_assets(rules.budget or 0.0) for rule in rules), default=0)
        if self._root.places_left < 0 or fewest > rules.max_assets:
            raise NoSolutionError
        settings = self._settings.within(self._settings.time_limit / 4)
        if self._best is not None:
            settings = replace(settings, deadline=self._deadline + _GRACE)
        return self._solver(self._root.relax(self._problem), self._goal, settings, start)

    def _find_first(self, start: Floats | None, relaxed: Solution) -> None:
        """Try the quick ways to a good portfolio, before any branching."""
        rules = self._problem.rules
        if start is not None and self._problem.allows(start):
            self._try(np.sign(start))
        for rule in rules.nonlinear:
            if self._best is None and (least := rule.as_goal()):
                self._find_within(least)
        self._thin_out(relaxed)

    @cached_property
    def _tabu(self) -> TabuSearch:
        return TabuSearch(
            self._problem,
            self._goal,
            lambda sides: self._root.holding(sides).relax(self._problem),
            self._try,
        )

    @property
    def _has_enough(self) -> bool:
        return bool(self._enough and self._best and self._enough(self._best.weights))

    def _dive(self, node: Node, solution: Solution) -> None:
        """Follow the likeliest part of each node down, and queue the other parts."""
        while self._is_promising(solution):
            try:
                if self._best is None and self._solved == _PATIENCE:
                    self._find_any(self._deadline)
                solved = self._solve(node, solution)
            except TimeIsUpError:
                self._push(node, solution)
                raise
            if solved is None:
                return
            solution = solved
            parts = node.split(solution.weights) if self._is_promising(solution) else []
            if not parts:
                self.offer(solution)
                break
            node = parts[0]
            for part in parts[1:]:
                self._push(part, solution)
        # Weights that keep the integer rules only to a solver's accuracy settle nothing either.
        if not solution.proved or self._is_promising(solution):
            self._unproved.append(solution)

    def _solve(
        self, node: Node, parent: Solution | None, *, is_branch: bool = True
    ) -> Solution | None:
        """Solve a node's convex problem; None if it has no portfolio, or no solver can tell."""
        problem = node.relax(self._problem)
        if (
            parent
            and is_branch
            and node.contains(parent.weights)
            and problem.allows(parent.weights)
        ):
            return parent
        # Weights for a choice of assets already made are quick, and worth a little overtime.
        end = self._deadline + _GRACE * ((self._best is None) + (parent is None))
        if (seconds := end - time.monotonic()) <= 0:
            raise TimeIsUpError("The time limit was reached.")
        self._solved += 1
        settings = replace(self._settings, time_limit=seconds / 10, deadline=end)
        try:
            return self._solver(problem, self._goal, settings, _fitted(node, parent))
        except NoSolutionError:
            return None
        except TimeIsUpError:
            raise
        except SolverError:
            self._unproved += [parent] if parent and is_branch else []
            return None

    def _try(self, sides: Floats, near: Solution | None = None) -> Solution | None:
        """Offer and return the best weights for a choice of assets, if there are any."""
        node = self._root.holding(sides)
        if (node.lower > node.upper).any():
            return None
        if solution := self._solve(node, near, is_branch=False):
            self.offer(solution)
        return solution

    def _thin_out(self, solution: Solution | None) -> None:
        """Drop the smallest positions a few at a time, which finds a good first portfolio."""
        most = self._problem.rules.max_assets
        while solution and (held := int(np.count_nonzero(solution.weights))) > most:
            count = int(max(min(_KEPT * held, held - 1), most))
            node = self._root.among(np.argsort(-np.abs(solution.weights))[:count])
            if node.contains(solution.weights):
                return
            solution = self._solve(node, solution)
        if solution and self._problem.allows(solution.weights):
            self.offer(solution)
        elif solution:  # Round each small position to its floor or to zero.
            is_kept = np.abs(solution.weights) > self._problem.rules.min_position / 2
            self._try(np.sign(solution.weights) * is_kept, solution)

    def _is_time_to_exchange(self) -> bool:
        """Tell whether branching has had its turn, and there is a choice to start from."""
        return self._best is not None and self._solved >= self._next_walk

    def _exchange(self) -> None:
        """Walk from the best choice until that stops helping, then give branching a turn."""
        assert self._best is not None
        first = best = self._best
        idle = 0
        for _ in self._tabu.walk(first):
            best, idle = self._best, (idle + 1) * (self._best is best)
            if idle == _IDLE_STEPS or self._has_enough:
                break
        self._turn = 2 * self._turn if best is first else _TURN
        self._next_walk = self._solved + self._turn

    def _find_any(self, deadline: float) -> None:
        """Let HiGHS find a choice of assets, or prove that none exists."""
        self._solved += 1
        if selection := select(self._problem, deadline):
            self._try(selection.sides)

    def _find_within(self, least: LeastLevel) -> None:
        """Find assets that keep a nonlinear rule by minimising its level, which is far quicker."""
        problem = replace(self._problem.without_nonlinear_rules(), threshold=least.threshold)
        seconds = self._settings.time_limit / 3
        if (
            len(self._problem.rules.nonlinear) == 1
        ):  # Then this settles whether there is any at all.
            seconds = max(seconds, self._deadline - time.monotonic())
        settings = replace(self._settings, engine="auto", time_limit=seconds)
        with suppress(SolverError):
            lowest = IntegerSearch(
                self._solver, problem, least.goal, settings, self._problem.allows
            ).run()
            if lowest.bound > least.limit + OPTIMALITY * abs(least.limit):
                raise NoSolutionError
            with suppress(TimeIsUpError):
                self._try(np.sign(lowest.weights))
            self.borrow(lowest)

    def _suits_milp(self, relaxed: Solution) -> bool:
        goal, probabilities = self._goal, self._problem.probabilities
        wanted = self._settings.engine == "cvxpy"
        wanted = (
            wanted
            and isinstance(goal, RiskRatio)
            and isinstance(goal.structure(probabilities), HingeSum)
        )
        return wanted and self._problem.rules.is_linear and relaxed.regime == "normal"

    def _solve_by_milp(self, relaxed: Solution) -> bool:
        """Maximise the ratio by Dinkelbach's iteration on a MILP; tell whether that proved it."""
        self._dive(self._root, relaxed)
        proofs: list[bool] = []

        def step(best: Solution, _: float) -> Solution | None:
            if best.regime != "normal":
                return None
            selection = select(self._problem, self._deadline, (self._goal, best.weights))
            if selection and self._try(selection.sides) and self._best is best:
                proofs.append(selection.proved)
            return self._best

        if self._best is not None:
            dinkelbach(step, lambda one: self._merit_of(one).rank, self._best)
        return any(proofs)

    def _push(self, node: Node, parent: Solution) -> None:
        rank, tie = self._merit_of(parent)
        heapq.heappush(
            self._queue, (-rank if rank < np.inf else -1e6 - tie, next(self._order), node, parent)
        )

    def _is_promising(self, solution: Solution) -> bool:
        return self._best is None or self._merit_of(solution).beats(self._merit)

    def _merit_of(self, solution: Solution) -> Merit:
        sample = self._problem.sample(solution.weights)
        if not sample.values.any() and self._goal.is_ratio:
            return Merit(-np.inf, -np.inf)
        return Merit(float(self._goal.rank(sample)), self._goal.tie_break(sample, solution.regime))

    def _conclude(self) -> Solution:
        pending = [parent for *_, parent in self._queue if self._is_promising(parent)]
        if self._best is None:
            if self._unproved and not pending:
                raise SolverError(
                    "No solver could settle the choices of assets that remain",
                    "loosen any constraints that leave almost no room.",
                )
            if pending:
                limits = "" if self._problem.rules.is_linear else ", or a limit on risk"
                raise SolverError(
                    "No portfolio was found in time, though one may exist",
                    f"raise time_limit, or loosen MaxAssets or MinPosition{limits}.",
                )
            raise NoSolutionError
        goal, rank = self._goal, self._merit.rank
        slack = OPTIMALITY * abs(rank) if np.isfinite(rank) else 0.0
        # A parent whose own weights are no better still leaves its parts open, up to its bound.
        unsettled = [*self._unproved, *(one for *_, one in self._queue if not one.proved)]
        unproved = [one for one in unsettled if goal.rank_limit(one.bound) > rank + slack]
        bound = goal.sense * max(
            goal.sense * other.bound for other in [self._best, *pending, *unproved]
        )
        return replace(self._best, bound=bound, proved=not (pending or unproved))


def _fitted(node: Node, parent: Solution | None) -> Floats | None:
    """Suggest a start: the parent's weights within the node's bounds, at the same total."""
    if parent is None:
        return None
    weights = np.clip(parent.weights, node.lower, node.upper)
    return weights * (parent.weights.sum() / weights.sum() if weights.sum() > 0 else 1)
