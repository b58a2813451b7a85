"""The rate or the time step that a file states, in words or in the name of a variable."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..cells import rough_numbers
from .units import NOT_TIME, plain_unit, seconds_in, unit_of, words_of

_RATE = (
    r"f ?s|fsamp(le)?|s ?rate|s ?freq|odr|samples per sec(ond)?|abtast(rate|frequenz)|"
    r"(samp(le|les|ling)?|scan|acquisition|update|output data) ?(rate|freq(uency)?)|"
    r"fréquence d échantillonnage|frecuencia de muestreo|采样频?率|サンプリング周波数"
)
_STEP = (
    r"dt|time ?step|delta ?[xt]|x ?delta|h ?resolution|sampl(e|ing) ?(period|cycle|step)|"
    r"(t|x|wf|time|sampl(e|ing)|scan|log(ging)?|abtast) ?(intervall?|inc(r|rement)?)"
)
# These mean other things too, as in "heart rate" and "calibration interval".
_VAGUE_RATE, _VAGUE_STEP = "rate|sr", "ts|isi|interval|increment"
_KEY = re.compile(
    rf"\b(?:(?P<rate>{_RATE})|{_STEP}|(?P<vague>(?P<vague_rate>{_VAGUE_RATE})|{_VAGUE_STEP}))\b"
)
_HERTZ = re.compile(r"([kmg]?)(?:hz|hertz|sps|(?:s|sa|samples?|1) (?:per )?(?:s|sec|second))")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = r"\+?(?:\d{1,3}(?: \d{3})+\b|\d+(?:[.,]\d+)*|\.\d+)(?:[eE][-+]?\d+)?"
_STATEMENT = re.compile(
    rf"(?P<label>[^\d\t,;:=\"]{{1,80}}?)(?P<mark>[\s,;:=\"]+)(?:CH\d+:)?"
    rf"(?P<values>{_NUMBER}(?:\t{_NUMBER}(?=\t|$))*)(?![\d:/-]|[.,]\d)"
    r"(?=(?P<gap>\s?)[(\[]?(?P<unit>(?:[^\W\d]|°|\ufffd+|\?+s)[\w/]*(?![\w/]| *[:=]))?)"
)
# These speak for themselves: "2 msec/sample", "500 sps".
_PER_SAMPLE = re.compile(
    rf"(?<![\w.,])({_NUMBER}) ?(\w+/sample|samples/s\w*|k?sps)\b", re.IGNORECASE
)
# A frequency alone on a line, after "at" or in a channel's name may be that of something else.
_BARE = re.compile(rf"(?:^[#%; ]*|\bat |[@(\[_] ?)({_NUMBER}) ?([kM]?Hz)\b")
_OTHER_FREQUENCY = re.compile("notch|pass|cut|tone|band|peak|mains|calib", re.IGNORECASE)
# A number that a comma, taken for a separator, has cut in two: "44,100 Hz" or "2,5 kHz".
_CUT_NUMBER = re.compile(r"(?<=\d)\t(?=\d+ ?[A-Za-zµμ]|0\d\d\b)|(?<=[:=] \d\d)\t(?=\d{3}$)")
# The lines of metadata that are searched from each end, and their characters in all.
MAX_NOTES, _MAX_CHARACTERS = 1000, 400_000


class Stated(NamedTuple):
    """A sampling rate that a file states."""

    fs: float
    words: str
    doubt: str = ""  # the warning to give if it is used
    odd_unit: str = ""  # its unit, if that is not one of time and so `fs` is NaN


class Label(NamedTuple):
    """A name such as "ppg_fs_khz" or "Sample interval (ms)"."""

    is_rate: bool  # or else it is a step
    is_vague: bool
    others: list[str]  # the words that may say whose it is
    unit: str
    is_of_any_axis: bool = False  # as "delta x" is, which in Hz is the step of a spectrum


def read_label(label: str) -> Label | None:
    """Take apart the name of a rate or of a step, or return None if it is neither."""
    text = " ".join(words_of(label))
    if not (key := _KEY.search(text)):
        return None
    after = [word for word in text[key.end() :].split()[:20] if word not in ("in", "is", "of")]
    n_others = next((i for i in range(len(after)) if _is_unit(" ".join(after[i:]))), len(after))
    others = text[: key.start()].split() + after[:n_others]
    is_rate = bool(key["rate"] or key["vague_rate"])
    is_of_any_axis = bool(re.search("x|inc", key[0]))
    return Label(is_rate, bool(key["vague"]), others, " ".join(after[n_others:]), is_of_any_axis)


def as_rate(label: Label, value: float, unit: str, words: str, axis: str | None) -> Stated:
    """Convert a value whose unit is `unit`, or else its label's, or for a step that of the axis."""
    unit, value = (unit if plain_unit(unit) else label.unit or "hz" * label.is_rate), float(value)
    if (hertz := _HERTZ.fullmatch(" ".join(words_of(unit)))) and not label.is_of_any_axis:
        return Stated(value * _PREFIXES[hertz[1]], words)
    unit = unit or axis or ""
    if not (seconds := seconds_in(unit)) or not value * seconds > 0:
        return Stated(math.nan, words, odd_unit="" if seconds else unit)
    doubt = f"The step in {words} has no unit, and is taken as seconds. If not, give --time-unit."
    is_doubtful = not unit and value % 1 == 0
    return Stated(float(f"{1 / (value * seconds):.12g}"), words, doubt if is_doubtful else "")


