"""The Charnes-Cooper change of variables, and the cvxpy variables that it leads to.

Write y = k w for a size k >= 0. The excess k X(w) is then R y - t k less costs, and a rule
A w <= b reads A y <= b k: both are as simple in (y, k) as they were in w. A ratio of two terms
that each grow in step with k does not depend on k, so k is free to hold one of them fixed.
"""

from collections.abc import MutableSequence, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from omegaopt.formulations.base.market import Market
from omegaopt.numerics.factorization import covariance_factor
from omegaopt.numerics.functions import HingeSum, Loss, PowerLoss, VarianceLoss
from omegaopt.numerics.modelling import as_pair, cp
from omegaopt.risks.base import Risk
from omegaopt.support.arrays import Floats, Mask

#: A risk that adds less than this to the Lagrangian is slack, and its duals are noise.
_SLACK = 1e-7


class Selection(NamedTuple):
    """Boolean variables for who is held long and who short, and each weight's finite range."""

    long: Any
    short: Any
    floors: Floats
    caps: Floats


class Program:
    """The variables of one problem, and the constraints that its rules put on them.

    Attributes
    ----------
    positions, size
        y and k. Unless the program is `scalable`, k is 1 and y is the weights.
    excess, mean, net, cost
        k X(w) in each scenario and its mean; and k times the net return and the cost of trading.
        They are in multiples of `unit`, since a solver's tolerances suit numbers near 1.
    held, returns
        The positions, and the columns of returns, of the assets that the bounds let be held.
    selection
        Set by `select_assets`.
    """

    selection: Selection
    #: Whether a rule is a second-order cone.
    has_cones = False

    def __init__(self, market: Market, unit: float, holdable: Mask, *, scalable: bool) -> None:
        self.market, self.unit, self.probabilities = market, unit, market.probabilities
        self.positions = cp.Variable(len(market.means))
        self.size: Any = cp.Variable(nonneg=True) if scalable else 1.0
        self.constraints: list[Any] = []
        #: Rules that are yet to be stated, as far as an answer turns out to need them.
        self.pending: list[Any] = []
        #: Each risk whose kinks are unknown, its copy of the excess, and the rule that ties them.
        self.links: list[tuple[Risk, Any, Any]] = []
        #: Each of those risks, and where to keep the subgradients that a solve finds for it.
        self.wanted: list[tuple[Risk, MutableSequence[Floats]]] = []
        self.cost = self._cost() / unit
        self.returns, self.held = market.returns[:, holdable], self.positions[holdable]
        threshold = np.broadcast_to(market.threshold, len(market.returns))
        self.net = (self.returns / unit) @ self.held - self.cost
        self.excess = self.net - threshold / unit * self.size
        self.mean = self.probabilities @ self.excess

    def minimize(self, objective: Any, subject_to: Sequence[Any] = ()) -> Any:
        """Return the cvxpy problem, under these constraints and all the rules."""
        return cp.Problem(cp.Minimize(objective), [*self.constraints, *subject_to])

    def squares(self, vector: Any) -> Any:
        """State something that rises with a sum of squares. Beside cones a norm solves better."""
        return cp.norm(vector) if self.has_cones else cp.sum_squares(vector)

    def deviations(self) -> Any:
        """State a short vector whose length is the standard deviation of the excess."""
        factor = (
            covariance_factor(self.returns, self.market.threshold, self.probabilities) / self.unit
        )
        return factor[:, :-1] @ self.held - factor[:, -1] * self.size

    def risk(self, risk: Risk, excess: Any = None) -> tuple[Any, list[Any]]:
        """State a risk, by default of the program's own excess, and any constraints that it has."""
        if excess is None and isinstance(risk._structure(self.probabilities), VarianceLoss):
            return cp.norm(self.deviations()), []
        excess, links = self.excess if excess is None else excess, []
        if not isinstance(risk._structure(self.probabilities), Loss | HingeSum):
            copy = cp.Variable(len(self.probabilities))
            excess, links = copy, [excess == copy]
            self.links.append((risk, copy, links[0]))
        level, own = as_pair(risk.to_cvxpy(excess, self.probabilities))
        return level, own + links

    def keep_subgradients(self) -> None:
        """Read from the duals, after a solve, the subgradients that prove the optimum."""
        for (risk, known), (stated, copy, link) in product(self.wanted, self.links):
            if stated is risk and abs(total := link.dual_value @ copy.value) > _SLACK:
                known.append(link.dual_value * risk.value(copy.value, self.probabilities) / total)

    def least(self, risk: Risk, subject_to: Sequence[Any] = ()) -> Any:
        """Return the problem of least risk, as a quadratic program if it can be."""
        match risk._structure(self.probabilities):
            case VarianceLoss():
                return self.minimize(self.squares(self.deviations()), subject_to)
            case PowerLoss(order=2):
                shortfalls = cp.multiply(np.sqrt(self.probabilities), cp.pos(-self.excess))
                return self.minimize(self.squares(shortfalls), subject_to)
        level, own = self.risk(risk)
        return self.minimize(level, [*own, *subject_to])

    def no_riskier(self, risk: Risk, excess: Floats, multiple: Any) -> list[Any]:
        """State that the risk is at most that of `multiple` x an optimal `excess`."""
        # These two are strictly convex, so tied optima share their deviations or their shortfalls.
        match risk._structure(self.probabilities):
            case VarianceLoss():
                return [
                    self.excess - self.mean == multiple * (excess - self.probabilities @ excess)
                ]
            case PowerLoss():
                return [self.excess >= multiple * np.minimum(excess, 0)]
        level, own = self.risk(risk)
        return [level <= multiple * risk.value(excess, self.probabilities), *own]

    def hinges(self, total: HingeSum) -> Any:
        """State a sum of hinges of the net returns."""
        stated = self.size * total.constant / self.unit
        if total.gains is not None:
            stated = stated - total.gains @ self.net
        for hinge in total.hinges:
            shortfall = self.size * hinge.level / self.unit - self.net
            if hinge.mass is not None:
                quantile = cp.Variable(nonneg=hinge.losses_only)
                stated, shortfall = stated + hinge.mass * quantile, shortfall - quantile
            stated = stated + hinge.weights @ cp.pos(shortfall)
        return stated

    def between(self, levels: Any, lower: Floats, upper: Floats) -> list[Any]:
        """State lower k <= levels <= upper k, leaving out the infinite limits."""
        fixed = lower == upper
        floored, capped = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
        stated = []
        if fixed.any():
            stated.append(levels[fixed] == lower[fixed] * self.size)
        if floored.any():
            stated.append(levels[floored] >= lower[floored] * self.size)
        if capped.any():
            stated.append(levels[capped] <= upper[capped] * self.size)
        return stated

    def select_assets(self, floors: Floats, caps: Floats) -> None:
        """Add the variables that an integer rule is stated in."""
        floors, caps = np.minimum(floors, 0), np.maximum(caps, 0)
        long, short = (cp.Variable(len(caps), boolean=True) for _ in range(2))
        self.selection = Selection(long, short, floors, caps)
        self.constraints += [short <= (floors < 0), long + short <= 1]

    def _cost(self) -> Any:
        trading = self.market.trading
        if not trading.is_costly:
            return trading.forced_cost * self.size
        # A variable of its own keeps the excess affine, which the variance needs.
        traded = cp.Variable(len(trading.rates))
        self.constraints.append(cp.abs(self.positions - trading.holdings * self.size) <= traded)
        return trading.rates @ traded + trading.forced_cost * self.size
