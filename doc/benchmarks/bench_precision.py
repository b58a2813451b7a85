"""The error on γ′: the paper's signals, a sweep over generated ones, and the error bars."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
from common import load, row
from joblib import Parallel, delayed
from scipy import ndimage, signal

from sklearn_jefass import JEFAS, JEFASS, datasets
from sklearn_jefass.metrics import warping_error

N, DEPTH, SEEDS = 1024, 0.15, 12
TONES = {1: [0.15], 2: [0.15, 0.18], 4: [0.06, 0.12, 0.18, 0.24]}
PAPER = {"init": "jefas", "smoothing": 0, "refine": False, "fixed_spectrum": False}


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


def _trial(period: int, snr_db: int, n_tones: int, seed: int) -> list[float]:
    rate = datasets.make_curve(N, period=period, depth=DEPTH, random_state=seed)
    freqs = TONES[n_tones]
    s = datasets.make_warped_tones(
        N, freqs=freqs, warping=rate, snr_db=snr_db, random_state=seed + 99
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models = JEFASS(s.sigma2, **PAPER).fit([s.y]), JEFASS().fit([s.y])
    errors = [warping_error(rate, model.warping_[0]) for model in models]
    return [hilbert_error(s), *errors, bound(period, freqs, s.sigma2)]


def _coverage(kind: str, snr_db: int, seed: int) -> list[float]:
    s = getattr(datasets, f"make_warped_{kind}")(4096, snr_db=snr_db, random_state=seed)
    model = JEFASS().fit([s.y])
    pairs = (model.estimate_warping([s.y], True), s.warping), (model.denoise([s.y], True), s.clean)
    return [np.mean(np.abs(mean - truth) < 1.96 * std) for (mean, std), truth in pairs]


def run(data: Path | None) -> None:
    """Print the three tables."""
    row("signal", "JEFAS", "the paper's EM", "default")
    for name, s in load(data, "paper").items():
        models = JEFAS(fs=s.fs), JEFASS(s.sigma2, fs=s.fs, **PAPER), JEFASS(fs=s.fs)
        row(name, *(warping_error(s.warping, model.fit([s.y]).warping_[0]) for model in models))

    row("period", "dB", "tones", "Hilbert", "the paper's EM", "default", "failures", "over bound")
    for case in product((40, 300), (5, 25), TONES):
        trials = np.array(Parallel(-1)(delayed(_trial)(*case, seed) for seed in range(SEEDS)))
        median = np.median(trials, axis=0)
        failed = " / ".join(
            f"{share:.0%}" for share in np.mean(trials[:, :3] > DEPTH**2 / 2, axis=0)
        )
        row(*case, *(f"{value:.1e}" for value in median[:3]), failed, median[2] / median[3])

    row("signal", "dB", "γ′ covered", "signal covered")
    for case in product(("noise", "tones"), (0, 10, 25)):
        shares = Parallel(-1)(delayed(_coverage)(*case, seed) for seed in range(SEEDS))
        row(*case, *(f"{share:.0%}" for share in np.mean(shares, axis=0)))
