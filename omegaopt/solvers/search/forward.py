"""Forward selection: choose assets by adding whichever helps most, one at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from omegaopt.formulations.base.goal import Goal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats, Indices

#: So many of the assets that look best at a fixed share are each given their best weights.
_SHORTLIST = 4


def build_up(
    problem: Problem, goal: Goal, best_among: Callable[[Indices], Solution | None]
) -> Iterator[Solution]:
    """Yield the best portfolio found of each size, up to the most assets allowed."""

    def rank(solution: Solution) -> float:
        return float(goal.rank(problem.sample(solution.weights)))

    weights, untried = np.zeros(len(problem.means)), problem.rules.box.upper > 0
    while untried.any() and len(held := np.flatnonzero(weights)) < problem.rules.max_assets:
        share, candidates = 1 / (1.5 * len(held) + 1), np.flatnonzero(untried)
        weights = weights * (1 - share)
        ranks = _ranks_with(problem, goal, weights, share)[candidates]
        shortlist = candidates[np.argsort(-ranks)[:_SHORTLIST]]
        found = {new: one for new in shortlist if (one := best_among(np.append(held, new)))}
        if found:
            newcomer = max(found, key=lambda new: rank(found[new]))
            weights = found[newcomer].weights
            yield found[newcomer]
        else:  # Caps can leave the first few assets without a portfolio.
            newcomer = shortlist[0]
            weights[newcomer] = share
        untried[newcomer] = False


def _ranks_with(problem: Problem, goal: Goal, weights: Floats, share: float) -> Floats:
    """Rank the weights with this share of each asset added."""
    excess = problem.excess(weights)[:, np.newaxis] + share * problem.returns
    return goal.rank(SampleExcess(excess, problem.probabilities))