def note_lines(notes: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of metadata that are searched, with tabs between their cells."""
    if len(notes) > 2 * MAX_NOTES:
        notes = [*notes[:MAX_NOTES], *notes[-MAX_NOTES:]]
    lines = ("\t".join(row).strip()[: _MAX_CHARACTERS // max(40, len(notes))] for row in notes)
    # Rules and padding are shortened, since a search tries each way to divide them.
    return [*dict.fromkeys(re.sub(r"([\s,;:=\"]{4})[\s,;:=\"]+", r"\1", line) for line in lines)]


def stated_in(
    notes: Sequence[Sequence[str]], names: Sequence[str], decimal: str, axis: str | None
) -> list[Stated]:
    """Return the rates stated in rows of metadata, or else in the `names` of the signals."""
    lines = [_CUT_NUMBER.sub(",", line) for line in note_lines(notes)]
    found = [rate for line in lines for rate in _statements(line, decimal, axis)]
    texts = [text for text in [*lines, *names] if not _OTHER_FREQUENCY.search(text)]
    for pattern in (_PER_SAMPLE, _BARE):
        for match in [] if found else [m for text in texts for m in pattern.finditer(text)]:
            words = repr(f"{match[1]} {match[2]}")
            doubt = f"{words} is taken as the sampling rate. If it is not, give --fs."
            for value in rough_numbers([match[1]], decimal):
                rate = as_rate(Label(True, False, [], ""), value, match[2], words, None)
                found.append(rate._replace(doubt=doubt) if pattern is _BARE else rate)
    return [r for r in found if 0 < r.fs < math.inf] or [r for r in found if r.odd_unit]


def _statements(line: str, decimal: str, axis: str | None) -> Iterator[Stated]:
    for match in _STATEMENT.finditer(line) if read_label(line) else ():
        label = read_label(match["label"])
        unit = match["unit"] or ""
        if match["gap"] == "\t" and not _is_unit(" ".join(words_of(unit))):
            unit = ""  # the next cell is the next label
        if not label or {"max", "maximum", "minimum", "original", "video"} & {*label.others}:
            continue
        if label.is_vague and (label.others or (match["mark"] == " " and not unit)):
            continue
        words = repr(" ".join(f"{match[0]} {unit}".split()).lstrip("#%;{ "))
        for value in rough_numbers(match["values"].split("\t"), decimal):
            rate = as_rate(label, value, unit, words, axis)
            if decimal == "," and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", match["values"]):
                doubt = f"The point in {words} is taken to mark thousands. If not, give --fs."
                rate = rate._replace(doubt=doubt)
            yield rate


def _is_unit(text: str) -> bool:
    return bool(_HERTZ.fullmatch(text) or unit_of(text) or NOT_TIME.fullmatch(text))
