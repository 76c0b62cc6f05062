"""Share out a backtest's windows among workers, so that their number changes nothing."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.ledger import Ledger
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.strategies import Decision, Policy
from omegaopt.analysis.backtest.terms import Terms
from omegaopt.analysis.parallel import check_jobs, collect, run_all, run_each

#: Windows in a chain of warm starts. Fixed, since a start can change the last digits of an answer.
CHAIN = 12
_LABEL = "Backtest"


@dataclass(frozen=True, eq=False)
class Job:
    """Consecutive windows of one strategy."""

    policy: Policy
    history: History
    rebalances: Sequence[Rebalance]
    terms: Terms

    def decisions(self, ledger: Ledger | None = None) -> Iterator[Decision]:
        """Decide each window in turn, starting from the last answer, and post it to `ledger`."""
        previous, is_serial = None, self.policy.needs_holdings
        for at, rebalance in enumerate(self.rebalances):
            previous = previous if is_serial or at % CHAIN else None
            holdings = ledger.holdings if ledger and is_serial else None
            decision = self.policy.decide(self.history, rebalance, holdings, previous)
            if decision.weights is not None and decision.weights.any():
                previous = decision.weights
            if ledger:
                ledger.post(rebalance, decision)
            yield decision

    def chains(self) -> Iterator["Job"]:
        """Split into jobs that can run apart, each with only the rows that it needs."""
        if self.policy.needs_holdings:
            yield self
            return
        for at in range(0, len(self.rebalances), CHAIN):
            chain = self.rebalances[at : at + CHAIN]
            first = chain[0].first
            shifted = [Rebalance(*(row - first for row in rebalance)) for rebalance in chain]
            yield replace(
                self, history=self.history.between(first, chain[-1].end), rebalances=shifted
            )


def run_jobs(
    jobs: Mapping[Hashable, Job], n_jobs: int | None, progress: bool | None, *, survive: bool
) -> Mapping[Hashable, Ledger | Exception]:
    """Decide and post every rebalance. To `survive` is to give an error in place of a ledger."""
    check_jobs(n_jobs)
    if survive:
        done = run_each(_ledger_of, list(jobs.values()), n_jobs, progress, "Sweep")
        return dict(zip(jobs, done, strict=True))
    ledgers = {name: Ledger(job.history, job.terms) for name, job in jobs.items()}
    chains = [(name, chain) for name, job in jobs.items() for chain in job.chains()]
    if len(chains) == 1:  # There is nothing to share out, and here each window can show progress.
        job = jobs[name := chains[0][0]]
        collect(job.decisions(ledgers[name]), len(job.rebalances), progress, _LABEL)
        return ledgers
    outcomes = run_all(
        _run, [chain for _, chain in chains], n_jobs=n_jobs, progress=progress, label=_LABEL
    )
    for (name, _), outcome in zip(chains, outcomes, strict=True):
        if isinstance(outcome, Ledger):
            ledgers[name] = outcome
            continue
        for decision in outcome:
            ledgers[name].post(jobs[name].rebalances[len(ledgers[name].decisions)], decision)
    return ledgers


def _ledger_of(job: Job) -> Ledger:
    list(job.decisions(ledger := Ledger(job.history, job.terms)))
    return ledger


def _run(job: Job) -> Ledger | list[Decision]:
    return _ledger_of(job) if job.policy.needs_holdings else list(job.decisions())
