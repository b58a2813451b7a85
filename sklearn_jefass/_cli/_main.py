"""The entry point, which turns the outcome and signals into exit codes."""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ._parser import parse
from ._report import say

# `kill`, a closed terminal, Ctrl-\, Ctrl-Break, and what schedulers send when time runs out.
_ENDINGS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGXCPU", "SIGUSR1", "SIGUSR2")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    args = parse(argv)
    try:
        with _termination_as_exit():
            from ._batch import run_all

            return run_all(args)
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python flushes again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


@contextmanager
def _termination_as_exit() -> Iterator[None]:
    """Make the signals that end a process unwind the stack, so that a draft is deleted."""
    numbers = [getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)]
    # One that is ignored, as under `nohup`, stays so.
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def handle(handler: Any) -> None:
        for number in numbers:
            signal.signal(number, handler)

    def leave(number: int, _: object) -> None:
        handle(lambda *_: None)  # a hang-up often comes twice, and must not stop the cleaning
        sys.exit(128 + number)

    handle(leave)
    try:
        yield
    finally:
        handle(signal.SIG_DFL)
