"""Print the tables of the benchmarks page: python doc/benchmarks/run.py [SECTION ...]."""

import argparse
import os
from importlib import import_module
from pathlib import Path

SECTIONS = ("algorithm", "tracking", "length", "denoising", "rows", "precision")


def main() -> None:
    """Run the sections named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder with recordings/*.npz (fs, y, and rate from start to end seconds) and "
        "paper/*.npz (fs, y, clean, warping); without it, generated signals stand in",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {sorted(unknown)}; choose from {SECTIONS}")
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    for section in arguments.sections or SECTIONS:
        print(f"\n# {section}", flush=True)
        import_module(f"bench_{section}").run(arguments.data)


if __name__ == "__main__":
    main()
