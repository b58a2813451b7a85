"""How a problem with a file is told."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .._extras import MissingExtraError

CUT_SHORT = "the file is cut short or damaged. Export or copy it again."
UNSCALED = "states {}, which is not applied: it is read as stored. Export it in physical units."
_MUTING = threading.RLock()


class FileError(ValueError):
    """A file cannot be used. The message gives the cause and the remedy."""

    _is_named = False


def warn(message: str) -> None:
    """Warn about a file, for which no line of the caller is to blame."""
    warnings.warn(message, stacklevel=2)


@contextmanager
def muted(module: str) -> Iterator[None]:
    """Hide the warnings of a module, one thread at a time, since all threads share the filters."""
    with _MUTING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=module)
        yield


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start an error with the name of the file, unless it is about another."""
    try:
        yield
    except (FileError, OSError) as error:
        if getattr(error, "_is_named", False):
            raise
        cause = f"{error.strerror or error}." if isinstance(error, OSError) else error
        named = FileError(f"{path}: {cause}")
        named._is_named = True
        raise named from error


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Explain the failure of a library, which on a damaged file may raise an error of any type."""
    try:
        yield
    except (FileError, MissingExtraError):
        raise
    except MemoryError as error:
        raise FileError("it states a size that memory cannot hold. Save it in parts.") from error
    except FileNotFoundError as error:
        raise FileError(f"it needs another file ({error}). Copy that beside it.") from error
    except Exception as error:
        if "Python objects" in str(error):
            raise FileError("it holds a pickle, which is never loaded. Save numbers.") from error
        raise FileError(
            f"it is not a whole {kind} file: it is cut short or damaged ({error}). Save it again."
        ) from error


def listing(names: Sequence[str]) -> str:
    """Quote the first few names for a message."""
    return ", ".join(repr(name[:60]) for name in names[:12]) + (", ..." if len(names) > 12 else "")
