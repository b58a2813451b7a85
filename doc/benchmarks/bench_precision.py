"""The error on γ′ where it is known exactly, the error bars, and the correction in transform."""

from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import Signal, Tables, load, spread
from scipy import ndimage, signal

from sklearn_jefass import JEFAS, JEFASS, datasets
from sklearn_jefass._model.bank import FilterBank
from sklearn_jefass._signal.resampling import to_cosines
from sklearn_jefass.metrics import warping_error

N, DEPTH, SEEDS = 1024, 0.15, range(12)
TONES = {1: [0.15], 2: [0.15, 0.18], 4: [0.06, 0.12, 0.18, 0.24]}
# The solver is left to choose: it is the banded one wherever that fits in memory.
PAPER = {"init": "jefas", "smoothing": 0, "refine": False, "fixed_spectrum": False}
LONGEST = 32768  # samples that are transformed, since the representation is large


def _on_paper_signal(s: Signal) -> dict:
    models = {
        "JEFAS": JEFAS(fs=s.fs),
        "The paper's setting": JEFASS(s.sigma2, fs=s.fs, **PAPER),
        "Default": JEFASS(fs=s.fs),
    }
    curves = {"No warping": np.ones(len(s.y))}
    curves |= {name: model.fit([s.y]).warping_[0] for name, model in models.items()}
    errors = {name: f"{warping_error(s.warping, curve):.1e}" for name, curve in curves.items()}
    return {"Signal": s.name} | errors


def paper(data: Path | None) -> Tables:
    """Give the mean square error of γ′ on the paper's signals."""
    signals = load(data, "paper")
    if data is None:
        signals = [Signal(name="generated", **vars(_tones(40, 25, 2, 0)))]
    return {"paper": spread(_on_paper_signal, zip(signals))}


def hilbert_error(s: datasets.WarpedSignal) -> float:
    """Return the error of the smoothed Hilbert frequency, its width being tuned on the truth."""
    z = signal.hilbert(s.y)
    turns = np.pad(z[1:] * z[:-1].conj(), 1, mode="edge")
    turns = turns[1:] + turns[:-1]
    curves = (np.angle(ndimage.gaussian_filter1d(turns, 2 ** (k / 2))) for k in range(14))
    return min(warping_error(s.warping, curve) for curve in curves)


def bound(period: float, freqs: list[float], sigma2: float) -> float:
    """Return the Bayesian Cramér-Rao bound for known sine waves and the generator's own prior."""
    nu = np.linspace(1e-5, 0.5, 20000)
    prior = np.exp(-2 * (nu * period) ** 4)
    prior *= DEPTH**2 / prior.mean()
    information = np.sum(np.square(freqs)) / (2 * sigma2 * nu**2) + len(freqs) / (8 * sigma2)
    return float(np.mean(prior / (1 + prior * information)))


def _tones(period: int, snr_db: int, n_tones: int, seed: int) -> datasets.WarpedSignal:
    rate = datasets.make_curve(N, period=period, depth=DEPTH, random_state=seed)
    return datasets.make_warped_tones(
        N, freqs=TONES[n_tones], warping=rate, snr_db=snr_db, random_state=seed + 99
    )


def _trial(period: int, snr_db: int, n_tones: int, seed: int) -> list[float]:
    s = _tones(period, snr_db, n_tones, seed)
    ours = warping_error(s.warping, JEFASS().fit([s.y]).warping_[0])
    return [hilbert_error(s), ours, bound(period, TONES[n_tones], s.sigma2)]


def fast_warpings(data: Path | None) -> Tables:
    """Sweep the speed of the warping, the noise and the number of sine waves."""
    rows = []
    for case in product((40, 300), (5, 25), TONES):
        trials = np.array(spread(_trial, ((*case, seed) for seed in SEEDS)))
        hilbert, ours, least = np.median(trials, axis=0)
        failures = np.sum(trials[:, :2] > DEPTH**2 / 2, axis=0)
        rows.append(
            dict(zip(("Period", "SNR (dB)", "Tones"), case, strict=True))
            | {
                "Hilbert": f"{hilbert:.1e}",
                "Default": f"{ours:.1e}",
                "Failures of the two": " / ".join(map(str, failures)),
                "Over the bound": float(ours / least),
            }
        )
    return {"fast_warpings": rows}


def _covered(kind: str, snr_db: int, seed: int) -> list[float]:
    s = getattr(datasets, f"make_warped_{kind}")(4096, snr_db=snr_db, random_state=seed)
    model = JEFASS().fit([s.y])
    pairs = (model.estimate_warping([s.y], True), s.warping), (model.denoise([s.y], True), s.clean)
    return [np.mean(np.abs(mean - truth) < 1.96 * std) for (mean, std), truth in pairs]


def coverage(data: Path | None) -> Tables:
    """Give the share of the truth that lies within the 95% intervals."""
    rows = []
    for kind, level in product(("noise", "tones"), (0, 10, 25)):
        clock, samples = np.mean(spread(_covered, ((kind, level, seed) for seed in SEEDS)), axis=0)
        shares = {"γ′": f"{clock:.0%}", "Denoised signal": f"{samples:.0%}"}
        rows.append({"Signal": kind, "SNR (dB)": level} | shares)
    return {"coverage": rows}


def _correction(s: Signal) -> dict:
    y = s.y[:LONGEST].astype(float)
    model = JEFASS(fs=s.fs, output="complex").fit([y])
    whole, denoised = model.transform([y]), model.denoise([y])
    # If the synthesis is said to miss nothing, what is left is the posterior mean alone.
    with patch.object(FilterBank, "from_rows", lambda *_: to_cosines(denoised[0])):
        added = whole - model.transform([y])
    # The offset and the drift are no part of the model, and go whole into the low-pass row.
    share = np.linalg.norm(added[:, 1:]) / np.linalg.norm(whole[:, 1:])
    return {
        "Signal": s.name,
        "All rows": f"{np.linalg.norm(added) / np.linalg.norm(whole):.1%}",
        "Without the low-pass row": f"{share:.1%}",
    }


def correction(data: Path | None) -> Tables:
    """Give the norm of what transform adds to the posterior mean, over that of its result."""
    signals = load(data, "paper")
    if data is not None:
        signals += [*load(data, "recordings"), load(data, "corpus/speech")[0]]
    return {"correction": spread(_correction, zip(signals))}
