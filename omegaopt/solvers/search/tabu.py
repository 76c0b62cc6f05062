"""Tabu search (Glover 1989) among choices of assets that differ by one exchange.

At the best weights for one choice, a step d costs about

    reduced costs @ d + sum over rows of curvature / 2 x (centred returns @ d)^2

The reduced costs allow for every limit that binds. One curvature is fitted for the rows near or
below the threshold, and one for the rest. With one asset sold, one bought, and the others adjusted
within the binding constraints, the least cost has a closed form. So all exchanges are scored at
once, and only the best few are solved. The search takes the best of those even if it is a step
down, and does not undo it for a while, which carries it past local optima.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import Goal
from omegaopt.formulations.base.market import TOUCHING
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.solvers.shadow_prices import multipliers
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.tolerances import DUST

#: Each step solves exchanges until so many have a portfolio, or so many have been tried.
_SHORTLIST, _MOST_TRIES = 3, 12
#: For how many steps an asset that was bought stays, and one that was sold stays out.
_STAYS, _STAYS_OUT = (1, 4), (5, 20)
_PROBES = 16


class TabuSearch:
    """Moves from choice to choice. A choice gives each asset a side: long +1, short -1 or out 0."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        under: Callable[[Floats], Problem],
        solve: Callable[[Floats, Solution], Solution | None],
    ) -> None:
        """Take how to state the convex problem `under` a choice, and to `solve` it from nearby."""
        self._problem, self._goal, self._under, self._solve = problem, goal, under, solve
        self._centred = problem.returns - problem.means
        self._rng = np.random.default_rng(0)
        self._seen: set[bytes] = set()

    def walk(self, current: Solution) -> Iterator[Solution]:
        """Yield the portfolio of each step, until no new neighbour has one."""
        # The last place stands for no asset, so that an exchange may only buy, or only sell.
        tabu_until, step = np.zeros(len(current.weights) + 1), 0
        while current.weights.any():
            if not (found := list(self._shortlist(current, tabu_until > step))):
                return
            *moved, current = max(found, key=lambda one: self._rank(one[2].weights))
            step += 1
            tabu_until[moved] = [step + self._rng.integers(*span) for span in (_STAYS_OUT, _STAYS)]
            tabu_until[-1] = 0
            yield current

    def _shortlist(self, current: Solution, is_tabu: Mask) -> Iterator[tuple[int, int, Solution]]:
        """Solve the likeliest new exchanges. Give the asset sold, that bought, and the result."""
        choice = np.append(np.sign(current.weights), 0).astype(np.int8)
        self._seen.add(choice[:-1].tobytes())
        held = np.append(choice.nonzero()[0], -1)
        costs, sides = self.costs(current)
        costs[is_tabu[held]], costs[:, is_tabu] = np.inf, np.inf
        tries = found = 0
        for at in np.argsort(costs, axis=None)[: np.count_nonzero(costs < np.inf)]:
            row, bought = divmod(int(at), len(choice))
            other = choice.copy()
            other[held[row]], other[bought] = 0, sides[row, bought]
            if (key := other[:-1].tobytes()) in self._seen:
                continue
            self._seen.add(key)
            if solution := self._solve(other[:-1].astype(float), current):
                found += 1
                yield held[row], bought, solution
            if found == _SHORTLIST or (tries := tries + 1) == _MOST_TRIES:
                return

    def costs(self, current: Solution) -> tuple[Floats, Floats]:
        """Return each exchange's cost in the model, and the side on which its asset is bought.

        There is a row for each held asset to sell and a column for each asset to buy, and a last
        one of each for none.
        """
        weights = current.weights
        rules, held = self._problem.rules, weights.nonzero()[0]
        rising, falling, by_row = self._model(current)
        rows, levels = rules.rows, rules.rows.matrix @ weights
        binds = np.minimum(levels - rows.lower, rows.upper - levels) <= TOUCHING * rows.sizes
        binding = rows.matrix[binds] / rows.sizes[binds, np.newaxis]
        variances = by_row @ self._centred**2
        curvature = variances[held].mean() + DUST**2
        covariances = self._centred[:, held].T * by_row @ self._centred
        coupling = np.vstack([covariances / curvature, binding])
        padding = np.pad(binding[:, held].T, ((0, len(binding)), (0, 0)))
        inverse = np.linalg.pinv(np.hstack([coupling[:, held], padding]), hermitian=True)
        # Buying a unit of an asset moves the held ones by minus its hedge.
        hedges = inverse @ coupling
        unhedged = np.maximum(variances / curvature - np.vecdot(coupling.T, hedges.T), DUST)
        stiffness = 1 / np.maximum(inverse.diagonal()[: len(held)], 1e-3)

        stiffness, sold = (np.append(one, 0)[:, np.newaxis] for one in (stiffness, weights[held]))
        hedges = np.pad(hedges[: len(held)], ((0, 1), (0, 0)))
        freed = -sold * np.append(np.where(weights > 0, falling, rising)[held], 0)[:, np.newaxis]
        base = freed + curvature / 2 * stiffness * sold**2
        slope, bend = -curvature * stiffness * sold * hedges, unhedged + stiffness * hedges**2
        by_side = []
        for side, reduced, most in ((1, rising, rules.box.upper), (-1, falling, -rules.box.lower)):
            linear = side * (reduced + slope)
            size = np.minimum(np.maximum(-linear / (curvature * bend), rules.min_position), most)
            is_open = (weights == 0) & (most > 0) & (most >= rules.min_position)
            cost = base + size * (linear + curvature / 2 * bend * size)
            by_side.append(np.where(is_open, cost, np.inf))
        costs = np.hstack([np.minimum(*by_side), base])
        costs[:-1][((rules.box.lower > 0) | (rules.box.upper < 0))[held]] = np.inf
        if len(held) >= rules.max_assets:
            costs[-1] = np.inf
        return costs, np.pad(np.where(by_side[0] <= by_side[1], 1, -1), ((0, 0), (0, 1)))

    def _model(self, current: Solution) -> tuple[Floats, Floats, Floats]:
        """Return the reduced costs just above and just below the weights, and the curvatures."""
        weights, goal = current.weights, self._goal
        leaf = self._under(np.sign(weights))
        nonlinear, prices = leaf.rules.nonlinear, np.empty(0)
        # Without multipliers, one exchange is as likely as another.
        rising = falling = self._rng.standard_normal(len(weights))
        if current.regime != "normal":
            return rising, falling, DUST * leaf.probabilities
        with suppress(SolverError):
            rules = [*nonlinear, *leaf.rules.piecewise, leaf.rules.rows]
            prices, rising, falling = multipliers(leaf, goal, rules, weights).central()

        def lagrangian(at: Floats) -> float:
            limits = zip(prices, nonlinear, strict=False)
            charge = sum(float(price) * rule.reading(leaf, at) for price, rule in limits if price)
            return charge - goal.sense * float(goal.value(leaf.sample(at)))

        # Second differences over half an exchange give even a piecewise linear risk a curvature.
        steps, middle = self._probes(weights), lagrangian(weights)
        bends = [lagrangian(weights + d) + lagrangian(weights - d) - 2 * middle for d in steps]
        moves, is_known = steps @ self._centred.T, np.isfinite(bends)
        is_low = leaf.excess(weights) < moves.std()
        parts = leaf.probabilities * np.array([is_low, ~is_low])
        fit = np.linalg.lstsq(moves[is_known] ** 2 @ parts.T, np.compress(is_known, bends))[0]
        return rising, falling, np.maximum(fit, max(fit.max() / 100, DUST)) @ parts

    def _probes(self, weights: Floats) -> Floats:
        """Draw steps that move half of a position into some other asset."""
        steps, each = np.zeros((_PROBES, len(weights))), np.arange(_PROBES)
        sold: Indices = self._rng.choice(weights.nonzero()[0], _PROBES)
        steps[each, sold] = -weights[sold] / 2
        steps[each, self._rng.integers(len(weights), size=_PROBES)] += weights[sold] / 2
        return steps

    def _rank(self, weights: Floats) -> float:
        return float(self._goal.rank(self._problem.sample(weights)))
