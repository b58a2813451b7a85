"""The rate of real recordings: by field, live, and two at a time."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers
from common import (
    BREATH,
    CLOSE,
    HEART,
    TRUSTED,
    VOICE,
    WRONG,
    Signal,
    Tables,
    errors_of,
    excerpt,
    hertz_errors,
    in_range,
    load,
    mixtures,
    on_intervals,
    remembered,
    spread,
    steady_noises,
    streamed,
    strips,
)

from sklearn_jefass import JEFASS, separate

LEVELS = 0, 0.5, TRUSTED, 0.95, 1  # of confidence
PITCH = {"Praat": peers.praat, "pYIN": peers.pyin, "SwiftF0": peers.swift_f0}
BODY, RIDGE = {"NeuroKit2": peers.neurokit}, {"rota-order": peers.ridge}
ALONE, RANGE, STEADY = "JEFASS", "JEFASS in range", 'JEFASS, noise="steady"'
UP_TO_A_FACTOR = "JEFASS, up to a factor"


class Field(NamedTuple):
    """Recordings of one kind, and how they are tracked and scored."""

    label: str
    signals: list[Signal]
    ours: list[str]
    peers: dict[str, Callable[[Signal], np.ndarray]]
    group: str = ""  # its column in the table of confidence, where the first of `ours` counts
    tolerance: float = CLOSE


def _fields(data: Path) -> Iterator[Field]:
    def corpus(folder: str) -> list[Signal]:
        return load(data, f"corpus/{folder}")

    sound, long, short = "Speech and music", "ECG, 1 to 2 min", "ECG and pulse, 10 s"
    yield Field("Speech", corpus("speech"), [ALONE], PITCH, sound)
    noisy = mixtures(corpus("speech"), steady_noises(data), 0, 4)
    yield Field("Speech in noise at 0 dB", noisy, [ALONE, STEADY], {"SwiftF0": peers.swift_f0})
    yield Field("Music", corpus("music"), [ALONE], PITCH, sound)
    yield Field("Regular ECG, 2 min", corpus("ecg"), [ALONE], BODY, long)
    hearts, pulses = in_range(corpus("hearts"), HEART), in_range(corpus("pulses"), HEART)
    yield Field("ECG, 1 min", hearts, [ALONE, RANGE], BODY, long)
    yield Field("ECG, 10 s", strips(hearts), [ALONE, RANGE], BODY, short)
    yield Field("Pulse, 10 s", strips(pulses), [ALONE, RANGE], BODY, short)
    breaths = in_range(corpus("breaths"), BREATH)
    yield Field("Breathing, within 10%", breaths, [ALONE, RANGE], BODY, "Breathing", WRONG)
    bearings = in_range([excerpt(s, 4) for s in corpus("bearings")])
    yield Field("Bearings, 4 s", bearings, [ALONE, RANGE], RIDGE)
    yield Field("Arrhythmia, 2 min", corpus("arrhythmia"), [ALONE], BODY)
    yield Field("Shafts", in_range(corpus("shafts")), [ALONE, RANGE], RIDGE)
    yield Field("Machines", in_range(corpus("machines")), [UP_TO_A_FACTOR, RANGE], RIDGE)


def _tracked(method: str | Callable[[Signal], np.ndarray], s: Signal) -> Signal:
    """Return the error on each interval of the truth and, if the method is ours, the confidence."""
    if callable(method):
        return Signal(errors=hertz_errors(remembered(method)(s), s), is_aside=s.is_aside)
    span, noise = s.span if method == RANGE else None, "steady" if method == STEADY else "white"
    model = JEFASS(fs=s.fs, rate_range=span, noise=noise).fit([s.y])
    warping, confidence = model.warping_[0], on_intervals(model.confidence_[0], s)
    if method == UP_TO_A_FACTOR:
        return Signal(errors=errors_of(warping, s), confidence=confidence, is_aside=s.is_aside)
    # A fundamental of NaN claims no rate in Hz, so it is wrong but cannot mislead.
    confidence *= np.isfinite(model.fundamental_[0])
    errors = hertz_errors(model.fundamental_[0] * warping, s)
    return Signal(errors=errors, confidence=confidence, is_aside=s.is_aside)


def _share(results: list[Signal], tolerance: float = CLOSE) -> str:
    return f"{np.mean([np.mean(r.errors < tolerance) for r in results]):.3f}" if results else ""


def _misleading(results: list[Signal]) -> str:
    if not hasattr(results[0], "confidence"):
        return ""
    return (
        f"{np.mean([np.mean((r.confidence >= TRUSTED) & (r.errors > WRONG)) for r in results]):.1%}"
    )


def rates(data: Path) -> Tables:
    """Track each field beside its specialists, and check the confidence on what was set aside."""
    peers.compile_pyin()
    rows, groups = [], {}
    for field in _fields(data):
        n_aside = sum(s.is_aside for s in field.signals)
        counts = f"{len(field.signals) - n_aside} + {n_aside}" if n_aside else len(field.signals)
        for i, (name, method) in enumerate(({m: m for m in field.ours} | field.peers).items()):
            results = spread(_tracked, ((method, s) for s in field.signals))
            aside = [r for r in results if r.is_aside]
            rows.append(
                {
                    "Recordings": "" if i else f"{field.label} ({counts})",
                    "Method": name,
                    "Tuning": _share([r for r in results if not r.is_aside], field.tolerance),
                    "Set aside": _share(aside, field.tolerance),
                    "Misleading": _misleading(aside or results),
                }
            )
            if field.group and not i:
                groups.setdefault(field.group, []).extend(aside)
    return {"rates": rows, "confidence": _calibration(groups)}


def _calibration(groups: dict[str, list[Signal]]) -> list[dict]:
    """Return how often a rate is right at each level of confidence. Each recording counts alike."""
    rows = [{"Confidence": f"{low:g} to {high:g}"} for low, high in pairwise(LEVELS)]
    for group, results in groups.items():
        errors = np.concatenate([r.errors for r in results])
        levels = np.digitize(np.concatenate([r.confidence for r in results]), LEVELS[1:-1])
        weights = np.concatenate([np.full(len(r.errors), 1 / len(r.errors)) for r in results])
        for level, row in enumerate(rows):
            own, row[group] = weights * (levels == level), ""
            if own.any():
                right, near = (np.average(errors < most, weights=own) for most in (CLOSE, WRONG))
                row[group] = f"{right:.2f} / {near:.2f} ({own.sum() / len(results):.0%})"
    return rows


def _followed(s: Signal, delay: float) -> Signal:
    return Signal(errors=hertz_errors(streamed(s, delay, rate_range=s.span).rate, s))


def live(data: Path) -> Tables:
    """Give the share of the rate that is right at each delay, offline, and by a live peer."""
    brief, long = (0.015, 0.03, 0.06, 0.12), (1, 2, 4, 8)
    fields = {
        "Speech": (in_range(load(data, "corpus/speech")[::3], VOICE), brief),
        "Music": (in_range(load(data, "corpus/music"), VOICE), brief),
        "ECG": (in_range(load(data, "corpus/hearts")[::7], HEART), long),
        "Shafts": (in_range(load(data, "corpus/shafts")), long),
    }
    rows = []
    for label, (signals, delays) in fields.items():
        row = {"Recordings": f"{label} ({len(signals)})"}
        row["d"] = f"{1000 * delays[0]:g} ms" if delays is brief else f"{delays[0]} s"
        for name, delay in zip(("Delay d", "2d", "4d", "8d"), delays, strict=True):
            row[name] = _share(spread(_followed, ((s, delay) for s in signals)))
        row["Offline"] = _share(spread(_tracked, ((RANGE, s) for s in signals)))
        peer = spread(_tracked, ((peers.live_yin, s) for s in signals if delays is brief))
        rows.append(row | {f"YIN, {1000 * (peers.YIN_LAG + peers.YIN_HOP):.1f} ms": _share(peer)})
    return {"live": rows}


def _drift_row(s: Signal) -> dict:
    found, true = on_intervals(JEFASS(fs=s.fs).fit([s.y]).warping_[0], s), s.rate / s.rate.mean()
    error = np.std(found / found.mean() - true) / np.std(true)
    return {"Recording": s.name, "Swing (%)": 100 * np.std(true), "Error over it": f"{error:.2f}"}


def drifts(data: Path) -> Tables:
    """Measure wow, flutter and the drift of the mains."""
    return {"drifts": spread(_drift_row, zip(load(data, "corpus/small")))}


def _separated(s: Signal) -> list[dict]:
    truths = {"runner's pulse": s}
    if hasattr(s, "rate2"):
        truths = {"mother": s, "fetus": Signal(fs=s.fs, start=s.start2, end=s.end2, rate=s.rate2)}
    sources, single = separate(s.y, s.fs, max_columns=0), JEFASS(fs=s.fs).fit([s.y]).warping_[0]
    rows = []
    for name, truth in truths.items():
        errors = min((errors_of(source.warping, truth) for source in sources), key=np.median)
        rows.append(
            {
                "Recording": s.name,
                "Source": name,
                "Share within 3%": f"{np.mean(errors < CLOSE):.2f}",
                "Median error (%)": f"{100 * np.median(errors):.2f}",
                "Share with one fit": f"{np.mean(errors_of(single, truth) < CLOSE):.2f}",
            }
        )
    return rows


def two_clocks(data: Path) -> Tables:
    """Follow each source of the recordings that hold two."""
    found = spread(_separated, zip(load(data, "corpus/two_clocks")))
    return {"two_clocks": [row for rows in found for row in rows]}
