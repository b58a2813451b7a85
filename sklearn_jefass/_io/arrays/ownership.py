"""Which of the rates and times in a file of named arrays belong to a signal."""

import re
from itertools import accumulate, pairwise
from math import inf

import numpy as np

from ..options import MIN_SAMPLES, ReadOptions
from ..timing.stated import Label, Stated, as_rate, read_label, stated_in
from ..timing.units import axis_unit, is_time_name, own_unit, unit_of, words_of
from .variables import Arrays, last_part

# How well a rate or times fit a signal: from 0 up by the groups and words that their paths share.
ATTRIBUTE, DOUBTFUL, FOREIGN = inf, -1, -2
TIME_WORDS = {"t", "tt", "ts", "tm", "tout", "tvec"}
# Bytes that are not UTF-8, such as the µ of an older program, are Latin-1.
_LATIN_1 = {0xDC00 + code: code for code in range(128, 256)}


class Owner:
    """The signal `name`, among `signals` of the lengths given."""

    def __init__(self, name: str, arrays: Arrays, signals: dict[str, int]) -> None:
        self._name, self._arrays, self._own = name, arrays, _marks(name)
        self._signals, n_times = signals, max(arrays[name].shape)
        # For each group around the signal, the words of the other signals in it: of all of them,
        # and of those that have another length.
        self._rivals = []
        for group in _groups(name):
            near = {key: n for key, n in signals.items() if key.startswith(group)}
            unlike = [key for key, n in near.items() if n != n_times]
            marks = (set().union(*map(_marks, keys)) - self._own for keys in (near, unlike))
            self._rivals.append(tuple(marks))
        # The other signals and the groups that hold them, whose rates and times are their own.
        long = [key for key, n in signals.items() if n >= MIN_SAMPLES]
        # A cell of a signal's length is not read, but may be what the times beside it are for.
        cells = ((key, array) for key, array in arrays.items() if array.dtype.kind == "O")
        long += [key for key, array in cells if array.size and np.size(array.flat[0]) >= n_times]
        self._taken = {group for key in long for group in _groups(f"{key}.")} - {*_groups(name)}
        self._texts = {key: text for key, array in arrays.items() if (text := _text(array))}

    def rates(self, options: ReadOptions) -> tuple[list[Stated], str, float]:
        """Return the rates that fit best, their name if they are plain Hz, and how they fit."""
        ranked = []
        for key, array in self._arrays.items():
            # There may be a rate for each channel.
            if 0 < array.size < MIN_SAMPLES and (found := self._label_in(key)):
                scope, label, owner = found
                if label.is_vague and not _marks(owner) <= self._own:
                    continue
                # A "heart_rate" is no more the rate of a "heart" than "fs" is.
                fit = self._fit(scope, set() if label.is_vague else _marks(owner))
                ranked += [((fit, label.is_rate), key, label)] * (fit > FOREIGN)
        for rank in sorted({rank for rank, _, _ in ranked}, reverse=True):
            best = [(key, label) for other, key, label in ranked if other == rank]
            if rates := [rate for item in best for rate in self._read(*item, options)]:
                key, label = best[0]
                is_plain = label.is_rate and np.array_equal(rates[0].fs, self._arrays[key].flat[0])
                name = last_part(key) if is_plain and read_label(last_part(key)) else ""
                return rates, name, rank[0] or len(label.others)
        return [], "", FOREIGN

    def times(self, keys: list[str]) -> tuple[list[str], float]:
        """Return those of the vectors of times that fit best, and how they fit."""
        fits = {}
        for key in keys:
            scope, _, last = key.rpartition(".")
            words = [w for w in words_of(last) if not (w in TIME_WORDS or is_time_name(w))]
            owner = _marks(" ".join(word for word in words if not unit_of(word)))
            # Words that name no signal, as in "sim_time", say nothing against it.
            others, _ = self._rivals[self._depth(scope)]
            fits[key] = self._fit(scope, owner & (self._own | others))
        best = max(fits.values(), default=FOREIGN)
        return [key for key in keys if fits[key] == best], best

    def unit(self, key: str) -> str:
        """Return the unit of a vector of times."""
        return own_unit(key, self._texts) or axis_unit(key, self._texts, self._signals)

    def _depth(self, scope: str) -> int:
        """Count the groups around the signal that `scope` is, or is in."""
        return sum(map(f"{scope}.".startswith, _groups(self._name)[1:]))

    def _fit(self, scope: str, names: set[str]) -> float:
        """Rank what stands in the group `scope`, and has the words `names` in its own name."""
        if scope == self._name:
            return ATTRIBUTE
        places, depth = _marks(scope), self._depth(scope)
        others, unlike = self._rivals[depth]
        if places & unlike or names & others:
            return FOREIGN
        if places & others or not names <= self._own or f"{scope}." in self._taken:
            return DOUBTFUL
        groups, parts = scope.split("."), self._name.split(".")
        rest = _marks(".".join(groups[depth:])) | names
        return depth + len(rest & _marks(".".join(parts[depth:])))

    def _label_in(self, key: str) -> tuple[str, Label, str] | None:
        """Take apart a path whose last or last but one part names a rate or a step."""
        parts = key.split(".")
        for i in range(len(parts))[:-3:-1]:
            joined = re.fullmatch(r"fs(\w+)|(\w+)fs", parts[i].lower())  # as in fsppg
            word = joined and (joined[1] or joined[2])
            if label := read_label(f"fs {word}" if word in self._own else parts[i]):
                # The word for a rate may name a struct, as in fs.ppg.
                return ".".join(parts[:i]), label, " ".join([*label.others, *parts[i + 1 :]])
        return None

    def _read(self, key: str, label: Label, options: ReadOptions) -> list[Stated]:
        axis = options.time_unit or axis_unit(key, self._texts, self._signals)
        if key in self._texts:
            words = f"{'fs' if label.is_rate else 'dt'} {label.unit}", self._texts[key]
            return [rate for rate in stated_in([words], [], ".", axis) if not rate.odd_unit]
        if self._arrays[key].dtype.kind not in "iuf":
            return []
        unit, values = own_unit(key, self._texts), self._arrays[key].ravel().tolist()
        return [as_rate(label, value, unit, f"{key} = {value:g}", axis) for value in values]


def _groups(name: str) -> list[str]:
    """Return the groups around a name, from the file inwards: "", "a." and "a.b." for "a.b.y"."""
    return [*accumulate((f"{part}." for part in name.split(".")[:-1]), initial="")]


def _text(value: object) -> str:
    """Return the one text that an array or a cell holds, or ""."""
    while isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode(errors="surrogateescape")
    return value.translate(_LATIN_1) if isinstance(value, str) else ""


def _marks(name: str) -> set[str]:
    """Return the words of a name, and each number with its word: run1.ch2 is not run2.ch1."""
    words = words_of(name)
    return {*words, *(word + number for word, number in pairwise(words) if number.isdecimal())}
