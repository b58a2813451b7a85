"""Spreading tasks over joblib, with one BLAS thread each."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

from ._progress import progress

Result = TypeVar("Result")

# Enough batches that no worker waits long for the last one, each small enough for progress to move.
_BATCHES_A_WORKER = 12
_LARGEST_BATCH = 32

_owner = threading.Lock()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, which also makes results independent of `n_jobs`.

    The limit is process-wide and only the thread that set it can lift it, so one caller owns it.
    """
    if not _owner.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _owner.release()


@one_blas_thread()
def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    verbose: int,
    unit: str,
    *,
    threads: bool = False,
) -> list[Result]:
    """Return `function(*task)` for each task. An error says which `unit` it came from.

    With `threads`, workers share memory unless the caller's `parallel_config` names a backend.
    """
    if len(tasks) == 1:
        return [function(*tasks[0])]
    # What is not passed here is left to the caller's `parallel_config`.
    options: dict[str, Any] = {} if n_jobs is None else {"n_jobs": n_jobs}
    workers = effective_n_jobs(Parallel(**options).n_jobs)
    options |= {"prefer": "threads"} if threads else {}
    size = min(max(len(tasks) // (_BATCHES_A_WORKER * workers), 1), _LARGEST_BATCH)
    size = 1 if workers == 1 else size
    calls = (
        delayed(_run_batch)(function, tasks[first : first + size], unit, first)
        for first in range(0, len(tasks), size)
    )
    try:
        parallel = Parallel(**options, batch_size=1, return_as="generator" if verbose else "list")
    except ValueError:  # this backend cannot report as it goes
        parallel, verbose = Parallel(**options, batch_size=1, verbose=5), 0
    results: list[Result] = []
    with progress(len(tasks), unit, verbose) as advance:
        for batch in parallel(calls):
            results += batch
            advance(len(batch))
    return results


def _run_batch(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], unit: str, first: int
) -> list[Result]:
    results = []
    with one_blas_thread():
        for index, task in enumerate(tasks, first):
            try:
                results.append(function(*task))
            except (ValueError, ArithmeticError) as error:
                raise ValueError(f"In {unit} {index}: {error}") from error
    return results
