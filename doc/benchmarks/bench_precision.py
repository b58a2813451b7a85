"""The error on γ′ where it is known exactly, and the error bars."""

from itertools import product
from pathlib import Path

import numpy as np
from common import Signal, Tables, load, spread

from sklearn_jefass import JEFAS, JEFASS, datasets
from sklearn_jefass.metrics import warping_error

SEEDS, LEVELS = range(12), (0, 10, 25)


def _on_paper_signal(s: Signal) -> dict:
    models = {
        "JEFAS": JEFAS(fs=s.fs),
        'method="paper"': JEFASS(s.sigma2, fs=s.fs, method="paper"),
        "Default": JEFASS(fs=s.fs),
    }
    curves = {"No warping": np.ones(len(s.y))}
    curves |= {name: model.fit([s.y]).warping_[0] for name, model in models.items()}
    errors = {name: f"{warping_error(s.warping, curve):.1e}" for name, curve in curves.items()}
    return {"Signal": s.name} | errors


def paper(data: Path) -> Tables:
    """Give the mean square error of γ′ on the paper's signals."""
    return {"paper": spread(_on_paper_signal, zip(load(data, "paper")))}


def _covered(kind: str, snr_db: int, seed: int) -> list[float]:
    s = getattr(datasets, f"make_warped_{kind}")(4096, snr_db=snr_db, random_state=seed)
    model = JEFASS().fit([s.y])
    pairs = (model.estimate_warping([s.y], True), s.warping), (model.denoise([s.y], True), s.clean)
    return [np.mean(np.abs(mean - truth) < 1.96 * std) for (mean, std), truth in pairs]


def coverage(data: Path | None) -> Tables:
    """Give the share of the truth that lies within the 95% intervals."""
    rows = []
    for kind, label in {"noise": "Wideband", "tones": "Tones"}.items():
        cases = product([kind], LEVELS, SEEDS)
        shares = np.reshape(spread(_covered, cases), (len(LEVELS), -1, 2)).mean(axis=1)
        cells = (f"{clock:.0%} / {samples:.0%}" for clock, samples in shares)
        rows.append({"Signal": label} | {f"{k} dB": c for k, c in zip(LEVELS, cells, strict=True)})
    return {"coverage": rows}
