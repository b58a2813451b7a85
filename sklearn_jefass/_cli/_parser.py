"""The commands, their options and their help."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from ._values import (
    count,
    decibels,
    factor,
    jobs,
    noise_variance,
    positive,
    rate,
    seconds,
    separator,
    share,
    suffix,
)

_DESCRIPTION = """\
Find how the clock of a sound or a vibration sped up and slowed down, and use
that to denoise it, steady it, draw it, measure its orders or separate its
sources. Reads audio, tables (text, Excel, Parquet), NumPy, MATLAB, HDF5, EDF,
WFDB, TDMS and UFF files."""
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


def _add_max_attenuation(command: ArgumentParser) -> None:
    text = "lower the noise by at most this many decibels, for a gentler result"
    command.add_argument("--max-attenuation", type=decibels, metavar="DB", help=text)


def _add_known_rate(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--rate", type=rate, help="a known rate with its unit, such as 3000rpm")
    add("--at", type=seconds, metavar="S", help="the time of that rate, in seconds")


def _add_clock(command: ArgumentParser) -> None:
    add = command.add_argument_group("a known clock (by default, it is estimated)").add_argument
    add("--speed", metavar="C", help="the channel or column that holds the speed, in any unit")
    add("--tacho", metavar="C", help="the channel or column that holds a tachometer's pulses")
    add("--pulses", type=factor, metavar="N", help="pulses in a revolution (default: 1)")
    text = "the relative error of that speed, such as 0.05; the signal then sharpens it"
    add("--speed-error", type=share, metavar="E", help=text)


def _add_fundamental_order(command: ArgumentParser) -> None:
    text = "which order the fundamental is, to get rpm: 2 for a four-cylinder engine"
    command.add_argument("--fundamental-order", type=factor, metavar="K", help=text)


def _add_orders(command: ArgumentParser) -> None:
    add = command.add_argument
    text = "an order whose level is wanted against speed; may be repeated"
    add("--order", type=factor, action="append", default=[], metavar="K", help=text)
    add("--map", choices=["time", "speed"], help="the spectrum at each time or at each speed")
    text = "measure the orders of the envelope, where a bearing's defect shows"
    add("--envelope", action="store_true", help=text)
    add("--max-order", type=factor, metavar="K", help="the highest order")
    add("--resolution", type=factor, metavar="STEP", help="the step between orders")


def _add_speed_unit(command: ArgumentParser) -> None:
    text = "the unit of --speed (default: by where the lines fall)"
    command.add_argument("--speed-unit", choices=["Hz", "rpm", "rad/s"], help=text)


def _add_cycles(command: ArgumentParser) -> None:
    text = "write the time of each cycle, such as each heartbeat, in place of the clock"
    command.add_argument("--cycles", action="store_true", help=text)


def _add_sources(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--sources", type=count, default=2, metavar="N", help="how many to find (default: 2)")
    add("--only", type=count, metavar="K", help="write only this source; 1 is the strongest")
    text = "write the sources' clocks as a table, in place of their signals"
    add("--clocks", action="store_true", help=text)


def _add_step(command: ArgumentParser) -> None:
    text = "seconds between rows, 0 for every sample (default: up to 100,000 rows)"
    command.add_argument("--step", type=seconds, metavar="S", help=text)


_COMMANDS = {
    "denoise": _Command(
        "remove noise and fill gaps",
        _LIKE_INPUT,
        [
            "noisy.wav -o clean.wav",
            "talk.wav --noise steady -o clean.wav",
            "log.csv --column x --column y --shared-clock -o clean.csv",
            "*.wav -o clean -j 2",
        ],
        [_add_normalize, _add_max_attenuation, _add_shared_clock, _add_clock],
    ),
    "warping": _Command(
        "write the speed of the source's clock as CSV",
        "a .csv or .tsv file (default: standard output)",
        [
            "engine.wav --rate 3000rpm --at 4 -o speed.csv",
            "ecg.npy --fs 360 --step 0.1",
            "ecg.npy --fs 360 --rate-range 0.5 3.5 --cycles -o beats.csv",
        ],
        [
            _add_known_rate,
            _add_fundamental_order,
            _add_step,
            _add_cycles,
            _add_speed_unit,
            _add_clock,
        ],
        suffix=".csv",
        needs_output=False,
    ),
    "unwarp": _Command(
        "undo the changes of speed and loudness",
        _LIKE_INPUT,
        ["siren.flac -o steady.flac", "wolf.mat --normalize -o steady.wav"],
        [_add_normalize, _add_clock],
    ),
    "plot": _Command(
        "draw the signal, its representation, warping and spectrum",
        "the picture: .png, .pdf or .svg",
        ["bird.ogg -o bird.png", "engine.wav --start 2 --end 10 --fmax 2000 -o engine.pdf"],
        [_add_known_rate, _add_fundamental_order, _add_clock],
        suffix=".png",
    ),
    "orders": _Command(
        "measure the orders of a machine, as a table or a picture",
        "a .csv or .tsv table, or a .png, .pdf or .svg picture (default: standard output)",
        [
            "engine.wav --fundamental-order 2 -o orders.png",
            "rig.wav --tacho 2 --pulses 60 --order 1 --order 23 -o levels.csv",
            "log.csv --speed rpm --map speed -o map.csv",
            "bearing.wav --envelope --rate-range 20 40 -o defect.png",
        ],
        [_add_orders, _add_speed_unit, _add_fundamental_order, _add_clock],
        suffix=".csv",
        needs_output=False,
    ),
    "separate": _Command(
        "separate sources that run on different clocks",
        "the result, with one channel for each source, strongest first",
        [
            "engines.wav -o both.wav",
            "engines.wav --only 2 -o weaker.wav",
            "abdomen.csv --clocks -o heart_rates.csv",
        ],
        [_add_sources, _add_step, _add_normalize],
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
    if getattr(args, "clocks", False):
        args.suffix = ".csv"
    return args


def _epilog(examples: list[str]) -> str:
    return "examples:" + "".join(f"\n  jefass {example}" for example in examples)


def _add_general(command: ArgumentParser, spec: _Command) -> None:
    add = command.add_argument
    add("inputs", metavar="IN", type=Path, nargs="+", help="recordings, or folders of them")
    text = f"{spec.output}; or a folder, which several inputs need"
    add("-o", "--output", metavar="OUT", required=spec.needs_output, help=text)
    add("--format", type=suffix, metavar="EXT", help="the extension of results in a folder")
    for add_options in spec.options:
        add_options(command)
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--debug", action="store_true", help="show the traceback of an error")


def _add_selection(command: ArgumentParser) -> None:
    add = command.add_argument_group("what to read").add_argument
    add("--fs", type=positive, metavar="HZ", help="sampling rate (default: the file's)")
    text = "a channel or column, by name or by number from 1; may be repeated"
    add("-c", "--channel", "--column", action="append", default=[], metavar="C", help=text)
    add("--variable", metavar="NAME", help="the array, sheet or member of a ZIP file to read")
    text = "seconds from the first sample at which to"
    add("--start", type=seconds, default=0.0, metavar="S", help=f"{text} start")
    add("--end", type=seconds, metavar="S", help=f"{text} end")
    text = "refuse an input that takes more memory than this to read (default: 1000)"
    add("--max-size", type=positive, default=1000.0, metavar="MB", help=text)


def _add_model(command: ArgumentParser) -> None:
    add = command.add_argument_group("the model (by default, chosen from the data)").add_argument
    add("--fmin", type=positive, metavar="HZ", help="lowest frequency of the band")
    add("--fmax", type=positive, metavar="HZ", help="highest frequency of the band")
    text = "the lowest and the highest rate, in Hz, of the source that you mean"
    add("--rate-range", type=positive, nargs=2, metavar=("LOW", "HIGH"), help=text)
    text = "white (the default), steady for any steady background, or a FILE of the noise alone"
    add("--noise", default="white", metavar="KIND", help=text)
    text = "variance of the noise; in audio, full scale is 1"
    add("--sigma2", type=noise_variance, default="auto", metavar="VAR", help=text)
    text = "parallel workers, -1 for all cores (default: 1)"
    add("-j", "--jobs", type=jobs, metavar="N", help=text)


def _add_table(command: ArgumentParser) -> None:
    add = command.add_argument_group("tables (by default, detected)").add_argument
    add("--time-column", metavar="C", help="the column of times, by name or number")
    units = ["ns", "us", "ms", "s", "min", "h", "d"]
    add("--time-unit", choices=units, help="the unit of the times")
    add("--dates", choices=["day-first", "month-first"], help="how to read 01/02/2024")
    add("--resample", action="store_true", help="interpolate uneven times onto even ones")
    add("--separator", type=separator, metavar="CHAR", help="a character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--skip-lines", type=int, default=0, metavar="N", help="ignore the first N lines")


def _conflict(args: Namespace) -> str | None:
    if "rate" in args and (args.rate is None) != (args.at is None):
        return "--rate and --at go together, as in --rate 3000rpm --at 4"
    scales = ("rate", "fundamental_order", "speed", "tacho")
    if len(given := [name.replace("_", "-") for name in scales if getattr(args, name, None)]) > 1:
        return f"--{given[0]} and --{given[1]} both say what the rate is: give one of them"
    for name, needed in (("pulses", "tacho"), ("speed_unit", "speed")):
        if getattr(args, name, None) and not getattr(args, needed):
            return f"--{name.replace('_', '-')} needs --{needed}, which names the channel"
    if getattr(args, "speed_error", None) and not (args.speed or args.tacho):
        return "--speed-error needs --speed or --tacho, which names the channel"
    if args.rate_range and args.rate_range[0] >= args.rate_range[1]:
        return "--rate-range {:g} {:g} must rise: give the lower rate first".format(
            *args.rate_range
        )
    if args.skip_lines < 0:
        return f"--skip-lines {args.skip_lines} must be 0 or more"
    if args.command == "warping":
        if args.cycles and (args.rate or args.fundamental_order or args.step is not None):
            return "--cycles writes times: leave out --rate, --fundamental-order and --step"
        if args.speed_unit and not args.cycles:
            return "--speed-unit is for --cycles: the clock is written in the unit of --speed"
    if args.command == "separate":
        if args.only and args.only > args.sources:
            return f"--only {args.only} is past --sources {args.sources}"
        if args.normalize if args.clocks else args.step is not None:
            return "--step is for the table of --clocks, and --normalize for audio"
    if args.end is not None and args.end <= args.start:
        return f"--end {args.end:g} must come after --start {args.start:g}"
    if args.fmin and args.fmax and args.fmax <= args.fmin:
        return f"--fmax {args.fmax:g} must be above --fmin {args.fmin:g}"
    if args.format and args.output is None:
        return "--format is for results in a folder, which -o names"
    if args.output in ("-", ""):
        return "-o takes a file name; a table goes to standard output when -o is left out"
    return None
