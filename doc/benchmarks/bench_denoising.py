"""Denoising in recorded noise and in white noise, beside other filters."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import peers
from common import VOICE, Signal, Tables, load, mix, remembered, spread, steady_noises, streamed

from sklearn_jefass import JEFASSDenoiser
from sklearn_jefass.metrics import snr_db

Method = Callable[[Signal], np.ndarray]


def _ours(s: Signal, warping: np.ndarray | None = None, **params: object) -> np.ndarray:
    denoiser = JEFASSDenoiser(**{"fs": s.fs, "noise": "steady", **params})
    return denoiser.denoise([s.y], warping=warping)[0]


def _live(delay: float, s: Signal) -> np.ndarray:
    return streamed(s, delay, noise="steady", rate_range=VOICE).denoised


def _gain(s: Signal, output: np.ndarray) -> float:
    return snr_db(s.clean, output) - snr_db(s.clean, s.y)


def _heard(method: Method, s: Signal) -> list[float]:
    """Return the gain in SNR, STOI and wideband PESQ."""
    from pesq import pesq
    from pystoi import stoi

    clean, output, fs = s.clean.astype(float), method(s).astype(float), round(s.fs)
    return [_gain(s, output), stoi(clean, output, fs), pesq(fs, clean, output, "wb")]


def voicebank(data: Path) -> Tables:
    """Denoise sentences of VoiceBank-DEMAND, offline and live."""
    signals, rows = load(data, "corpus/voicebank"), []
    methods = {
        "None": lambda s: s.y,
        "JEFASSDenoiser": _ours,
        **{f"Live, {ms} ms": partial(_live, ms / 1000) for ms in (20, 40, 80)},
        "RNNoise, live": remembered(peers.rnnoise),
        "Tuned Wiener": remembered(peers.tuned_wiener),
        "Log-MMSE": peers.log_mmse,
        "noisereduce": remembered(peers.spectral_gate),
    }
    aside = np.array([s.is_aside for s in signals])
    for name, method in methods.items():
        gains, stoi, pesq = np.transpose(spread(_heard, ((method, s) for s in signals)))
        rows.append(
            {
                "Method": name,
                f"Tuning ({np.sum(~aside)}), dB": f"{gains[~aside].mean():.1f}",
                f"Set aside ({aside.sum()}), dB": f"{gains[aside].mean():.1f}",
                "Least, dB": f"{gains.min():.1f}",
                "STOI": f"{stoi.mean():.3f}",
                "PESQ": f"{pesq.mean():.2f}",
            }
        )
    return {"voicebank": rows}


def _gain_by(method: Method, s: Signal) -> float:
    return _gain(s, method(s))


def _mixed(sources: list[Signal], noises: list[Signal], count: int, seconds: int) -> list[Signal]:
    """Return recordings from across a field at 5 dB, in each of the noises in turn."""
    chosen = np.rint(np.linspace(0, len(sources) - 1, count)).astype(int)
    return [mix(sources[k], noises[i % len(noises)], 5, seconds) for i, k in enumerate(chosen)]


def denoising(data: Path) -> Tables:
    """Denoise speech, music and ECGs from 5 dB, blind and from a clip of the noise."""
    speech, music, ecg = (load(data, f"corpus/{field}") for field in ("speech", "music", "ecg"))
    ambience = load(data, "corpus/ambience")
    hiss = Signal(name="white", fs=20000, y=np.random.default_rng(0).standard_normal(160_000))
    aside, sets = {noise.name for noise in ambience if noise.is_aside}, {}
    for field, sources in {"Speech": speech, "Music": music}.items():
        mixed = _mixed(sources, ambience, len(ambience), 4)
        sets[f"{field} in ambience, tuning"] = [s for s in mixed if s.noise not in aside]
        sets[f"{field} in ambience, set aside"] = [s for s in mixed if s.noise in aside]
    sets |= {
        "Speech in steady noise": _mixed(speech, steady_noises(data), 12, 4),
        "Speech in white noise": _mixed(speech, [hiss], 12, 4),
        "ECG": _mixed(ecg, steady_noises(data, for_ecg=True), 12, 60),
    }
    wiener = remembered(peers.tuned_wiener)
    methods = {
        'noise="steady"': _ours,
        "With γ′ = 1": lambda s: _ours(s, np.ones(len(s.y))),
        'noise="white"': partial(_ours, noise="white"),
        "Tuned Wiener": wiener,
        "noise=clip": lambda s: _ours(s, noise=s.clip),
        "Tuned Wiener with the clip": lambda s: wiener(s, s.clip),
    }
    rows = []
    for title, signals in sets.items():
        rows.append({"Mixtures": f"{title} ({len(signals)})"})
        for name, method in methods.items():
            rows[-1][name] = _mean_and_least(spread(_gain_by, ((method, s) for s in signals)))
    return {"denoising": rows}


def _mean_and_least(gains: list[float]) -> str:
    return f"{np.mean(gains):.1f} ({min(gains):.1f})"


def _trained_gains(s: Signal, trained: JEFASSDenoiser) -> dict[str, float]:
    outputs = {
        "JEFASSDenoiser, trained": trained.denoise([s.y])[0],
        "JEFASSDenoiser, blind": _ours(s),
        "Tuned Wiener": remembered(peers.tuned_wiener)(s),
    }
    return {name: _gain(s, output) for name, output in outputs.items()}


def trained(data: Path) -> Tables:
    """Denoise speech from 5 dB in noise that changes, after training on other, clean sentences."""
    speech = [s for s in load(data, "corpus/speech") if s.name.startswith("fda")]
    noises, noizeus = load(data, "corpus/changing"), load(data, "corpus/noizeus")
    sets = {
        "Changing noise": (
            [s.y for s in speech[::2]],
            [mix(s, noises[i % len(noises)], 5, 4) for i, s in enumerate(speech[1::4][:12])],
        ),
        "NOIZEUS": (
            next(s.X for s in noizeus if "training" in s.name),
            [s for s in noizeus if "training" not in s.name],
        ),
    }
    rows = []
    for title, (training, cases) in sets.items():
        denoiser = JEFASSDenoiser(fs=cases[0].fs, noise="steady", shared_spectrum=True)
        denoiser.fit(training)
        found = spread(_trained_gains, ((s, denoiser) for s in cases))
        cells = {name: _mean_and_least([case[name] for case in found]) for name in found[0]}
        rows.append({"Speech": title} | cells)
    return {"trained": rows}
