"""The names of times, and their unit."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from ..messages import FileError, warn
from ..options import ReadOptions

# Seconds since 1970, from 2001 to 2100.
UNIX_TIMES = (1e9, 4.1e9)
# A clock that is driven by software strays by up to this share from the rate that it is set to.
SAME_RATE = 0.02
_UNITS = {
    "ns|nsecs?|nanos(econds?)?": 1e-9,
    "[uµμ]s(ecs?)?|micros(econds?)?": 1e-6,
    "ms|msecs?|millis(econds?)?": 1e-3,
    "s|secs?|sek|seconde?s?|sekunden": 1.0,
    "mins?|minute[sn]?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
# The units and the names of other axes, and units with a letter that was lost in decoding.
NOT_TIME = re.compile(r"°|deg(rees?)?|grad|rad(ians?)?|revs?|orders?|[kcmµμun]m|ps|.*[\ufffd?].*")
_OTHER_UNIT = re.compile(f"{NOT_TIME.pattern}|[km]?hz|m")
_OTHER_AXIS = re.compile(r"freq\w*|angle|winkel|orders?|distance|length|position", re.IGNORECASE)
# Words that stand with a unit, or in its place, and add nothing to it.
_NO_UNIT = ("time", "none", "unknown", "per", "sample")
_UNIT_WORD = "(ni|info)?(units?|einheit)(string|description|label|name)?"
_TIME_WORD = re.compile(
    r"(date|unix)?times?(tamp)?|date|datum|elapsed|epoch|temps|(uhr)?zeit|tiempo|tempo|tijd|tid|"
    r"czas|время|时间|時間|時刻|시간|(milli|micro)?seconds?|secs?|millis|micros"
)


def is_time_name(name: str) -> bool:
    """Say whether a name, such as "Time (ms)" or "t_s", could be that of a time column."""
    words = words_of(re.sub("(?i)time.?response", "", name))  # which is a signal
    if words[:1] == ["t"]:
        return len(words) == 1 or bool(unit_of(words[1]))
    has_unit = re.search(r"(^|^in |[(\[])([mµμun]?s(ec)?|min)[)\]]?$", name, re.IGNORECASE)
    return bool(has_unit) or any(map(_TIME_WORD.fullmatch, words))


def is_only_time(name: str) -> bool:
    """Say whether a name has a word for time, and nothing else but a unit."""
    words = [word for word in words_of(name) if not unit_of(word)]
    return bool(words) and all(_TIME_WORD.fullmatch(word) or word == "stamp" for word in words)


def unit_of(word: str) -> float | None:
    """Return the seconds in a unit of time, or None if `word` is no such unit."""
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, word)), None)


def unit_in(label: str) -> float | None:
    """Return the seconds in the unit of time that a label has, as "t_ms" does."""
    label = re.sub(r"(?<=[(\[])[^)\]]*/\w+", "", label)  # "t/s" is in seconds, and "(m/s)" is not
    return next(filter(None, map(unit_of, words_of(label)[::-1])), None)


def seconds_in(unit: str) -> float | None:
    """Return the seconds in a stated unit: 1 if it is empty, and None if it is not one of time."""
    return unit_of(plain_unit(unit) or "s")


def plain_unit(unit: str) -> str:
    """Spell a stated unit as words in lower case, or as "" if it says nothing."""
    words = words_of(unit) or [unit.strip("()[]- ")]
    return " ".join(word for word in words if word not in _NO_UNIT)


def own_unit(name: str, texts: Mapping[str, str]) -> str:
    """Return the unit that labelled `texts` give to a variable: ``t_units``, ``units.t``, or ""."""
    *groups, last = map(_squeezed, name.split("."))
    pattern = f"{''.join(groups)}({last}{_UNIT_WORD}|{_UNIT_WORD}{last})"
    return next((unit for key, unit in _units(texts) if re.fullmatch(pattern, key)), "")


def axis_unit(name: str, texts: Mapping[str, str], signals: Collection[str] = ()) -> str:
    """Return the unit of the axis nearest to times or a step, as ``wf_xunit_string`` gives it.

    An axis that has no unit, but a name such as "Frequency", gives that name.
    """
    *groups, last = name.split(".")
    units = [] if unit_in(last) else _units(texts)
    for depth in range(len(groups), -1, -1):
        axis = f"{_squeezed(''.join(groups[:depth]))}(?P<axis>time|zeit|t|x|wfx|horizontal)"
        for key, unit in units:
            if match := re.fullmatch(axis + _UNIT_WORD, key):
                # An "x" or a "T" may be a quantity of its own, whose unit is none of time.
                is_axis = len(match["axis"]) > 1 or (
                    not is_time_name(last)
                    and match["axis"] not in map(_last_word, signals)
                    and ("x" in last.lower() or _OTHER_UNIT.fullmatch(unit.lower()))
                )
                if is_axis or seconds_in(unit):
                    return unit
        for key, text in units:
            if re.fullmatch(f"{axis}(name|dimension)", key) and _OTHER_AXIS.fullmatch(text):
                return text
    return ""


def _units(texts: Mapping[str, str]) -> list[tuple[str, str]]:
    units = ((key, text.split(" since ")[0].strip().strip("()[]")) for key, text in texts.items())
    return [(_squeezed(key), unit) for key, unit in units if plain_unit(unit)]


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _last_word(path: str) -> str:
    return path.rpartition(".")[2].lower()


def unit_from_rate(times: np.ndarray, fs: float) -> float | None:
    """Return the unit in which times step at `fs`, if it is a usual one or they count samples."""
    known = times[np.isfinite(times)]
    steps = np.abs(np.diff(known))
    if not steps.any():
        return None
    if np.median(steps) == 1 and not (known % 1).any():
        return 1 / fs
    # The mean is right where times are rounded, and the median where some are skipped.
    usual = (steps.mean(), np.median(steps))
    fits = (u for u in _UNITS.values() for step in usual if abs(u * step * fs - 1) < SAME_RATE)
    return next(fits, None)


def seconds_per_unit(
    label: str, times: np.ndarray, stated_fs: float | None, options: ReadOptions
) -> float:
    """Return the unit of numeric times: by the option, the label, or the rate that is stated."""
    unit = unit_in(options.time_unit or label)
    if unit and (options.time_unit or not re.search(r"[(\[].*\d", label)):
        return unit
    if unit and (scaled := re.search(r"[(\[](\d+\.?\d*|\.\d+) ?[^\W\d]+[)\]]$", label)):
        return unit * float(scaled[1])  # such as "time (10 ms)"
    if implied := stated_fs and unit_from_rate(times, stated_fs):
        return implied
    start, known = times[np.isfinite(times).argmax()], times[np.isfinite(times)]
    # Counted seconds pass through 60 to 99, which the digits of a date or a clock never do.
    if len(np.unique(known // 1 % 100)) > 20 and np.ptp(known) > 70 and (known % 100 < 60).all():
        raise FileError(
            f"the times in {label!r}, such as {start:.0f}, look like dates or times of day "
            "with no separators. Write them as 2024-01-31 12:30:00, or give --fs."
        )
    has_unit = re.search(r"[(\[].*[\w%]", label) or any(map(NOT_TIME.fullmatch, words_of(label)))
    if has_unit and (unit or not re.search("utc|unix|epoch", label.lower())):
        doubt = "have a unit that is not known as one of time"
    elif abs(start) > 1e11:
        doubt = f"start at {start:.0f}, which is too large for seconds"
    elif 20_000 < start < 80_000 and re.search("dat|stamp", label.lower()):
        doubt = f"start at {start:g}, as a spreadsheet's count of days does"
    else:
        if not (known % 1).any() and not UNIX_TIMES[0] < start < UNIX_TIMES[1]:
            warn(
                f"The times in {label!r} are whole numbers with no unit, and are taken as seconds. "
                "If they are not, give --time-unit (ns, us, ms, s, min, h or d), or --fs."
            )
        return 1.0
    raise FileError(
        f"the times in {label!r} {doubt}. Give --time-unit (ns, us, ms, s, min, h or d), or --fs."
    )


def words_of(name: str) -> list[str]:
    """Split a name into words and numbers, in lower case."""
    name = re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])", " ", name).lower()
    # A letter that was lost in decoding stays in its word, or µs would become s.
    return re.findall(r"(?:[^\W\d_]|\ufffd|\?(?=\?*s))+|\d+|°", name)
