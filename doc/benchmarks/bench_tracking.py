"""Accuracy, time and memory beside synchrosqueezing with ridge extraction, and beside pYIN."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import isolated, load, row, timed

from sklearn_jefass import JEFASS
from sklearn_jefass.metrics import rate_error


def jefass(y: np.ndarray, fs: float) -> np.ndarray:
    """Fit and denoise, given only the sampling rate."""
    model = JEFASS(fs=fs).fit([y])
    model.denoise([y])
    return model.warping_[0]


def ssq_cwt(y: np.ndarray, fs: float) -> np.ndarray:
    """Follow the strongest ridge of the synchrosqueezed transform, pooled to 2,000 times."""
    from ssqueezepy import extract_ridges, ssq_cwt

    picture, _, freqs, *_ = ssq_cwt(y, fs=fs)
    starts = np.arange(0, len(y), max(len(y) // 2000, 1))
    pooled = np.add.reduceat(np.abs(picture), starts, axis=1)
    ridge = extract_ridges(pooled, freqs, penalty=20.0, n_ridges=1)[:, 0]
    return np.interp(np.arange(len(y)), starts + starts[1] / 2, freqs[ridge])


def pyin(y: np.ndarray, fs: float) -> np.ndarray:
    """Track the pitch between C2 and C6, and bridge the unvoiced frames."""
    import librosa

    pitch, voiced, _ = librosa.pyin(y, sr=fs, fmin=65, fmax=1047, hop_length=256, fill_na=None)
    voiced |= not voiced.any()
    return np.interp(np.arange(len(y)), 256 * np.flatnonzero(voiced), pitch[voiced])


def _warm(method: Callable[..., np.ndarray], y: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    method(y[:4096], fs)
    return timed(lambda: method(y, fs))


def run(data: Path | None) -> None:
    """Print one line for each recording and method."""
    row("recording", "method", "median error %", "within 3%", "seconds", "GB")
    for name, s in load(data, "recordings").items():
        methods = [jefass, ssq_cwt, pyin] if name in ("voice", "generated") else [jefass, ssq_cwt]
        for method in methods:
            (rate, seconds), peak = isolated(_warm, method, s.y.astype(float), float(s.fs))
            times, cycles = np.arange(len(rate) + 1) / s.fs, np.append(0, np.cumsum(rate))
            advance = np.interp(s.end, times, cycles) - np.interp(s.start, times, cycles)
            error = rate_error(s.rate, advance / (s.end - s.start))
            row(name, method.__name__, 100 * np.median(error), np.mean(error < 0.03), seconds, peak)
