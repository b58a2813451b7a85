"""Output SNR and time beside noisereduce and wavelet shrinkage, none of them told σ²."""

from functools import partial
from pathlib import Path

import noisereduce
import numpy as np
from common import load, row, timed
from skimage.restoration import denoise_wavelet

from sklearn_jefass import JEFASSDenoiser
from sklearn_jefass.metrics import snr_db

METHODS = {
    "JEFASSDenoiser": lambda y, fs: JEFASSDenoiser(fs=fs).denoise([y])[0],
    # Its defaults are in Hz and seconds and assume audio, so slow signals are passed off as such.
    "noisereduce": lambda y, fs: noisereduce.reduce_noise(y, max(fs, 8000)),
    "BayesShrink": lambda y, fs: denoise_wavelet(y, wavelet="sym8", rescale_sigma=True),
}


def run(data: Path | None) -> None:
    """Print the output SNR from 0, 10 and 20 dB, and the mean time."""
    row("signal", "method", "from 0 dB", "from 10 dB", "from 20 dB", "seconds")
    for name, s in (load(data, "paper") | load(data, "recordings")).items():
        clean = getattr(s, "clean", s.y).astype(float)
        clean -= clean.mean()
        noise = clean.std() * np.random.default_rng(0).standard_normal(len(clean))
        for label, method in METHODS.items():
            runs = [
                timed(partial(method, clean + noise / 10 ** (dB / 20), s.fs)) for dB in (0, 10, 20)
            ]
            results = (f"{snr_db(clean, result):.1f}" for result, _ in runs)
            row(name, label, *results, np.mean([seconds for _, seconds in runs]))
