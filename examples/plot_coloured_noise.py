"""
How do I remove a fan's rumble and mains hum?
=============================================

By default only white noise is removed. With ``noise="steady"``, so is the whole background that
stays put while the source moves, whatever its colour. A clip of the noise alone can be given too.
"""

# %%
# A tune in rumble and hum
# ------------------------
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

from sklearn_jefass import JEFASSDenoiser, analyze, datasets, metrics
from sklearn_jefass.plot import SpectrumDisplay

fs, n_times = 4000, 20_000
times = np.arange(n_times) / fs
clean = datasets.make_warped_tones(
    n_times,
    fs=fs,
    freqs=220 * np.arange(1, 5),
    amplitudes=[1.0, 0.6, 0.4, 0.3],
    warping=datasets.make_curve(n_times, period=fs, depth=0.15, random_state=0),
    amplitude=1e-3 + np.maximum(np.sin(2 * np.pi * 0.6 * times) + 0.5, 0),
    random_state=0,
).clean
rumble = lfilter([0.2], [1, -0.9], np.random.default_rng(0).standard_normal(2 * n_times))
hum = 0.4 * np.sin(2 * np.pi * 100 * np.arange(2 * n_times) / fs)
noise, clip = np.split(rumble + hum, 2)
y = clean + noise

# %%
# Three ways to say what the noise is
# -----------------------------------
# The default takes out only the white part. It may warn that it has left a background in.
outputs = {"as recorded": y}
with warnings.catch_warnings(record=True) as caught:
    for name, kind in {
        'noise="white"': "white",
        'noise="steady"': "steady",
        "a clip": clip,
    }.items():
        outputs[name] = JEFASSDenoiser(fs=fs, noise=kind).denoise([y])[0]
for name, output in outputs.items():
    print(f"{name:15} SNR {metrics.snr_db(clean, output):4.1f} dB")
print("Warnings:", [warning.category.__name__ for warning in caught])

# %%
# Before and after, and the noise that was found
# ----------------------------------------------
fig, axes = plt.subplot_mosaic(
    [["as recorded", 'noise="steady"'], ["spectrum", "spectrum"]],
    figsize=(10, 7),
    layout="constrained",
)
for name in ("as recorded", 'noise="steady"'):
    axes[name].specgram(
        outputs[name], NFFT=256, Fs=fs, noverlap=192, vmin=-60, vmax=-10, cmap="magma"
    )
    axes[name].set(title=name, xlabel="Time (s)", ylabel="Frequency (Hz)", ylim=(0, 1400))
SpectrumDisplay.from_analysis(analyze(y, fs, noise="steady"), ax=axes["spectrum"])
plt.show()
