"""Share out a backtest's windows among workers, so that their number changes nothing."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.ledger import Decision, Ledger, Terms
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.analysis.backtest.strategies import Chain, Policy
from omegaopt.analysis.parallel import check_jobs, collect, run_all, run_each

#: Windows in a chain of warm starts. The first chains are short, so that few can be shared out too.
_SHORT, _LONG = 12, 96
_LABEL = "Backtest"


@dataclass(frozen=True, eq=False)
class Windows:
    """Consecutive windows of one strategy."""

    policy: Policy
    history: History
    rebalances: Sequence[Rebalance]

    def decisions(self, ledger: Ledger | None = None) -> Iterator[Decision]:
        """Decide each in turn, as one chain. The caller posts it to `ledger` before the next."""
        chain, is_serial = Chain(), self.policy.needs_holdings
        for rebalance in self.rebalances:
            holdings = ledger.holdings if ledger and is_serial else None
            yield self.policy.decide(self.history, rebalance, holdings, chain)


@dataclass(frozen=True, eq=False)
class Job(Windows):
    """All the windows of one strategy, and the terms of its account."""

    terms: Terms

    def ledger(self) -> Ledger:
        """Open the account."""
        return Ledger(self.history, self.rebalances, self.terms)

    def chains(self) -> Iterator[Windows]:
        """Split into parts that can run apart, each with only the data that it needs."""
        if self.policy.needs_holdings:
            yield self
            return
        # Where each begins is fixed, as a start can change an answer's last digits.
        count, policy = len(self.rebalances), replace(self.policy, cost=None)
        starts = [*range(0, min(count, _LONG), _SHORT), *range(_LONG, count, _LONG)]
        for at, stop in pairwise([*starts, count]):
            first, end = self.rebalances[at].first, self.rebalances[stop - 1].end
            shifted = [Rebalance(*(row - first for row in one)) for one in self.rebalances[at:stop]]
            yield Windows(policy, self.history.between(first, end), shifted)


def run_jobs(
    jobs: Mapping[Hashable, Job], n_jobs: int | None, progress: bool | None, *, survive: bool
) -> Mapping[Hashable, Ledger | Exception]:
    """Decide and post every rebalance. To `survive` is to give an error in place of a ledger."""
    check_jobs(n_jobs)
    if survive:
        done = run_each(_ledger_of, list(jobs.values()), n_jobs, progress, "Sweep")
        return dict(zip(jobs, done, strict=True))
    ledgers = {name: job.ledger() for name, job in jobs.items()}
    names, chains = zip(*((n, one) for n, job in jobs.items() for one in job.chains()), strict=True)
    if len(chains) == 1:  # There is nothing to share out, and here each window can show progress.
        ledger, chain = ledgers[names[0]], chains[0]
        collect(map(ledger.post, chain.decisions(ledger)), len(chain.rebalances), progress, _LABEL)
        return ledgers
    outcomes = run_all(_run, chains, n_jobs=n_jobs, progress=progress, label=_LABEL)
    for name, outcome in zip(names, outcomes, strict=True):
        if isinstance(outcome, Ledger):
            ledgers[name] = outcome
            continue
        for decision in outcome:
            ledgers[name].post(decision)
    return ledgers


def _ledger_of(job: Job) -> Ledger:
    ledger = job.ledger()
    for chain in job.chains():
        for decision in chain.decisions(ledger):
            ledger.post(decision)
    return ledger


def _run(chain: Windows) -> Ledger | list[Decision]:
    return _ledger_of(chain) if isinstance(chain, Job) else list(chain.decisions())
