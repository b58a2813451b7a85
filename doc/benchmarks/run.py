"""Measure the tables of the benchmarks page, print them, and write them to results/."""

import argparse
import csv
import os
import time
from importlib import import_module
from pathlib import Path

# Each name is a function of its module. Without a data folder, a table that is marked "required"
# is skipped, and one that is marked "preferred" is only printed, from generated signals.
ACCURACY = {
    "rates": ("bench_tracking", "required"),
    "drifts": ("bench_tracking", "required"),
    "live": ("bench_tracking", "required"),
    "ablation": ("bench_ablation", "preferred"),
    "voicebank": ("bench_denoising", "required"),
    "denoising": ("bench_denoising", "required"),
    "trained": ("bench_denoising", "required"),
    "blur": ("bench_blur", "required"),
    "paper": ("bench_precision", "required"),
    "coverage": ("bench_precision", "unused"),
    "two_clocks": ("bench_tracking", "required"),
    "crossings": ("bench_crossings", "unused"),
    "bearings": ("bench_features", "required"),
    "rhythms": ("bench_rhythms", "required"),
}
TIMED = {
    "speed": ("bench_speed", "required"),
    "stages": ("bench_speed", "required"),
    "workers": ("bench_speed", "required"),
    "hour": ("bench_speed", "unused"),
}
TABLES = ACCURACY | TIMED
GROUPS = {"accuracy": ACCURACY, "timed": TIMED}
RESULTS = Path(__file__).with_name("results")

LAYOUT = """\
The data folder holds .npz files, each with `fs` and `y`:
  paper/        with `clean`, `warping` and `sigma2`
  recordings/   with the truth: from `start` to `end` seconds, the source ran at `rate` Hz
  corpus/speech, music, ecg, machines, shafts, small, two_clocks/
                likewise; a second source has `start2`, `end2` and `rate2`
  corpus/hearts, arrhythmia, pulses, breaths/
                likewise; named KIND_PERSON_*, and ending with b for a second lead
  corpus/bearings/  likewise; hit_* and cwru_* also have `label`, `fault` and `speed_hz`
  corpus/noise, ambience, changing/
                noises alone; those for ECGs are named nstdb_*
  corpus/voicebank/ with `clean`
  corpus/noizeus/   with `clean`; the one named *training* has clean sentences as `X`
  corpus/digits/    rows of one length, as `X` in place of `y`
"""


def main() -> None:
    """Run the tables named on the command line, or all of them."""
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=LAYOUT, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join([*GROUPS, *TABLES]))
    parser.add_argument("--data", type=Path, help="the folder of recordings")
    parser.add_argument("--quick", action="store_true", help="time short inputs, as a smoke test")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the peers' outputs")
    parser.add_argument("--jobs", type=int, default=-1, help="workers for the untimed tables")
    arguments = parser.parse_args()
    names = [name for word in arguments.tables or TABLES for name in GROUPS.get(word, [word])]
    if unknown := set(names) - set(TABLES):
        parser.error(f"no table {sorted(unknown)}; choose from {', '.join(TABLES)}")
    if arguments.data and not (arguments.data / "corpus").is_dir():
        parser.error(f"{arguments.data} has no folder named corpus; see --help for the layout")
    # Set before NumPy loads, here and in every worker.
    for library in ("OPENBLAS", "MKL", "OMP", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["SSQ_PARALLEL"] = "0"
    os.environ["BENCHMARK_JOBS"] = str(arguments.jobs)
    os.environ["BENCHMARK_CACHE"] = str(arguments.cache or "")
    for name in names:
        _run(name, arguments.data, arguments.quick)


def _run(name: str, data: Path | None, quick: bool) -> None:
    module, need = TABLES[name]
    if data is None and need == "required":
        print(f"\n{name}: skipped, since it needs --data")
        return
    keep, start = data is not None or need == "unused", time.perf_counter()
    measure = getattr(import_module(module), name)
    for title, rows in (measure(data, quick) if name in TIMED else measure(data)).items():
        cells = [list(rows[0]), *([_text(value) for value in row.values()] for row in rows)]
        if quick and name in TIMED:
            cells[0][0] += " (smoke run)"
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        print(f"\n# {title}")
        for line in cells:
            print("  ".join(map(str.ljust, line, widths)).rstrip())
        if keep:
            with (RESULTS / f"{title}.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(cells)
    note = "" if keep else ", on generated signals, so not written"
    print(f"{name}: {time.perf_counter() - start:.0f} s{note}", flush=True)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


if __name__ == "__main__":
    main()
