"""Signals, scoring and workers for the benchmarks."""

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from joblib import Memory, Parallel, delayed
from scipy.signal import resample_poly

from sklearn_jefass import JEFASSDenoiser, datasets
from sklearn_jefass.metrics import rate_error

Signal = SimpleNamespace
Tables = dict[str, list[dict[str, Any]]]  # the rows of each file

CLOSE, WRONG = 0.03, 0.1  # relative errors: of a rate that is right, and of one that is wrong
TRUSTED = 0.8
VOICE, HEART, BREATH = (60, 1000), (0.5, 3.5), (0.06, 0.7)  # ranges of rates, in Hz
_BY_PERSON = "hearts", "pulses", "breaths"
_SPLIT = *_BY_PERSON, "speech", "music", "ecg", "bearings", "voicebank", "ambience"


def spread(function: Callable[..., Any], cases: Iterable[tuple]) -> list[Any]:
    """Return `function(*case)` for each case, from the workers and with warnings silenced."""
    workers = Parallel(int(os.environ.get("BENCHMARK_JOBS", -1)))
    return workers(delayed(_quietly)(function, case) for case in cases)


def remembered(peer: Callable[..., Any]) -> Callable[..., Any]:
    """Return a peer whose outputs are kept in the cache, if there is one."""
    return Memory(os.environ.get("BENCHMARK_CACHE") or None, verbose=0).cache(peer)


def _quietly(function: Callable[..., Any], case: tuple) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*case)


def load(data: Path, folder: str) -> list[Signal]:
    """Return the signals of one folder in order of name, each marked if it was set aside."""
    signals = []
    for path in sorted((data / folder).glob("*.npz")):
        with np.load(path) as arrays:
            signals.append(Signal(name=path.stem, **{key: arrays[key][()] for key in arrays}))
    if not signals:
        raise SystemExit(f"{data / folder} holds no .npz file; see --help for the layout")
    kind = Path(folder).name
    people = [s.name.split("_")[1] if kind in _BY_PERSON else s.name for s in signals]
    aside = sorted(set(people))[2::3] if kind in _SPLIT else []
    for s, person in zip(signals, people, strict=True):
        s.is_aside = person in aside
    return signals


def excerpt(s: Signal, seconds: float, begin: float = 0) -> Signal:
    """Return a stretch of a recording, with the truth that lies wholly inside it."""
    first, inside = round(begin * s.fs), (s.start >= begin) & (s.end <= begin + seconds)
    truth = {"start": s.start[inside] - begin, "end": s.end[inside] - begin, "rate": s.rate[inside]}
    y = s.y[first : first + round(seconds * s.fs)].astype(float)
    return Signal(**vars(s) | truth | {"y": y})


def strips(signals: list[Signal], seconds: int = 10) -> list[Signal]:
    """Return the recordings cut end to end into rows, less those with under two intervals."""
    rows = [
        excerpt(s, seconds, k * seconds)
        for s in signals
        for k in range(int(len(s.y) / s.fs / seconds))
    ]
    return [row for row in rows if len(row.rate) > 1]


def in_range(signals: list[Signal], span: tuple[float, float] | None = None) -> list[Signal]:
    """Return the signals with a `span` of rates: this one, or 15% to 45% beyond the true rates."""
    spares = np.random.default_rng(0).uniform(1.15, 1.45, (len(signals), 2))
    return [
        Signal(**vars(s), span=span or (s.rate.min() / below, s.rate.max() * above))
        for s, (below, above) in zip(signals, spares, strict=True)
    ]


def with_truth(name: str, generated: datasets.WarpedSignal) -> Signal:
    """Return a generated signal with its warping as a rate on intervals of eight samples."""
    edges = np.arange(0, len(generated.y) + 1, 8) / generated.fs
    rate = generated.warping.reshape(-1, 8).mean(axis=1)
    return Signal(name=name, **vars(generated), start=edges[:-1], end=edges[1:], rate=rate)


def on_intervals(curve: np.ndarray, s: Signal) -> np.ndarray:
    """Return the mean of a curve over each interval of the truth."""
    area = np.append(0, np.cumsum(curve, dtype=float))
    first, last = np.interp([s.start * s.fs, s.end * s.fs], np.arange(len(area)), area)
    return (last - first) / ((s.end - s.start) * s.fs)


def errors_of(curve: np.ndarray, s: Signal) -> np.ndarray:
    """Return the relative error of a rate on each interval, up to one constant factor."""
    return rate_error(s.rate, on_intervals(curve, s))


def hertz_errors(hertz: np.ndarray, s: Signal) -> np.ndarray:
    """Return the relative error of a rate in Hz on each interval. NaN is wholly wrong."""
    return np.abs(on_intervals(np.nan_to_num(hertz), s) / s.rate - 1)


def streamed(s: Signal, delay: float, **params: Any) -> Signal:
    """Return the denoised samples and the rate of the live mode, with its delay taken away."""
    stream = JEFASSDenoiser(fs=s.fs, **params).live(delay)
    pieces = stream.push(s.y.astype(float)), stream.flush()
    denoised = np.concatenate([piece.denoised for piece in pieces])[stream.delay :]
    return Signal(denoised=denoised, rate=np.concatenate([p.rate for p in pieces])[stream.delay :])


def mixtures(
    sources: list[Signal], noises: list[Signal], snr_db: float, seconds: float
) -> list[Signal]:
    """Return each source in a noise. Three in a row share one, so each third hears every noise."""
    return [mix(s, noises[i // 3 % len(noises)], snr_db, seconds) for i, s in enumerate(sources)]


def steady_noises(data: Path, for_ecg: bool = False) -> list[Signal]:
    """Return the recorded noises for sound, or those for ECGs."""
    return [s for s in load(data, "corpus/noise") if s.name.startswith("nstdb") == for_ecg]


def mix(source: Signal, noise: Signal, snr_db: float, duration: float) -> Signal:
    """Return the start of a recording in a noise, with a later clip of that noise."""
    n = min(round(duration * source.fs), len(source.y))
    clean = source.y[:n] - source.y[:n].mean(dtype=float)
    at_rate = resample_poly(noise.y.astype(float), round(source.fs), round(noise.fs))
    added, clip = at_rate[: 2 * n].reshape(2, n) - at_rate[:n].mean()
    gain = np.sqrt(clean.var() / added.var() * 10 ** (-snr_db / 10))
    known = source.end * source.fs < n
    return Signal(
        is_aside=source.is_aside,
        noise=noise.name,
        fs=source.fs,
        y=clean + gain * added,
        clean=clean,
        clip=gain * clip,
        start=source.start[known],
        end=source.end[known],
        rate=source.rate[known],
    )
