"""
What was in the gap, and how sure is that?
==========================================

A logger dropped two stretches of a recording. NaN marks them as missing. The model bridges the
clock across them and fills them, and ``return_std=True`` says how far to trust each result.
"""

# %%
# A short gap and a long one
# --------------------------
import matplotlib.pyplot as plt
import numpy as np

from sklearn_jefass import JEFASS, datasets, metrics
from sklearn_jefass.plot import WarpingDisplay

fs = 1000
signal = datasets.make_warped_tones(6000, fs=fs, freqs=[30, 60, 90], snr_db=10, random_state=0)
times = np.arange(len(signal.y)) / fs
gaps = {"short gap": (1.5, 1.56), "long gap": (3.5, 4.0)}
parts = {name: (times >= start) & (times < end) for name, (start, end) in gaps.items()}
missing = np.any(list(parts.values()), axis=0)
y = np.where(missing, np.nan, signal.y)

model = JEFASS(fs=fs).fit([y])
(denoised,), (denoised_std,) = model.denoise([y], return_std=True)
(warping,), (warping_std,) = model.estimate_warping([y], return_std=True)

# %%
# Do the intervals hold the truth?
# --------------------------------
# A 95% interval reaches 1.96 standard deviations on each side. Neighbouring errors are strongly
# correlated, so the share that it covers in one gap of one signal can be far from 95%.
signal_covered = np.abs(denoised - signal.clean) <= 1.96 * denoised_std
warping_covered = np.abs(warping - signal.warping) <= 1.96 * warping_std
print("           SNR (dB)  signal covered  γ′ covered")
for name, part in {"observed": ~missing, **parts}.items():
    snr = metrics.snr_db(signal.clean[part], denoised[part])
    shares = f"{signal_covered[part].mean():14.0%}  {warping_covered[part].mean():10.0%}"
    print(f"{name:9}  {snr:8.1f}  {shares}")

# %%
# The error on the clock, and the filled signal
# ---------------------------------------------
# In a gap the clock is not trusted, so its error bar is wider than this plot.
fig, axes = plt.subplots(3, figsize=(10, 8), layout="constrained")
WarpingDisplay(
    warping - signal.warping, times=times, warping_std=warping_std, ylabel="γ′, found minus true"
).plot(axes[0])
axes[0].axhline(0, color="k", linestyle=":")
axes[0].set(ylim=(-0.03, 0.03))
for ax, (name, (start, end)) in zip(axes[1:], gaps.items(), strict=True):
    shown = (times > start - 0.08) & (times < end + 0.08)
    middle, margin = denoised[shown], 1.96 * denoised_std[shown]
    ax.fill_between(times[shown], middle - margin, middle + margin, alpha=0.25, label="95% band")
    ax.plot(times[shown], middle, label="denoised")
    ax.plot(times[shown], signal.clean[shown], "k:", linewidth=1, label="true")
    ax.set(xlabel="Time (s)", ylabel=f"Signal, {name}")
    for panel in (axes[0], ax):
        panel.axvspan(start, end, color="0.92", zorder=0)
axes[1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
plt.show()
