"""Timing, signals and printing for the benchmarks."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from sklearn_jefass import datasets


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """Return the result and the shortest time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Return the result of a call in a new process, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def load(data: Path | None, folder: str) -> dict[str, SimpleNamespace]:
    """Return the signals of one folder by name, or one generated signal in their place."""
    if data is not None:
        files = sorted((data / folder).glob("*.npz"))
        return {f.stem: SimpleNamespace(**{k: v[()] for k, v in np.load(f).items()}) for f in files}
    s = datasets.make_warped_tones(32768, fs=8000, snr_db=30, random_state=0)
    edges = np.arange(0, 32769, 64) / s.fs
    rate = 400 * s.warping.reshape(-1, 64).mean(axis=1)
    return {"generated": SimpleNamespace(**vars(s), start=edges[:-1], end=edges[1:], rate=rate)}


def row(*cells: Any) -> None:
    """Print one line of a table."""
    print(", ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells), flush=True)
