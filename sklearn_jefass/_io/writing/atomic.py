"""Output that is written whole or not at all."""

import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..messages import FileError

# The folders in which a name stands for a file that a process has open.
_DESCRIPTORS = re.compile(r"/dev/fd|/proc/\d+(/task/\d+)?/fd")
_MAX_LINKS = 40  # that Linux follows in one path


def check_output(path: Path, *sources: Path) -> None:
    """Refuse, before any work, a place where the result cannot or must not go."""
    folder = path.resolve().parent
    if path.exists() and any(map(path.samefile, filter(Path.exists, sources))):
        problem = "this is the input or is read with it, and so is never overwritten"
    elif _is_descriptor(path) or (path.exists() and not path.is_file()):
        problem = "this is a folder or a device, not a file"
    elif not folder.is_dir():
        problem = f"the folder {path.parent} does not exist"
    elif not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        problem = "you have no permission to write there"
    else:
        return
    raise FileError(f"{path}: {problem}. Give another path to -o.")


@contextmanager
def write_whole(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` only if nothing is raised."""
    target = path.resolve()
    prefix = f"{_prefix(target)}{os.getpid()}-"
    try:
        discard_drafts(path, spare_running=True)
        # Beside the target, because a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=prefix, dir=target.parent) as folder:
            draft = Path(folder, path.name)
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise FileError(f"{path}: it cannot be written ({error.strerror or error}).") from error


def discard_drafts(path: Path, spare_running: bool = False) -> None:
    """Delete what a process that was killed while it wrote `path` has left."""
    target = path.resolve()
    for folder in target.parent.glob(f"{_prefix(target)}*"):
        if not (spare_running and _may_be_running(folder.name.split("-")[2])):
            shutil.rmtree(folder, ignore_errors=True)


def _may_be_running(process: str) -> bool:
    try:
        if os.name == "posix":  # on Windows, every signal ends the process
            os.kill(int(process), 0)
    except (OSError, ValueError, OverflowError) as error:
        return not isinstance(error, ProcessLookupError)
    return True


def _is_descriptor(path: Path) -> bool:
    """Say whether a name such as /dev/stdout leads to an open file, which no rename may take."""
    for _ in range(_MAX_LINKS):
        if _DESCRIPTORS.fullmatch(str(path.parent.resolve())):
            return True
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return False


def _prefix(target: Path) -> str:
    return f".jefass-{zlib.crc32(os.fsencode(target.name)):08x}-"
