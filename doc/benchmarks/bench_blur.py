"""How closely the representation keeps to the true harmonics, beside synchrosqueezing."""

from functools import partial
from pathlib import Path

import numpy as np
from common import Signal, Tables, excerpt, load, spread
from scipy.signal import resample_poly

from sklearn_jefass import JEFASS, datasets

FS, SNR_DB, N_HARMONICS = 8000, 10, 6
PICTURE = Path(__file__).parents[1] / "_static" / "blur.png"


def _squeezed(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from ssqueezepy import ssq_cwt

    picture, _, freqs, *_ = ssq_cwt(y, fs=FS)
    return np.abs(picture) ** 2, freqs


def _adapted(y: np.ndarray, **params: str) -> tuple[np.ndarray, np.ndarray]:
    model = JEFASS(fs=FS, output="complex", **params)
    return np.abs(model.fit_transform([y])[0]) ** 2, model.freqs_


METHODS = {
    "JEFASS": _adapted,
    'template="sharp"': partial(_adapted, template="sharp"),
    "ssq_cwt": _squeezed,
}


def _blur(method: str, s: Signal) -> float:
    """Return the mean distance, in %, from the energy to the nearest true harmonic."""
    clean = resample_poly(s.y, FS, round(s.fs))
    noise = np.random.default_rng(0).normal(0, clean.std() * 10 ** (-SNR_DB / 20), len(clean))
    power, freqs = METHODS[method](clean + noise)
    columns = np.minimum((s.start + s.end) / 2 * FS, len(clean) - 1).astype(int)
    orders = freqs[:, None] / s.rate
    counted = np.abs(orders - (N_HARMONICS + 1) / 2) < N_HARMONICS / 2
    distances = np.abs(np.log(orders[counted] / np.rint(orders[counted])))
    return 100 * np.average(distances, weights=power[:, columns][counted])


def _draw() -> None:
    """Save the three pictures of a generated voice."""
    from matplotlib.figure import Figure

    rate = datasets.make_curve(FS, period=FS / 3, depth=0.12, random_state=0)
    orders = np.arange(1, N_HARMONICS + 1)
    y = datasets.make_warped_tones(
        FS,
        fs=FS,
        freqs=200 * orders,
        amplitudes=1 / np.sqrt(orders),
        warping=rate,
        snr_db=SNR_DB,
        random_state=0,
    ).y
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = figure.subplots(1, len(METHODS), sharey=True)
    for axes, (name, method) in zip(panels, METHODS.items(), strict=True):
        power, freqs = method(y)
        power, freqs = power[freqs > 100, ::10], freqs[freqs > 100]
        level = 10 * np.log10(power / power.max() + 1e-9)
        axes.pcolormesh(np.arange(0, FS, 10) / FS, freqs, level, vmin=-35, vmax=0, cmap="Greys")
        axes.set(title=name, xlabel="Time (s)", ylim=(120, 1800))
    panels[0].set_ylabel("Frequency (Hz)")
    figure.savefig(PICTURE, dpi=90)


def blur(data: Path) -> Tables:
    """Give the blur of each representation on real voices and instruments, and draw them."""
    _draw()
    rows = []
    for label, step in {"Speech": 6, "Music": 1}.items():
        signals = [excerpt(s, 3) for s in load(data, f"corpus/{label.lower()}")[::step]]
        cells = {m: np.mean(spread(_blur, ((m, s) for s in signals))) for m in METHODS}
        rows.append(
            {"Recordings": f"{label} ({len(signals)})"} | {m: f"{c:.2f}" for m, c in cells.items()}
        )
    return {"blur": rows}
