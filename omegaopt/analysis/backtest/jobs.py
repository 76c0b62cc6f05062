"""Share out a backtest's windows among workers, so that their number changes nothing."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.ledger import Ledger
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.strategies import Chain, Decision, Policy
from omegaopt.analysis.backtest.terms import Terms
from omegaopt.analysis.parallel import check_jobs, collect, run_all, run_each

#: Windows in a chain of warm starts. The first chains are short, so that few can be shared out too.
_SHORT, _LONG = 12, 48
_LABEL = "Backtest"


@dataclass(frozen=True, eq=False)
class Job:
    """Consecutive windows of one strategy."""

    policy: Policy
    history: History
    rebalances: Sequence[Rebalance]
    terms: Terms
    is_chain: bool = False

    def decisions(self, ledger: Ledger | None = None) -> Iterator[Decision]:
        """Decide each window in turn, starting from the last answer, and post it to `ledger`."""
        is_serial, starts = self.policy.needs_holdings, set(_starts(len(self.rebalances)))
        for at, rebalance in enumerate(self.rebalances):
            if not at or (at in starts and not (is_serial or self.is_chain)):
                chain = Chain()
            holdings = ledger.holdings if ledger and is_serial else None
            decision = self.policy.decide(self.history, rebalance, holdings, chain)
            if decision.weights is not None and decision.weights.any():
                chain.weights = decision.weights
            if ledger:
                ledger.post(rebalance, decision)
            yield decision

    def chains(self) -> Iterator["Job"]:
        """Split into jobs that can run apart, each with only the rows that it needs."""
        if self.policy.needs_holdings:
            yield self
            return
        for at, stop in pairwise([*_starts(len(self.rebalances)), len(self.rebalances)]):
            chain = self.rebalances[at:stop]
            first = chain[0].first
            shifted = [Rebalance(*(row - first for row in rebalance)) for rebalance in chain]
            history = self.history.between(first, chain[-1].end)
            yield replace(self, history=history, rebalances=shifted, is_chain=True)


def _starts(windows: int) -> list[int]:
    """Say where each chain begins. That is fixed, as a start can change an answer's last digits."""
    return [*range(0, min(windows, 2 * _LONG), _SHORT), *range(2 * _LONG, windows, _LONG)]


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
