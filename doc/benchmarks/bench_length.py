"""Time and memory of fit and denoise against the length, up to ten minutes at 48 kHz."""

from pathlib import Path

import numpy as np
from common import isolated, row, timed

from sklearn_jefass import JEFASS, datasets
from sklearn_jefass.metrics import rate_error

FS = 48000


def engine(seconds: int) -> tuple[np.ndarray, np.ndarray]:
    """Return twelve orders of a wandering speed in noise, and every 100th value of the speed."""
    t = np.arange(seconds * FS) / FS
    speed = 60 * np.exp(0.3 * np.sin(t / 5.9) + 0.1 * np.sin(t / 0.84))
    phase = 2 * np.pi * np.cumsum(speed) / FS
    y = 0.5 * np.random.default_rng(0).standard_normal(len(t))
    for order in range(1, 13):
        y += np.cos(order * phase) / order
    return y, speed[::100].copy()


def full_band(seconds: int) -> tuple[np.ndarray, np.ndarray]:
    """Return noise bands that reach a third of the sampling rate, so that nothing is decimated."""
    s = datasets.make_warped_noise(seconds * FS, random_state=0)
    return s.y, s.warping[::100]


def _measure(kind: str, seconds: int) -> tuple[float, float]:
    y, speed = {"engine": engine, "full band": full_band}[kind](seconds)
    model = JEFASS(fs=FS)
    elapsed = timed(lambda: model.fit([y]).denoise([y]))[1]
    return elapsed, 100 * np.median(rate_error(speed, model.warping_[0, ::100]))


def run(data: Path | None) -> None:
    """Print one line for each length."""
    row("signal", "duration s", "seconds", "µs a sample", "GB", "median error %")
    for kind, durations in [("engine", (6, 20, 60, 200, 600)), ("full band", (4, 40))]:
        for seconds in durations:
            (elapsed, error), peak = isolated(_measure, kind, seconds)
            row(kind, seconds, elapsed, 1e6 * elapsed / (seconds * FS), peak, error)
