"""Import of optional dependencies, with the line that installs them."""

from importlib import import_module
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        # The project is on no index, so the command names the library itself.
        package = module.split(".")[0].replace("_", "-")
        raise MissingExtraError(
            f"{purpose} needs {package}, which is not installed. "
            f'Install it with: pip install {package} (or, in a clone: pip install ".[{extra}]")'
        ) from error
