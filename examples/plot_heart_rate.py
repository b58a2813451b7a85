"""
What is the heart rate in this ECG?
===================================

An electrocardiogram repeats one shape on a clock that wanders, so its warping is the heart rate.
Here it is read from a real recording, with nothing said of hearts, and set beside the rate from the
beat detector of SleepECG.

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
# The model gets only the sampling rate. The warping has no unit, and its product with the
# fundamental is the rate in Hz.
import matplotlib.pyplot as plt
import numpy as np
from sleepecg import detect_heartbeats, get_toy_ecg

from sklearn_jefass import JEFASS
from sklearn_jefass.plot import WarpingDisplay

ecg, fs = get_toy_ecg()
ecg = ecg[: 60 * fs]
times = np.arange(len(ecg)) / fs

model = JEFASS(fs=fs).fit([ecg])
rate = 60 * model.fundamental_[0] * model.warping_[0]
confidence = model.confidence_[0]
print(f"{rate.mean():.0f} beats a minute, trusted for {np.mean(confidence >= 0.8):.0%} of the time")

# %%
# Beside a beat detector
# ----------------------
# A detector gives one rate for each interval between beats, so ours is averaged over the same
# intervals.
beats = detect_heartbeats(ecg, fs)
detected = 60 * fs / np.diff(beats)
difference = np.abs(np.diff(np.cumsum(rate)[beats]) / np.diff(beats) / detected - 1)
print(f"Median difference over {len(detected)} intervals: {np.median(difference):.2%}")
print(f"Intervals that differ by over 5%: {np.mean(difference > 0.05):.0%}")

# %%
# The curve fades where it is not trusted. The record holds artefacts and abnormal beats, which can
# mislead a detector too, so the dots are a second opinion and not the truth.
fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(10, 6), layout="constrained")
top.plot(times, ecg, color="0.4", linewidth=0.6)
top.set(ylabel="ECG (mV)")
WarpingDisplay(rate, times=times, confidence=confidence, ylabel="Beats a minute").plot(bottom)
(dots,) = bottom.plot((beats[1:] + beats[:-1]) / 2 / fs, detected, "k.")
bottom.set(ylim=(60, 1.05 * detected.max()))
bottom.legend([bottom.lines[0], dots], ["JEFASS", "beat detector"])
plt.show()
