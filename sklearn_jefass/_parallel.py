"""Spreading tasks over joblib, with one BLAS thread each."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from ._progress import progress

Result = TypeVar("Result")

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
    """Return `function(*task)` for each task. An error says which `unit` it came from."""
    if len(tasks) == 1:
        return [_run(function, tasks[0], None)]
    calls = (delayed(_run)(function, task, f"{unit} {i}") for i, task in enumerate(tasks))
    options = {"n_jobs": n_jobs, "prefer": "threads" if threads else None}
    if verbose:
        try:
            parallel = Parallel(**options, return_as="generator")
        except ValueError:  # this backend cannot report as it goes
            parallel = Parallel(**options, verbose=5)
        results = []
        with progress(len(tasks), unit, verbose) as advance:
            for result in parallel(calls):
                results.append(result)
                advance()
        return results
    return Parallel(**options)(calls)


def _run(function: Callable[..., Result], task: tuple[Any, ...], label: str | None) -> Result:
    try:
        with one_blas_thread():
            return function(*task)
    except (ValueError, ArithmeticError) as error:
        if label is None:
            raise
        raise ValueError(f"In {label}: {error}") from error
