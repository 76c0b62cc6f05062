"""Independent jobs on joblib's workers, with a progress bar for the long runs."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import TypeVar

from omegaopt.errors import InputError
from omegaopt.support.messages import option

Item = TypeVar("Item")
Answer = TypeVar("Answer")

#: Seconds after which a run counts as long.
PATIENCE = 2.0
_MOST_JOBS = 10_000


def run_all(
    function: Callable[[Item], Answer],
    items: Iterable[Item],
    *,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    label: str = "",
) -> list[Answer]:
    """Apply a function to every item, and return the answers in the items' order.

    Parameters
    ----------
    n_jobs : int or None
        Workers: 1 stays in this process, -1 uses all, and None leaves the choice to
        ``joblib.parallel_config``. The Dask backend uses its whole cluster regardless.
    progress : bool, optional
        Whether to draw a bar on stderr. By default a long run has one in a terminal or notebook.
    label : str
        The bar's caption.

    Examples
    --------
    >>> run_all(abs, [-2, 1])
    [2, 1]
    """
    check_jobs(n_jobs)
    items = list(items)
    return collect(_start(function, items, n_jobs), len(items), progress, label)


def run_each(
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> list[Answer | Exception]:
    """Do as `run_all`, but give the error in place of an item that raises or kills its worker."""

    def answers(part: Sequence[Item]) -> Iterator[Answer | Exception]:
        done = 0
        try:
            for answer in _start(partial(_caught, function), part, n_jobs):
                done += 1
                yield answer
        except Exception as error:  # A dead worker ends the batch, so halve it to find the cause.
            if len(part) == 1:
                yield error
                return
            middle = (done + len(part)) // 2
            for half in filter(len, (part[done:middle], part[middle:])):
                yield from answers(half)

    return collect(answers(items), len(items), progress, label)


def _caught(function: Callable[[Item], Answer], item: Item) -> Answer | Exception:
    try:
        return function(item)
    except Exception as error:
        return error


def check_jobs(n_jobs: object) -> None:
    """Raise an `InputError` unless joblib can take this as a number of workers."""
    if n_jobs is not None and (
        not isinstance(n_jobs, Integral) or not 0 < abs(int(n_jobs)) <= _MOST_JOBS
    ):
        raise InputError(
            option("n_jobs", n_jobs) + " is not a number of workers", "use 1 to 10,000, or -1."
        )


def collect(
    answers: Iterator[Answer], total: int, progress: bool | None, label: str
) -> list[Answer]:
    """Gather `total` answers as they come, showing progress as `run_all` does."""
    if not (_is_watched() if progress is None else progress):
        return list(answers)
    done: list[Answer] = []
    show_at = time.monotonic() + PATIENCE
    while not progress and len(done) < total and time.monotonic() < show_at:
        done.append(next(answers))
    if len(done) < total:
        answers = _with_bar(answers, len(done), total, label)
    return [*done, *answers]


def _start(
    function: Callable[[Item], Answer], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Answer]:
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    if type(backend).__name__ == "DaskDistributedBackend":
        # joblib would wait for ever on a task that Dask gives up, as it does if workers keep dying.
        backend.effective_n_jobs(n_jobs)  # Raises if the cluster has no worker.
        options = {**backend.submit_kwargs, "pure": False}
        futures = [backend.client.submit(partial(function, item), **options) for item in items]
        with backend.retrieval_context():
            yield from (future.result() for future in futures)
        return
    return_as = "generator" if backend.supports_return_generator else "list"
    yield from joblib.Parallel(n_jobs, return_as=return_as)(map(joblib.delayed(function), items))


def _is_watched() -> bool:
    """Tell whether a person is looking: at a terminal, or at a notebook's kernel."""
    if sys.stderr is not None and sys.stderr.isatty():
        return True
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _with_bar(answers: Iterator[Answer], done: int, total: int, label: str) -> Iterator[Answer]:
    from rich.console import Console
    from rich.progress import Progress

    # A notebook's bar needs ipywidgets in rich; its stderr pane takes carriage returns without.
    console = Console(stderr=True, force_jupyter=False, force_terminal=_is_watched() or None)
    with Progress(console=console, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        for answer in answers:
            bar.advance(task)
            yield answer
