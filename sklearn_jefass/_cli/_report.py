"""Warnings and errors as single lines on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .._extras import MissingExtraError


def say(message: str) -> None:
    """Print one line on standard error, with no control character that a file may have held."""
    line = "".join(c for c in " ".join(message.split()) if c.isprintable())
    # In one write, so that the lines of several workers do not mix.
    print(f"jefass: {line}\n", end="", file=sys.stderr, flush=True)


def say_error(error: Exception, source: object, output: object) -> None:
    """Print an error, with the name of the input unless it names a file already."""
    message = str(error)
    if isinstance(error, MemoryError):
        message = "there is not enough memory. Take a part with --start and --end."
    elif not isinstance(error, ValueError | TypeError | OSError | MissingExtraError):
        message = f"unexpected {type(error).__name__}: {error}. --debug shows where."
    is_named = message.startswith((f"{source}: ", f"{output}: "))
    say(f"error: {message}" if is_named else f"error: {source}: {message}")


@contextmanager
def plain_warnings(prefix: str) -> Iterator[None]:
    """Print each warning once, after `prefix`."""
    seen = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {prefix}{message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
