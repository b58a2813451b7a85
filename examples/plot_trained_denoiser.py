"""
How do I train a denoiser without pairs of clean and noisy signals?
===================================================================

With ``shared_spectrum=True``, ``fit`` learns the spectra that the source can take, from any
recordings of it. The denoiser can then tell the source from a noise that comes and goes, much of
which stays in without training.
"""

# %%
# A voice, and waves
# ------------------
# Each syllable is a glide in pitch through two resonances, followed by a pause.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import iirpeak, lfilter

from sklearn_jefass import JEFASSDenoiser, metrics

fs = 8000
rng = np.random.default_rng(0)


def sentence(n_syllables):
    """Return a clean sentence of a generated voice."""
    pieces = []
    for n in rng.integers(1400, 2400, n_syllables):
        phase = 2 * np.pi * np.cumsum(np.geomspace(*rng.uniform(110, 170, 2), n)) / fs
        pulses = sum(np.cos(k * phase) / k for k in range(1, 21))
        formants = rng.uniform([300, 1000], [800, 2300])
        vowel = sum(lfilter(*iirpeak(f, f / 120, fs), pulses) for f in formants)
        pieces += [vowel / vowel.std() * np.hanning(n) ** 0.3, np.zeros(1200)]
    signal = np.concatenate(pieces)
    return signal + 0.01 * rng.standard_normal(len(signal))


training, clean = [sentence(n) for n in rng.integers(6, 10, 8)], sentence(12)
swell = 0.1 + np.sin(np.arange(len(clean)) / 5000) ** 4
y = clean + swell * lfilter([0.5], [1, -0.85], rng.standard_normal(len(clean)))

# %%
# Blind, and trained
# ------------------
# The training rows may differ in length, and the noise was never heard in them.
blind = JEFASSDenoiser(fs=fs, noise="steady")
trained = JEFASSDenoiser(fs=fs, noise="steady", shared_spectrum=True).fit(training)
outputs = {"as recorded": y, "blind": blind.denoise([y])[0], "trained": trained.denoise([y])[0]}

fig, axes = plt.subplots(3, figsize=(9, 7), sharex=True, sharey=True, layout="constrained")
for ax, (name, output) in zip(axes, outputs.items(), strict=True):
    ax.specgram(output, NFFT=512, Fs=fs, noverlap=384, vmin=-65, vmax=-15, cmap="magma")
    title = f"{name}: SNR {metrics.snr_db(clean, output):.1f} dB"
    ax.set(title=title, ylabel="Frequency (Hz)", ylim=(0, 3000))
    print(title)
axes[-1].set(xlabel="Time (s)")
plt.show()
