"""
What is the heart rate in this ECG?
===================================

An electrocardiogram repeats one shape on a clock that wanders, so its warping is the heart rate.
Here it is read from a real recording with no beat detection, and set beside the rate from the beat
detector of SleepECG.

The recording comes with SleepECG, which takes it from ``scipy.datasets.electrocardiogram``. It is
an excerpt of record 208, lead MLII, of the MIT-BIH Arrhythmia Database on PhysioNet:

- G. B. Moody and R. G. Mark, "The impact of the MIT-BIH Arrhythmia Database", IEEE Engineering in
  Medicine and Biology 20(3):45-50, 2001. Data: doi:10.13026/C2F305.
- A. L. Goldberger et al., "PhysioBank, PhysioToolkit, and PhysioNet: components of a new research
  resource for complex physiologic signals", Circulation 101(23):e215-e220, 2000.
"""

# %%
# The first minute
# ----------------
# One model gets only the sampling rate. The other is also told to use frames of four seconds, which
# hold several beats: a frame shorter than one beat shows its shape, but not its rate. An evidence
# of 0 means that no warping was found, and the curve is then flat.
import matplotlib.pyplot as plt
import numpy as np
from sleepecg import detect_heartbeats, get_toy_ecg

from sklearn_jefass import JEFASS, metrics

ecg, fs = get_toy_ecg()
ecg = ecg[: 60 * fs]
times = np.arange(len(ecg)) / fs

models = {"defaults": JEFASS(fs=fs), "window=4": JEFASS(fs=fs, window=4)}
for name, model in models.items():
    model.fit([ecg])
    print(f"{name}: frames of {model.window_[0]:.2f} s, evidence {model.warping_evidence_[0]:.0f}")

# %%
# Beside a beat detector
# ----------------------
# A detector gives one rate for each interval between beats, so the warping is averaged over the
# same intervals. It has no unit, and takes its overall scale from the detector.
beats = detect_heartbeats(ecg, fs)
detected = 60 * fs / np.diff(beats)
print(f"{len(detected)} intervals, at a median of {np.median(detected):.0f} beats a minute")

rates = {}
for name, model in models.items():
    warping = model.warping_[0]
    averaged = np.diff(np.cumsum(warping)[beats]) / np.diff(beats)
    rates[name] = warping * np.median(detected / averaged)
    difference = metrics.rate_error(detected, averaged)
    print(
        f"{name}: median difference {np.median(difference):.2%}, "
        f"and over 5% in {np.mean(difference > 0.05):.0%} of the intervals"
    )

# %%
# The record holds artefacts and abnormal beats. They are outside the model, and can mislead a
# detector too, so the dots are a second opinion and not the truth.
fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(10, 6), layout="constrained")
top.plot(times, ecg, color="0.4", linewidth=0.6)
top.set(ylabel="ECG (mV)")
for name, rate in rates.items():
    bottom.plot(times, rate, label=f"JEFASS, {name}")
bottom.plot((beats[1:] + beats[:-1]) / 2 / fs, detected, "k.", label="beat detector")
bottom.set(xlabel="Time (s)", ylabel="Beats a minute", xlim=(0, times[-1]))
bottom.legend()
plt.show()
