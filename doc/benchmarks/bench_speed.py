"""Time and memory: beside other tools, by stage, on two workers, and for an hour of sound."""

import multiprocessing
import resource
import subprocess
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import peers
from common import VOICE, Signal, Tables, excerpt, in_range, load, steady_noises, streamed

from sklearn_jefass import JEFASS, JEFASSDenoiser, datasets
from sklearn_jefass._fit import candidate, posterior
from sklearn_jefass._fit import stages as fit_stages
from sklearn_jefass._outputs.model import Model

FS = 48000
# A stage that runs inside another counts for itself alone.
STAGES = {
    "Tidying and noise": (fit_stages, "prepare"),
    "Tracks": (fit_stages, "infer"),
    "Weighing them": (posterior, "_by_evidence"),
    "EM": (candidate, "run_em"),
    "Confidence": (fit_stages, "timing_of"),
    "Spectra": (fit_stages, "describe"),
    "Denoising": (Model, "denoise"),
}


def _seconds(job: Callable[[], Any], repeats: int = 1) -> float:
    """Return the shortest time that a job takes."""
    times = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(repeats):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return min(times)


def _digits(data: Path, count: int) -> np.ndarray:
    """Return spoken digits of one second at 8 kHz, in recorded noise at 5 dB."""
    digits = load(data, "corpus/digits")[-1].X[:count].astype(float)
    noises = [s.y[::2] for s in steady_noises(data)]
    for i, row in enumerate(digits):
        noise = noises[i % len(noises)][100 * i :][: len(row)]
        row += noise * np.trim_zeros(row).std() / noise.std() * 10**-0.25
    return digits


def _full_band(seconds: int) -> Signal:
    """Return 70 harmonics of 200 Hz at 10 dB."""
    n, orders = seconds * FS, np.arange(1, 71)
    rate = datasets.make_curve(n, period=2 * FS, depth=0.05, random_state=0)
    made = datasets.make_warped_tones(
        n,
        fs=FS,
        freqs=200 * orders,
        amplitudes=orders**-0.5,
        warping=rate,
        snr_db=10,
        random_state=0,
    )
    return Signal(fs=FS, y=made.y)


def _fit(s: Signal) -> JEFASS:
    return JEFASS(fs=s.fs, rate_range=getattr(s, "span", None)).fit([s.y])


def _denoise(s: Signal) -> np.ndarray:
    return JEFASSDenoiser(fs=s.fs, noise="steady").fit_transform([s.y])


def _transform(s: Signal) -> np.ndarray:
    return JEFASS(fs=s.fs, output="complex").fit_transform([s.y])


def _each(job: Callable[[Signal], Any]) -> Callable[[Sequence[Signal]], Any]:
    return lambda signals: [job(s) for s in signals]


def speed(data: Path, quick: bool) -> Tables:
    """Time each job beside the tool that a user would otherwise pick."""
    from noisereduce import reduce_noise
    from ssqueezepy import ssq_cwt

    X, speech = _digits(data, 2 if quick else 100), load(data, "corpus/speech")
    blind = JEFASSDenoiser(fs=8000, noise="steady").fit(X[:2])
    trained = JEFASSDenoiser(fs=8000, noise="steady", shared_spectrum=True)
    _seconds(partial(trained.fit, load(data, "corpus/digits")[0].X[: len(X)].astype(float)))
    gate = _each(partial(reduce_noise, sr=8000, stationary=True, n_fft=512))
    voices = speech[::8] + load(data, "corpus/music")[::2]
    motors = in_range([s for s in load(data, "corpus/shafts") if s.name.startswith("dcmotor")])
    machines = (
        in_range([s for s in load(data, "corpus/machines") if s.name.startswith(("ford", "plate"))])
        + motors
    )
    sentences, wide = [excerpt(s, 2) for s in speech[:2]], [_full_band(1 if quick else 10)]
    live = _each(partial(streamed, delay=0.04, noise="steady", rate_range=VOICE))
    squeeze = _each(lambda s: ssq_cwt(s.y, fs=float(s.fs)))
    jobs = [
        ("Denoise short rows", X, blind.transform, "noisereduce", gate),
        ("The same after training", X, trained.transform, "noisereduce", gate),
        ("Denoise a full band", wide, _each(_denoise), "noisereduce", _each(peers.spectral_gate)),
        ("Denoise it live, at 40 ms", wide, live, "RNNoise", _each(peers.rnnoise)),
        ("Fit speech and music", voices, _each(_fit), "Praat", _each(peers.praat)),
        ("Fit speech and music", voices, _each(_fit), "SwiftF0", _each(peers.swift_f0)),
        (
            "Fit ECGs",
            load(data, "corpus/hearts")[::8],
            _each(_fit),
            "NeuroKit2",
            _each(peers.neurokit),
        ),
        ("Fit machines in range", machines, _each(_fit), "rota-order", _each(peers.ridge)),
        ("Fit and transform speech", sentences, _each(_transform), "ssq_cwt", squeeze),
    ]
    rows = []
    for name, inputs, ours, peer, theirs in jobs:
        inputs = inputs[:1] if quick else inputs
        duration = (
            len(inputs) if isinstance(inputs, np.ndarray) else sum(len(s.y) / s.fs for s in inputs)
        )
        times = []
        for job in (ours, theirs):
            _seconds(partial(job, inputs[:1]))  # loads whatever the job needs
            times.append(_seconds(partial(job, inputs), 1 if quick else 3))
        rows.append(
            {
                "Job": name,
                "Our ms for a second of signal": float(1000 * times[0] / duration),
                "Peer": peer,
                "Our time over the peer's": times[0] / times[1],
            }
        )
    return {"speed": rows}


