"""Progress on standard error: a bar on a terminal if tqdm is installed, and otherwise lines."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import count


@contextmanager
def progress(total: int, unit: str, verbose: int) -> Iterator[Callable[[], object]]:
    """Yield the function to call each time that one `unit` is done."""
    if verbose and sys.stderr.isatty() and find_spec("tqdm"):
        from tqdm import tqdm

        with tqdm(desc="jefass", total=total, unit=unit, leave=False) as bar:
            yield bar.update
        return
    counter = count(1)

    def report() -> None:
        done = next(counter)
        if verbose and 10 * done // total > 10 * (done - 1) // total:
            print(f"jefass: {done}/{total} {unit}s", file=sys.stderr)

    yield report
