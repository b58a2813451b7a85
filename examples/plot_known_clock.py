"""
What does a tachometer add?
===========================

This machine is too faint to be tracked. With its speed from a tachometer, given as ``warping``,
there is no clock to estimate, and the sound can be drawn out of noise that is far louder.
"""

# %%
# A buried machine, and four pulses a revolution
# -----------------------------------------------
import warnings

import matplotlib.pyplot as plt
import numpy as np

from sklearn_jefass import analyze, metrics, rate_from_pulses
from sklearn_jefass.plot import OrderSpectrumDisplay

fs = 2000
times = np.arange(16 * fs) / fs
shaft = 35 + 10 * np.sin(0.7 * times) + 4 * np.sin(2.3 * times)  # turns a second
turns = np.cumsum(shaft) / fs
clean = sum(size * np.cos(2 * np.pi * k * turns) for k, size in {1: 1.0, 2: 0.7, 4: 0.5}.items())
y = clean + 7 * np.random.default_rng(0).standard_normal(len(times))
pulses = np.tanh(3 * np.sin(2 * np.pi * 4 * turns))

# %%
# Without and with the tachometer
# -------------------------------
# :func:`~sklearn_jefass.rate_from_pulses` gives turns a second. A logged speed, in any unit, can be
# passed as it is.
with warnings.catch_warnings(record=True) as caught:
    blind = analyze(y, fs)
known = analyze(y, fs, warping=rate_from_pulses(pulses, fs, per_revolution=4))

print("Warnings with no tachometer:", [warning.category.__name__ for warning in caught])
outputs = {"as recorded": y, "no tachometer": blind.denoised, "tachometer": known.denoised}
for name, output in outputs.items():
    print(f"{name:14} SNR {metrics.snr_db(clean, output):5.1f} dB")

# %%
# The recording, the recovered sound and its orders
# -------------------------------------------------
fig, axes = plt.subplots(3, figsize=(9, 8), layout="constrained")
shown = (times >= 7) & (times < 7.2)
axes[0].plot(times[shown], y[shown], color="0.6", linewidth=0.6)
axes[0].set(xlabel="Time (s)", ylabel="As recorded")
axes[1].plot(times[shown], blind.denoised[shown], "C1", linewidth=0.8, label="no tachometer")
axes[1].plot(times[shown], known.denoised[shown], "C0", label="tachometer")
axes[1].plot(times[shown], clean[shown], "k:", label="true")
axes[1].set(xlabel="Time (s)", ylabel="Denoised")
axes[1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
OrderSpectrumDisplay.from_analysis(known, ax=axes[2], unit="Hz", max_order=6, resolution=1 / 128)
plt.show()