def _by_stage(s: Signal) -> dict[str, float]:
    """Return the seconds that a fit plus denoising spends in each stage."""
    spent, running = Counter(dict.fromkeys([*STAGES, "Other"], 0.0)), ["Other"]

    def clocked(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **options: Any) -> Any:
            running.append(stage)
            start = time.perf_counter()
            result = function(*arguments, **options)
            seconds = time.perf_counter() - start
            spent[running.pop()] += seconds
            spent[running[-1]] -= seconds
            return result

        return wrapper

    with ExitStack() as patches:
        for stage, (owner, name) in STAGES.items():
            patches.enter_context(patch.object(owner, name, clocked(stage, getattr(owner, name))))
        total = _seconds(partial(_denoise, s))
    spent["Other"] += total
    return spent


def stages(data: Path, quick: bool) -> Tables:
    """Give each stage's share of the time."""
    signals = {
        "Short row": Signal(fs=8000, y=_digits(data, 1)[0]),
        "Sentence": load(data, "corpus/speech")[0],
        "ECG": load(data, "corpus/hearts")[0],
        "Car": next(s for s in load(data, "recordings") if s.name == "car"),
        "Full band": _full_band(1 if quick else 10),
    }
    rows: dict[str, dict[str, str]] = {}
    for name, s in signals.items():
        spent = min((_by_stage(s) for _ in range(1 if quick else 3)), key=Counter.total)
        for stage, seconds in spent.items():
            rows.setdefault(stage, {"Stage": stage})[name] = f"{seconds / spent.total():.0%}"
    return {"stages": list(rows.values())}


def workers(data: Path, quick: bool) -> Tables:
    """Give the gain of two workers, which are already started, on one row and on many."""
    n, X = 20_000 if quick else 200_000, _digits(data, 8 if quick else 100)
    rate = datasets.make_curve(n, period=8000, depth=0.1, random_state=0)
    freqs = 0.02 * np.arange(1, 17)
    y = datasets.make_warped_tones(n, freqs=freqs, warping=rate, snr_db=0, random_state=0).y
    denoiser = partial(JEFASSDenoiser, fs=8000, noise="steady")
    jobs = {
        f"Fit one row of {n:,} samples": lambda n_jobs: JEFASS(n_jobs=n_jobs).fit([y]),
        f"Denoise {len(X)} short rows": lambda n_jobs: denoiser(n_jobs=n_jobs).fit_transform(X),
    }
    rows = []
    for name, job in jobs.items():
        one, two = (_seconds(partial(job, n_jobs), 1 if quick else 3) for n_jobs in (1, 2))
        rows.append({"Job": name, "One worker (s)": one, "Speed-up with two": one / two})
    return {"workers": rows}


def _write_engine(path: Path, duration: int) -> None:
    """Write twelve orders of a wandering speed in noise, one second at a time."""
    from soundfile import SoundFile

    rng = np.random.default_rng(0)
    with SoundFile(path, "w", FS, 1, "PCM_16") as file:
        for second in range(duration):
            t = second + np.arange(FS) / FS
            turns = 60 * t + 100 * np.sin(t / 5.9) + 5 * np.sin(t / 0.84)
            angle = (2 * np.pi * (turns % 1)).astype(np.float32)
            clean = sum(np.cos(k * angle) / k for k in range(1, 13))
            file.write((clean + rng.normal(0, 0.5, FS)) / 8)


def _command(*arguments: str | Path) -> tuple[float, float]:
    """Return the seconds and the peak memory in GB of the only command that this process runs."""
    command = [sys.executable, "-m", "sklearn_jefass", *arguments]
    seconds = _seconds(partial(subprocess.run, command, check=True))
    return seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6


def hour(data: Path | None, quick: bool) -> Tables:
    """Give the time and the peak memory of `jefass denoise` on a minute and on an hour."""
    rows = []
    for duration in (4,) if quick else (60, 3600):
        # A child inherits its parent's peak memory, so a small new process starts the command.
        context = multiprocessing.get_context("spawn")
        with TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as pool:
            source, result = Path(folder, "engine.wav"), Path(folder, "clean.wav")
            _write_engine(source, duration)
            seconds, peak = pool.submit(_command, "denoise", source, "-o", result, "-q").result()
        rows.append({"Sound (s)": duration, "Time (s)": seconds, "Peak memory (GB)": f"{peak:.2f}"})
    return {"hour": rows}
