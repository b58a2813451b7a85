"""The entry point, which turns warnings and errors into single lines and exit codes."""

import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._extras import MissingExtraError
from ._parser import parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    args = parse(argv)
    try:
        with _plain_warnings(), _termination_as_exit():
            from ._commands import run

            run(args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python flushes again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if args.debug:
            raise
        say(f"error: {_describe(error, args.input, args.output)}")
        return 1
    return 0


def say(message: str) -> None:
    """Print one line on standard error, with no control character that a file may have held."""
    line = "".join(c for c in " ".join(message.split()) if c.isprintable())
    print(f"jefass: {line}", file=sys.stderr)


def _describe(error: Exception, source: object, output: object) -> str:
    message = str(error)
    if isinstance(error, MemoryError):
        message = "there is not enough memory. Take a part with --start and --end."
    elif not isinstance(error, ValueError | TypeError | OSError | MissingExtraError):
        message = f"unexpected {type(error).__name__}: {error}. --debug shows where."
    return message if message.startswith((f"{source}: ", f"{output}: ")) else f"{source}: {message}"


@contextmanager
def _plain_warnings() -> Iterator[None]:
    seen = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def _termination_as_exit() -> Iterator[None]:
    """Make `kill` unwind the stack as Ctrl-C does, so that a draft is deleted."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
