"""
How do I track and denoise a signal as it arrives?
==================================================

:meth:`~sklearn_jefass.JEFASSDenoiser.live` takes blocks of any size, and returns their rate and
their denoised samples a fixed delay later.
"""

# %%
# A motor that is switched off for a second
# -----------------------------------------
import matplotlib.pyplot as plt
import numpy as np

from sklearn_jefass import JEFASSDenoiser, metrics

fs = 4000
times = np.arange(10 * fs) / fs
hertz = 70 + 15 * np.sin(0.9 * times) + 4 * np.sin(3 * times)
angle = 2 * np.pi * np.cumsum(hertz) / fs
is_on = (times > 0.5) & (np.abs(times - 5.5) > 0.5)
clean = is_on * sum(np.cos(k * angle) / k for k in range(1, 6))
y = clean + 0.5 * np.random.default_rng(0).standard_normal(len(times))

# %%
# Blocks of 10 ms, at two delays
# ------------------------------
# ``flush`` returns what is still held back. Dropping the first ``stream.delay`` samples lines the
# output up with the input.
denoiser = JEFASSDenoiser(fs=fs, rate_range=(45, 100))
print(f"As recorded: SNR {metrics.snr_db(clean, y):.1f} dB")
for delay in (0.03, 0.15):
    stream = denoiser.live(delay)
    blocks = [stream.push(block) for block in y.reshape(-1, fs // 100)] + [stream.flush()]
    denoised = np.concatenate([block.denoised for block in blocks])[stream.delay :]
    rate = np.concatenate([block.rate for block in blocks])[stream.delay :]
    confidence = np.concatenate([block.confidence for block in blocks])[stream.delay :]
    snr, error = metrics.snr_db(clean, denoised), np.nanmedian(np.abs(rate / hertz - 1)[is_on])
    print(f"{delay:.2f} s late: SNR {snr:.1f} dB, median error of the rate {error:.2%}")
print(f"All at once: SNR {metrics.snr_db(clean, denoiser.denoise([y])[0]):.1f} dB")

# %%
# The stream with the longer delay
# --------------------------------
# While the motor is off, the confidence is 0 and the rate keeps its last value.
fig, axes = plt.subplots(3, sharex=True, figsize=(9, 7), layout="constrained")
axes[0].plot(times, y, color="0.75", linewidth=0.5, label="as recorded")
axes[0].plot(times, denoised, linewidth=0.5, label="denoised")
axes[0].set(ylabel="Signal")
axes[1].plot(times, np.where(is_on, hertz, np.nan), color="0.75", linewidth=5, label="true")
axes[1].plot(times, rate, label="live")
axes[1].set(ylabel="Rate (Hz)")
axes[2].plot(times, confidence)
axes[2].set(xlabel="Time (s)", ylabel="Confidence")
for ax in axes[:2]:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
plt.show()
