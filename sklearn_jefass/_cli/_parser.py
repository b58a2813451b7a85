"""The commands, their options and their help."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from . import _values

_DESCRIPTION = """\
Find how the clock of a sound or a vibration sped up and slowed down, and use
that to denoise it, steady it or draw it. Reads audio, tables (text, Excel,
Parquet), NumPy, MATLAB, HDF5, EDF, WFDB and TDMS files."""
_LIKE_INPUT = "the result: like IN, unless its extension names another format"


class _Command(NamedTuple):
    summary: str
    output: str  # what -o is
    examples: list[str]
    options: list[Callable[[ArgumentParser], None]]  # beyond those that every command has
    suffix: str | None = None  # of its results in a folder, if they are not like their inputs
    needs_output: bool = True


def _add_normalize(command: ArgumentParser) -> None:
    text = "scale audio to just under full scale"
    command.add_argument("--normalize", action="store_true", help=text)


def _add_shared_clock(command: ArgumentParser) -> None:
    text = "the channels record one source"
    command.add_argument("--shared-clock", action="store_true", help=text)


def _add_known_rate(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--rate", type=_values.rate, help="a known rate with its unit, such as 3000rpm")
    add("--at", type=_values.seconds, metavar="S", help="the time of that rate, in seconds")


def _add_step(command: ArgumentParser) -> None:
    text = "seconds between rows, 0 for every sample (default: up to 100,000 rows)"
    command.add_argument("--step", type=_values.seconds, metavar="S", help=text)


_COMMANDS = {
    "denoise": _Command(
        "remove white noise and fill gaps",
        _LIKE_INPUT,
        [
            "noisy.wav -o clean.wav",
            "log.csv --column x --column y --shared-clock -o clean.csv",
            "*.wav -o clean -j 2",
        ],
        [_add_normalize, _add_shared_clock],
    ),
    "warping": _Command(
        "write the speed of the source's clock as CSV",
        "a .csv or .tsv file (default: standard output)",
        ["engine.wav --rate 3000rpm --at 4 -o speed.csv", "ecg.npy --fs 360 --step 0.1"],
        [_add_known_rate, _add_step],
        suffix=".csv",
        needs_output=False,
    ),
    "unwarp": _Command(
        "undo the changes of speed and loudness",
        _LIKE_INPUT,
        ["siren.flac -o steady.flac", "wolf.mat --normalize -o steady.wav"],
        [_add_normalize],
    ),
    "plot": _Command(
        "draw the signal, its representation, warping and spectrum",
        "the picture: .png, .pdf or .svg",
        ["bird.ogg -o bird.png", "engine.wav --start 2 --end 10 --fmax 2000 -o engine.pdf"],
        [_add_known_rate],
        suffix=".png",
    ),
}


def parse(argv: Sequence[str] | None) -> Namespace:
    """Return the arguments, or exit with the help or with what is wrong in them."""
    examples = [f"{name} {spec.examples[0]}" for name, spec in _COMMANDS.items()]
    parser = ArgumentParser(
        prog="jefass",
        description=_DESCRIPTION,
        epilog=_epilog([*examples, "denoise --help"]),
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"jefass {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, spec in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=spec.summary,
            usage=f"jefass {name} IN... {'-o OUT' if spec.needs_output else '[-o OUT]'} [options]",
            description=f"{spec.summary[0].upper()}{spec.summary[1:]}.",
            epilog=_epilog([f"{name} {example}" for example in spec.examples]),
            formatter_class=RawDescriptionHelpFormatter,
            prog=f"jefass {name}",
            allow_abbrev=False,
        )
        command.set_defaults(suffix=spec.suffix)
        _add_general(command, spec)
        _add_selection(command)
        _add_model(command)
        _add_table(command)
    args = parser.parse_args(argv)
    if args.command is None:
        parser.exit(2, parser.format_help())
    if problem := _conflict(args):
        commands.choices[args.command].error(problem)
    return args


def _epilog(examples: list[str]) -> str:
    return "examples:" + "".join(f"\n  jefass {example}" for example in examples)


def _add_general(command: ArgumentParser, spec: _Command) -> None:
    add = command.add_argument
    add("inputs", metavar="IN", type=Path, nargs="+", help="recordings, or folders of them")
    text = f"{spec.output}; or a folder, which several inputs need"
    add("-o", "--output", metavar="OUT", required=spec.needs_output, help=text)
    add("--format", type=_values.suffix, metavar="EXT", help="the extension of results in a folder")
    for add_options in spec.options:
        add_options(command)
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--debug", action="store_true", help="show the traceback of an error")


def _add_selection(command: ArgumentParser) -> None:
    add = command.add_argument_group("what to read").add_argument
    add("--fs", type=_values.positive, metavar="HZ", help="sampling rate (default: the file's)")
    text = "a channel or column, by name or by number from 1; may be repeated"
    add("-c", "--channel", "--column", action="append", default=[], metavar="C", help=text)
    add("--variable", metavar="NAME", help="the array, sheet or member of a ZIP file to read")
    text = "seconds from the first sample at which to"
    add("--start", type=_values.seconds, default=0.0, metavar="S", help=f"{text} start")
    add("--end", type=_values.seconds, metavar="S", help=f"{text} end")
    text = "refuse an input that takes more memory than this to read (default: 1000)"
    add("--max-size", type=_values.positive, default=1000.0, metavar="MB", help=text)


def _add_model(command: ArgumentParser) -> None:
    add = command.add_argument_group("the model (by default, chosen from the data)").add_argument
    add("--fmin", type=_values.positive, metavar="HZ", help="lowest frequency of the band")
    add("--fmax", type=_values.positive, metavar="HZ", help="highest frequency of the band")
    text = "variance of the noise; in audio, full scale is 1"
    add("--sigma2", type=_values.noise_variance, default="auto", metavar="VAR", help=text)
    text = "parallel workers, -1 for all cores (default: 1)"
    add("-j", "--jobs", type=_values.jobs, metavar="N", help=text)


def _add_table(command: ArgumentParser) -> None:
    add = command.add_argument_group("tables (by default, detected)").add_argument
    add("--time-column", metavar="C", help="the column of times, by name or number")
    units = ["ns", "us", "ms", "s", "min", "h", "d"]
    add("--time-unit", choices=units, help="the unit of the times")
    add("--dates", choices=["day-first", "month-first"], help="how to read 01/02/2024")
    add("--resample", action="store_true", help="interpolate uneven times onto even ones")
    add("--separator", type=_values.separator, metavar="CHAR", help="a character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--skip-lines", type=int, default=0, metavar="N", help="ignore the first N lines")


def _conflict(args: Namespace) -> str | None:
    if "rate" in args and (args.rate is None) != (args.at is None):
        return "--rate and --at go together, as in --rate 3000rpm --at 4"
    if args.end is not None and args.end <= args.start:
        return f"--end {args.end:g} must come after --start {args.start:g}"
    if args.fmin and args.fmax and args.fmax <= args.fmin:
        return f"--fmax {args.fmax:g} must be above --fmin {args.fmin:g}"
    if args.format and args.output is None:
        return "--format is for results in a folder, which -o names"
    if args.output in ("-", ""):
        return "-o takes a file name; warping writes to standard output when -o is left out"
    return None
