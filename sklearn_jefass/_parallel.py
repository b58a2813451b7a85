"""Spreading tasks over joblib, with one BLAS thread each and a progress report."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, which also makes results independent of `n_jobs`.

    The limit is process-wide, so the first thread to enter sets it and the last to leave lifts it.
    """
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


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
        started = time.perf_counter()
        result = _run(function, tasks[0], None)
        if verbose and (seconds := time.perf_counter() - started) > 1:
            print(f"jefass: 1/1 {unit}s in {seconds:.0f} s", file=sys.stderr)
        return [result]
    calls = (delayed(_run)(function, task, f"{unit} {i}") for i, task in enumerate(tasks))
    options = {"n_jobs": n_jobs, "prefer": "threads" if threads else None}
    if verbose:
        try:
            parallel = Parallel(**options, return_as="generator")
        except ValueError:  # this backend cannot report as it goes
            parallel = Parallel(**options, verbose=5)
        return list(_progress(parallel(calls), len(tasks), unit))
    return Parallel(**options)(calls)


def _run(function: Callable[..., Result], task: tuple[Any, ...], label: str | None) -> Result:
    try:
        with one_blas_thread():
            return function(*task)
    except (ValueError, ArithmeticError) as error:
        if label is None:
            raise
        raise ValueError(f"In {label}: {error}") from error


def _progress(results: Iterable[Result], total: int, unit: str) -> Iterator[Result]:
    """Show a bar on a terminal if tqdm is installed, and otherwise a line for each tenth."""
    if sys.stderr.isatty():
        try:
            from tqdm import tqdm
        except ImportError:
            pass
        else:
            yield from tqdm(results, "jefass", total, leave=False, unit=unit)
            return
    for done, result in enumerate(results, 1):
        if 10 * done // total > 10 * (done - 1) // total:
            print(f"jefass: {done}/{total} {unit}s", file=sys.stderr)
        yield result
