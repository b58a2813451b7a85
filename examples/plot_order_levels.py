"""
Which order is loud, and at what speed?
=======================================

A four-cylinder engine runs up, with no tachometer. Its fundamental is the firing rate, which is
order 2. Told that, an :class:`~sklearn_jefass.Analysis` gives the speed in rpm, the amplitude of
each order, and the speed at which one of them meets a resonance.
"""

# %%
# A run-up through a resonance
# ----------------------------
# Order 6 swells as it passes 300 Hz, at 3,000 rpm. Order 9.3 comes from a belt-driven accessory.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_jefass import analyze
from sklearn_jefass.plot import OrderLevelsDisplay, OrderMapDisplay, OrderSpectrumDisplay

fs = 4000
times = np.arange(20 * fs) / fs
shaft = (1500 + 150 * times) / 60  # turns a second
angle = 2 * np.pi * np.cumsum(shaft) / fs
sizes = {2: 1.0, 4: 0.6, 6: 0.3 + 0.6 / (1 + ((6 * shaft - 300) / 25) ** 2), 8: 0.25, 9.3: 0.15}
y = sum(size * np.cos(order * angle) for order, size in sizes.items())
y += 0.3 * np.random.default_rng(0).standard_normal(len(times))

# %%
# Amplitudes by order, and against speed
# --------------------------------------
# An amplitude that changes is given as its root mean square over the revolutions.
result = analyze(y, fs)
orders, amplitudes = result.order_spectrum(fundamental_order=2)
print("order  amplitude  true")
for order, size in sizes.items():
    true = np.sqrt(np.sum(shaft * size**2) / shaft.sum())
    print(f"{order:5.1f}  {np.interp(order, orders, amplitudes):9.2f}  {true:4.2f}")

rpm, (levels,) = result.order_levels([6], fundamental_order=2)
print(f"Order 6 peaks at {rpm[levels.argmax()]:.0f} rpm, with an amplitude of {levels.max():.2f}")

# %%
# The spectrum, the map and the levels
# ------------------------------------
fig, axes = plt.subplots(3, figsize=(9, 9), layout="constrained")
OrderSpectrumDisplay.from_analysis(result, ax=axes[0], fundamental_order=2)
OrderMapDisplay.from_analysis(result, "speed", ax=axes[1], fundamental_order=2, resolution=1 / 16)
OrderLevelsDisplay.from_analysis(result, [2, 4, 6, 9.3], ax=axes[2], fundamental_order=2)
plt.show()
