"""Which files are read, and where the result of each goes."""

import glob
import os
from collections import Counter
from contextlib import suppress
from pathlib import Path

from .._io import FileError, files_in, is_recording_name, stem_of, suffix_for


def plan(
    inputs: list[Path], output: str | None, suffix: str | None, chosen_suffix: str | None
) -> tuple[list[tuple[Path, Path | None]], list[str]]:
    """Return the pairs of input and output, and a message for each input that can have none.

    In a folder, results end with `chosen_suffix`, or the command's `suffix`, or as their inputs.
    """
    sources = [*{os.path.abspath(f): f for path in inputs for f in _expand(path)}.values()]
    is_many = len(inputs) > 1 or sources != inputs
    if output is None:
        if len(sources) > 1:
            raise FileError(f"{len(sources)} inputs need a folder for results. Give it with -o.")
        return [(sources[0], None)], []
    folder = Path(output)
    if not (folder.is_dir() or output.endswith(("/", os.sep))):
        is_file = folder.exists() or is_recording_name(folder) or folder.suffix == suffix
        if is_many and is_file:
            raise FileError(f"{folder}: several inputs need a folder, not a file. Give one to -o.")
        if not is_many and chosen_suffix:
            raise FileError(f"{folder}: --format is for a folder. End -o with /, or leave it out.")
        if not is_many:
            return [(sources[0], folder)], []
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise FileError(
            f"{folder}: the folder cannot be made ({error.strerror}). Give another to -o."
        ) from error

    ends = [chosen_suffix or suffix or _suffix_for(source) for source in sources]
    names = [stem_of(s) + end if end else s.name for s, end in zip(sources, ends, strict=True)]
    # Names are compared without case, as some file systems do. a.wav and a.flac keep their ends.
    counts = Counter(map(str.casefold, names))
    names = [
        source.name + end if end and counts[name.casefold()] > 1 else name
        for source, end, name in zip(sources, ends, names, strict=True)
    ]
    writers = Counter(_identity(folder / name) for name in names)
    read = {*map(_identity, filter(Path.exists, sources))}
    pairs: list[tuple[Path, Path | None]] = []
    refusals = []
    for source, name in zip(sources, names, strict=True):
        if _identity(folder / name) in read:
            problem = "is an input, which is never overwritten. Give another folder to -o"
        elif writers[_identity(folder / name)] > 1:
            problem = "would be another input's too. Rename one, or give them separate folders"
        else:
            pairs.append((source, folder / name))
            continue
        refusals.append(f"{source}: its result {folder / name} {problem}.")
    return pairs, refusals


def _expand(path: Path) -> list[Path]:
    if path.is_dir():
        if files := files_in(path):
            return files
        raise FileError(f"{path}: this folder holds no file named as a recording. Give the files.")
    # Windows leaves patterns such as *.wav to the program.
    return [path] if path.exists() else [*map(Path, sorted(glob.glob(str(path))))] or [path]


def _suffix_for(source: Path) -> str | None:
    with suppress(FileError, OSError):  # which is reported when the file is read
        return suffix_for(source)
    return None


def _identity(path: Path) -> object:
    """Return what two paths share if they are one file, through a link or a change of case."""
    if path.exists() and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return str(path.resolve()).casefold()
