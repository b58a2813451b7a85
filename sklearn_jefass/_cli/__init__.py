"""The `jefass` command. NumPy is imported only once the arguments are parsed."""

from ._main import main

__all__ = ["main"]
