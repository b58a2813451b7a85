"""The `jefass` command, as ``python -m sklearn_jefass``."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
