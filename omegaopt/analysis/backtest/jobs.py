"""Share out a backtest's windows among workers, so that their number changes nothing."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.ledger import Ledger, Terms
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.strategies import Decision, Strategy
from omegaopt.analysis.parallel import check_jobs, collect, run_all

#: Windows in a chain of warm starts. Fixed, since a start can change the last digits of an answer.
CHAIN = 12
_LABEL = "Backtest"


@dataclass(frozen=True, eq=False)
class Job:
    """Consecutive windows of one strategy, with its ledger if they depend on the holdings."""

    strategy: Strategy
    history: History
    rebalances: Sequence[Rebalance]
    ledger: Ledger | None = None

    def decisions(self) -> Iterator[Decision]:
        """Decide each window in turn, starting from the last answer."""
        ledger, previous = self.ledger, None
        for rebalance in self.rebalances:
            holdings = ledger.holdings if ledger else None
            decision = self.strategy.decide(self.history, rebalance, holdings, previous)
            if decision.weights is not None and decision.weights.any():
                previous = decision.weights
            if ledger:
                ledger.post(rebalance, decision)
            yield decision


def run_strategies(
    strategies: Mapping[Hashable, Strategy],
    history: History,
    plans: Mapping[Hashable, Sequence[Rebalance]],
    terms: Terms,
    n_jobs: int | None,
    progress: bool | None,
) -> dict[Hashable, Ledger]:
    """Decide and post every rebalance of each strategy."""
    check_jobs(n_jobs)
    jobs = [
        (name, job)
        for name, strategy in strategies.items()
        for job in _split(strategy, history, plans[name], terms)
    ]
    if len(jobs) == 1:  # There is nothing to share out, and here each window can show progress.
        job = jobs[0][1]
        decisions = collect(job.decisions(), len(job.rebalances), progress, _LABEL)
        done = [job.ledger or decisions]
    else:
        done = run_all(
            _run, [job for _, job in jobs], n_jobs=n_jobs, progress=progress, label=_LABEL
        )
    ledgers = {name: Ledger(history, terms) for name in strategies}
    for (name, _), outcome in zip(jobs, done, strict=True):
        if isinstance(outcome, Ledger):
            ledgers[name] = outcome
            continue
        for decision in outcome:
            ledgers[name].post(plans[name][len(ledgers[name].decisions)], decision)
    return ledgers


def _split(
    strategy: Strategy, history: History, rebalances: Sequence[Rebalance], terms: Terms
) -> Iterator[Job]:
    if strategy.needs_holdings:
        yield Job(strategy, history, rebalances, Ledger(history, terms))
        return
    for at in range(0, len(rebalances), CHAIN):
        chain = rebalances[at : at + CHAIN]
        # A worker is sent only the rows that it needs.
        first = chain[0].first
        shifted = [Rebalance(*(row - first for row in rebalance)) for rebalance in chain]
        yield Job(strategy, history.between(first, chain[-1].end), shifted)


def _run(job: Job) -> Ledger | list[Decision]:
    decisions = list(job.decisions())
    return job.ledger or decisions
