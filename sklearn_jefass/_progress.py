"""Progress on standard error: a bar on a terminal if tqdm is installed, and otherwise lines."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib.util import find_spec

_LINES = 10


@contextmanager
def progress(total: int, unit: str, verbose: int) -> Iterator[Callable[..., object]]:
    """Yield the function to call with the number of units that were just done, by default one."""
    if verbose and sys.stderr.isatty() and find_spec("tqdm"):
        from tqdm import tqdm

        with tqdm(desc="jefass", total=total, unit=unit, leave=False) as bar:
            yield bar.update
        return
    done, start = 0, time.monotonic()

    def report(count: int = 1) -> None:
        nonlocal done
        done += count
        if verbose and _LINES * done // total > _LINES * (done - count) // total:
            left = timedelta(seconds=round((time.monotonic() - start) * (total - done) / done))
            tail = f", {left} left" if done < total else ""
            print(f"jefass: {done}/{total} {unit}s{tail}", file=sys.stderr)

    yield report
