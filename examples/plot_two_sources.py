"""
How do I separate two machines heard by one microphone?
=======================================================

One machine speeds up while another slows down, so their lines cross and no fixed filter parts them.
:func:`~sklearn_jefass.separate` finds the clock of each, and keeps what is sharp on that clock.
"""

# %%
# Two machines on their own clocks
# --------------------------------
import matplotlib.pyplot as plt
import numpy as np

from sklearn_jefass import datasets, metrics, separate

fs = 4000
times = np.arange(8 * fs) / fs
rates = [72 + 5 * times + 3 * np.sin(1.5 * times), 120 - 5 * times + 4 * np.cos(times)]
machines = [
    datasets.make_warped_tones(
        len(times),
        fs=fs,
        freqs=rate.mean() * np.arange(1, 5),
        amplitudes=loudness / np.arange(1, 5),
        warping=rate,
        random_state=seed,
    ).clean
    for seed, (rate, loudness) in enumerate(zip(rates, [1.0, 0.6], strict=True))
]
y = sum(machines) + 0.15 * np.random.default_rng(0).standard_normal(len(times))

# %%
# One analysis for each source
# ----------------------------
# The strongest comes first. Its ``denoised`` is that source alone.
sources = separate(y, fs, n_sources=2)
print("source  SNR in the mixture (dB)  alone (dB)  median error of the rate")
for i, (source, machine, rate) in enumerate(zip(sources, machines, rates, strict=True), 1):
    before, after = metrics.snr_db(machine, y), metrics.snr_db(machine, source.denoised)
    error = np.median(np.abs(source.fundamental * source.warping / rate - 1))
    print(f"{i:6}  {before:23.1f}  {after:10.1f}  {error:24.2%}")

# %%
# The mixture, the two clocks and each source
# -------------------------------------------
# Each rate is drawn where it is trusted.
fig, axes = plt.subplot_mosaic(
    [["Mixture", "Rates"], ["Source 1", "Source 2"]], figsize=(10, 7), layout="constrained"
)
sounds = {"Mixture": y, "Source 1": sources[0].denoised, "Source 2": sources[1].denoised}
for name, sound in sounds.items():
    axes[name].specgram(sound, NFFT=1024, Fs=fs, noverlap=896, vmin=-55, vmax=-10, cmap="magma")
    axes[name].set(title=name, xlabel="Time (s)", ylabel="Frequency (Hz)", ylim=(0, 600))
for i, source in enumerate(sources, 1):
    hertz = np.where(source.confidence >= 0.8, source.fundamental * source.warping, np.nan)
    axes["Rates"].plot(times, hertz, label=f"source {i}")
axes["Rates"].plot(times, np.transpose(rates), "k:")[0].set_label("true")
axes["Rates"].set(title="Rates", xlabel="Time (s)", ylabel="Fundamental (Hz)")
axes["Rates"].legend()
plt.show()
