"""Where a backtest's windows run."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from omegaopt.analysis.parallel import check_jobs
from omegaopt.cli.options.values import option
from omegaopt.errors import InputError

_CONNECT_SECONDS = 10

Jobs = Annotated[int, option("--jobs", "N", "Worker processes, or -1 for all cores.")]


@contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[int]:
    """Lend the `n_jobs` to use, with joblib pointed at the Dask scheduler if there is one."""
    if scheduler is None:
        _start_processes(jobs)
        yield jobs
        return
    if jobs != 1:
        raise InputError("--scheduler uses all of the cluster's workers", "leave out --jobs.")
    import joblib

    with _connect(scheduler) as client:
        if not client.nthreads():
            raise InputError("The scheduler has no workers", f"start one: dask worker {scheduler}")
        with joblib.parallel_config(backend="dask"):
            yield -1


def _start_processes(jobs: int) -> None:
    """Start joblib's reusable workers deaf to Ctrl-C, at which each would print a traceback."""
    check_jobs(jobs)
    if jobs == 1:
        return
    import joblib

    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # The workers inherit this.
    try:
        joblib.Parallel(jobs)([joblib.delayed(int)()])
    finally:
        signal.signal(signal.SIGINT, handler)


def _connect(address: str) -> Any:
    try:
        from dask import distributed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask", 'install the extra: pip install ".[dask]"'
        ) from error
    remedy = "give its address as tcp://HOST:PORT."
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler is empty", f"{remedy}")
    client: Any = distributed.Client
    try:
        return client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error})",
            f"check that it runs, and {remedy}",
        ) from error
