"""
How do I get the waveform of each order alone?
==============================================

As the speed rises, the orders of a machine sweep through each other's frequencies, and no fixed
filter separates them. The sharp template finds the sine waves of the source, and
:meth:`~sklearn_jefass.JEFASS.synthesize_lines` returns each one alone.
"""

# %%
# Three orders of one shaft
# -------------------------
import matplotlib.pyplot as plt
import numpy as np

from sklearn_jefass import JEFASS, metrics
from sklearn_jefass.plot import RepresentationDisplay

fs = 2000
times = np.arange(3 * fs) / fs
shaft = 30 + 10 * times + 2 * np.sin(2 * np.pi * times)  # turns a second
angle = 2 * np.pi * np.cumsum(shaft) / fs
orders, amplitudes = np.array([2, 3, 5]), np.array([1.0, 0.5, 0.7])
true_lines = amplitudes[:, None] * np.cos(orders[:, None] * angle)
y = true_lines.sum(axis=0) + 0.3 * np.random.default_rng(0).standard_normal(len(times))

# %%
# The lines
# ---------
# ``line_freqs_`` holds their frequencies at the mean speed. Dividing by the mean frequency of the
# shaft gives order numbers.
model = JEFASS(fs=fs, template="sharp", output="complex").fit([y])
lines = model.synthesize_lines([y])[0]
found_orders = model.line_freqs_ / shaft.mean()
nearest = [np.abs(orders - order).argmin() for order in found_orders]

print("order  amplitude  true amplitude  SNR (dB)")
for order, size, line, k in zip(found_orders, model.line_amplitudes_, lines, nearest, strict=True):
    snr = metrics.snr_db(true_lines[k], line)
    print(f"{order:5.2f}  {size:9.2f}  {amplitudes[k]:14.2f}  {snr:8.1f}")

# %%
# The sharp representation, and each order in time
# ------------------------------------------------
fig, axes = plt.subplot_mosaic(
    [["representation", k] for k in reversed(range(len(lines)))],
    figsize=(11, 5),
    layout="constrained",
)
RepresentationDisplay(model.transform([y])[0], times=times, freqs=model.freqs_).plot(
    axes["representation"]
)
shown = (times >= 1.5) & (times < 1.56)
for k, line in enumerate(lines):
    ax = axes[k]
    ax.plot(times[shown], y[shown], color="0.8", label="as recorded")
    ax.plot(times[shown], line[shown], label="synthesised")
    ax.plot(times[shown], true_lines[nearest[k], shown], "k:", label="true")
    ax.set(ylabel=f"Order {found_orders[k]:.1f}")
axes[0].set(xlabel="Time (s)")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
plt.show()
