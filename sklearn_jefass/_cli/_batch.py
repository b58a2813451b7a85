"""Running a command on each input, so that a bad file costs only itself."""

import os
import sys
from argparse import Namespace
from concurrent.futures import BrokenExecutor
from pathlib import Path

from .._io import FileError, check_output, discard_drafts, files_of
from ._commands import COMMANDS
from ._plan import plan
from ._report import plain_warnings, say, say_error

_KILLED = "its worker was killed. Memory may have run out."


def run_all(args: Namespace) -> int:
    """Run the command on every input, and return the exit code."""
    try:
        pairs, refusals = plan(args.inputs, args.output, args.suffix, args.format, _clips(args))
    except (FileError, OSError) as error:
        say(f"error: {error}")
        return 1
    for refusal in refusals:
        say(f"error: {refusal}")
    n_files = len(pairs) + len(refusals)
    is_parallel = len(pairs) > 1 and args.jobs not in (None, 1)
    shared = {
        **vars(args),
        "inputs": None,
        "is_one_of_many": n_files > 1,
        # The workers take files, or else the parts of one file.
        "jobs": 1 if is_parallel else args.jobs,
        "verbose": int(sys.stderr.isatty() and not args.quiet and not is_parallel),
    }
    tasks = [Namespace(**{**shared, "input": source, "output": out}) for source, out in pairs]
    failed = _in_workers(tasks, args.jobs) if is_parallel else [t for t in tasks if not _run(t)]
    n_failed = len(failed) + len(refusals)
    if n_failed and n_files > 1:
        say(f"{n_failed} of {n_files} files failed")
    return int(n_failed > 0)


def _clips(args: Namespace) -> list[Path]:
    return [] if args.noise in ("white", "steady") else [Path(args.noise)]


def _run(args: Namespace) -> bool:
    """Run the command on one file, and say whether it succeeded."""
    try:
        with plain_warnings(f"{args.input}: " if args.is_one_of_many else ""):
            if args.output:
                read = (file for path in [args.input, *_clips(args)] for file in files_of(path))
                check_output(args.output, *read)
            COMMANDS[args.command](args)
            sys.stdout.flush()
    except Exception as error:
        if args.debug or isinstance(error, BrokenPipeError):
            raise
        error = FileError(_KILLED) if isinstance(error, BrokenExecutor) else error
        say_error(error, args.input, None if args.is_one_of_many else args.output)
        return False
    return True


def _run_in(folder: Path, index: int, args: Namespace) -> tuple[int, bool]:
    os.chdir(folder)  # a worker may be left from an earlier call, made elsewhere
    return index, _run(args)


def _in_workers(tasks: list[Namespace], n_jobs: int) -> list[Namespace]:
    """Run the tasks in processes, and return those that failed."""
    from joblib import Parallel, delayed

    outcomes: dict[int, bool] = {}
    retried: dict[int, bool] = {}
    try:
        calls = (delayed(_run_in)(Path.cwd(), i, task) for i, task in enumerate(tasks))
        for index, is_done in Parallel(n_jobs, "loky", return_as="generator", batch_size=1)(calls):
            outcomes[index] = is_done
    except BrokenExecutor:
        # One worker's death ends them all. Its file is found by running the others one by one.
        if len(tasks) == 1:
            say(f"error: {tasks[0].input}: {_KILLED}")
            return tasks
        for index, task in enumerate(tasks):
            if index not in outcomes:
                retried[index] = not _in_workers([task], n_jobs)
    finally:
        for index, task in enumerate(tasks):
            if index not in outcomes:
                discard_drafts(task.output)
    outcomes |= retried
    return [task for index, task in enumerate(tasks) if not outcomes[index]]
