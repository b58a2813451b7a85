"""
How fast is this engine turning?
================================

A microphone records a run-up, with no tachometer, and the speed is known at one moment only.
:func:`~sklearn_jefass.analyze` gives the speed at every other moment, the adapted representation
and the sound without its noise.
"""

# %%
# A run-up with a known truth
# ---------------------------
# The engine gathers speed, drops at a gear change and pulls again. Its sound is a set of orders,
# that is, multiples of the shaft's frequency, in white noise.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_jefass import analyze, datasets, metrics
from sklearn_jefass.plot import OverviewDisplay

fs = 4410
times = np.arange(6 * fs) / fs
true_rpm = 1500 + 600 * times - 550 * (1 + np.tanh((times - 3.5) / 0.25))
orders = np.array([2, 3, 4, 6, 8, 10, 12])
engine = datasets.make_warped_tones(
    len(times),
    fs=fs,
    freqs=orders * true_rpm.mean() / 60,
    amplitudes=[1.0, 0.3, 0.8, 0.6, 0.4, 0.3, 0.2],
    warping=true_rpm,
    snr_db=5,
    random_state=0,
)

# %%
# The speed and the denoised sound
# --------------------------------
# The analysis needs only the sampling rate. It finds the speed up to a constant factor, which one
# known rate settles. If you know which order the fundamental is, ``result.rpm`` needs none.
result = analyze(engine.y, fs=fs)
known_time = 2.0
known_rpm = np.interp(known_time, times, true_rpm)
rpm = result.rate(known_rpm, at=known_time)

print(f"Given {known_rpm:.0f} rpm at {known_time:g} s")
print("time (s)  found (rpm)  true (rpm)")
for i in range(fs // 2, len(times), fs):
    print(f"{times[i]:8.1f}  {rpm[i]:11.1f}  {true_rpm[i]:10.1f}")
error = np.abs(rpm / true_rpm - 1)
print(f"Error on the speed: median {np.median(error):.3%}, largest {error.max():.3%}")
print(f"SNR as recorded: {metrics.snr_db(engine.clean, engine.y):.1f} dB")
print(f"SNR denoised:    {metrics.snr_db(engine.clean, result.denoised):.1f} dB")

# %%
# The picture
# -----------
# Each order is one curve of the representation. The run-up smears the spectrum of the recording,
# and unwarping gathers it back into one peak for each order.
display = OverviewDisplay.from_analysis(result, rate=known_rpm, at=known_time, unit="rpm")
speed_axes = display.ax_["warping"]
speed_axes.lines[0].set_label("found")
speed_axes.plot(times, true_rpm, "k:", label="true")
speed_axes.legend()
plt.show()
