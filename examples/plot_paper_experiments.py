"""
How do the paper's methods compare with the default?
====================================================

This redoes the experiments of A. Meynard and B. Torrésani, "Synthesis-based time-scale transforms
for non-stationary signals", Applied and Computational Harmonic Analysis. The signals are generated
here and are of the same kind as the paper's, so the figures are not the paper's own.
"""

# %%
# Two signals and three methods
# -----------------------------
# The wideband signal is coloured noise on a slow clock. The narrowband one is two sine waves on a
# clock that swings within a few of their periods. The paper's JEFAS-S is given the true σ². The
# other two get only the sampling rate.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from ssqueezepy import ssq_cwt

from sklearn_jefass import JEFAS, JEFASS, datasets, metrics
from sklearn_jefass.exceptions import NoClockWarning
from sklearn_jefass.plot import RepresentationDisplay

fs = 1024
tones = np.array([154, 184])


def wideband(snr_db):
    warping = datasets.make_curve(2048, period=1024, random_state=0)
    return datasets.make_warped_noise(2048, fs=fs, warping=warping, snr_db=snr_db, random_state=0)


def paper_jefass(sigma2):
    return JEFASS(sigma2, fs=fs, method="paper")


narrowband = datasets.make_warped_tones(
    1024,
    fs=fs,
    freqs=tones,
    amplitudes=[2, 1],
    warping=datasets.make_curve(1024, period=30, depth=0.2, random_state=0),
    snr_db=30,
    random_state=0,
)

# %%
# The warping
# -----------
# The error is the mean square error of γ′. That of a constant γ′ is the figure to beat. A
# method that trusts none of its own curve warns, and is marked.
fig, axes = plt.subplots(2, figsize=(10, 7), layout="constrained")
signals = {"Wideband": wideband(15), "Narrowband": narrowband}
for ax, (kind, signal) in zip(axes, signals.items(), strict=True):
    times = np.arange(len(signal.y)) / fs
    methods = {
        "JEFAS": JEFAS(fs=fs),
        "paper's JEFAS-S": paper_jefass(signal.sigma2),
        "default JEFASS": JEFASS(fs=fs),
    }
    print(f"{kind}\n  {'no warping':16} {signal.warping.var():.2e}")
    for name, model in methods.items():
        with warnings.catch_warnings(record=True) as caught:
            warping = model.fit([signal.y]).warping_[0]
        mark = "  (not trusted)" * any(w.category is NoClockWarning for w in caught)
        print(f"  {name:16} {metrics.warping_error(signal.warping, warping):.2e}{mark}")
        ax.plot(times, warping, linewidth=1, label=name)
    ax.plot(times, signal.warping, "k:", label="true")
    ax.set(title=kind, xlabel="Time (s)", ylabel="γ′", xlim=(0, times[-1]))
zoom = (0.35, 0.65)
axes[1].set(xlim=zoom)
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)

# %%
# Output against input SNR
# ------------------------
# This is on the wideband signal. Under the dotted line, a method harms its input. JEFAS has no
# part here, since it does not denoise.
print("input (dB)  paper's JEFAS-S  default JEFASS")
table = []
for level in (0, 15, 30):
    signal = wideband(level)
    models = paper_jefass(signal.sigma2), JEFASS(fs=fs)
    estimates = [signal.y, *(m.inverse_transform(m.fit_transform([signal.y]))[0] for m in models)]
    table.append([metrics.snr_db(signal.clean, estimate) for estimate in estimates])
    print("{:10.1f}  {:15.1f}  {:14.1f}".format(*table[-1]))

before, paper, default = np.transpose(table)
fig, ax = plt.subplots(layout="constrained")
ax.plot(before, paper, "C1o-", label="paper's JEFAS-S")
ax.plot(before, default, "C2o-", label="default JEFASS")
ax.plot(before, before, "k:", label="no denoising")
ax.set(xlabel="Input SNR (dB)", ylabel="Output SNR (dB)")
ax.legend()

# %%
# The sharp representation beside synchrosqueezing
# ------------------------------------------------
# Both are of the narrowband signal, and ssqueezepy runs with its defaults. The measure is the share
# of the energy that lies within 3% of the true frequency of either sine wave.
times = np.arange(len(narrowband.y)) / fs
curves = tones[:, None] * narrowband.warping
sharp = JEFASS(fs=fs, template="sharp", output="complex").fit([narrowband.y])
print("Lines found (Hz):", sharp.line_freqs_.round(1))
squeezed, _, squeezed_freqs, _ = ssq_cwt(narrowband.y, fs=fs)
ascending = np.argsort(squeezed_freqs)
pictures = {
    "Sharp template": (sharp.transform([narrowband.y])[0], sharp.freqs_),
    "Synchrosqueezing": (squeezed[ascending], squeezed_freqs[ascending]),
}

fig, axes = plt.subplots(2, figsize=(10, 7), layout="constrained")
for ax, (name, (coefficients, freqs)) in zip(axes, pictures.items(), strict=True):
    near = (np.abs(freqs[:, None, None] / curves - 1) < 0.03).any(axis=1)
    energy = np.abs(coefficients) ** 2
    print(f"{name}: {energy[near].sum() / energy.sum():.0%} of the energy on the true curves")
    RepresentationDisplay(coefficients, times=times, freqs=freqs).plot(ax, dynamic_range=30)
    ax.plot(times, curves.T, "c:", linewidth=0.8)
    ax.set(title=name, xlim=zoom, ylim=(80, 350))
plt.show()
