"""
How do I train a fault classifier at one speed and use it at another?
=====================================================================

A defect in a bearing knocks a fixed number of times in each revolution. That number, its order,
tells where the defect is. Features in Hz move with the speed, so a classifier that has seen only
slow runs fails on fast ones. :class:`~sklearn_jefass.OrderSpectrum` gives features that stay put.
"""

# %%
# Slow runs to train on, and fast runs to test on
# -----------------------------------------------
# Each knock rings a resonance at 3 kHz, under the far louder tones of the shaft and a gear.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import hilbert, welch
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer

from sklearn_jefass import OrderSpectrum

fs = 10_000
times = np.arange(fs) / fs
ring = np.exp(-900 * times[:100]) * np.sin(2 * np.pi * 3000 * times[:100])
defects = {"healthy": 0, "outer race": 3.58, "ball": 4.71, "inner race": 5.42}  # knocks a turn
rng = np.random.default_rng(0)


def record(hz, order):
    turns = np.cumsum(hz) / fs + rng.random()
    knocks = np.diff(np.floor(order * turns), prepend=np.floor(order * turns[0]))
    tones = np.sin(2 * np.pi * turns) + 0.8 * np.sin(2 * np.pi * 17 * turns)
    return tones + 1.5 * np.convolve(knocks, ring)[:fs] + 0.3 * rng.standard_normal(fs)


def runs(low, high):
    """Return rows of two channels, the vibration and the speed, and their labels."""
    labels = np.tile(list(defects), 15)
    speeds = [rng.uniform(low, high) * (1 + rng.uniform(-0.1, 0.1) * times) for _ in labels]
    rows = [(record(hz, defects[label]), hz) for hz, label in zip(speeds, labels, strict=True)]
    return np.array(rows), labels


X_slow, y_slow = runs(19, 21)
X_fast, y_fast = runs(30, 45)

# %%
# Features in Hz, and features in orders
# --------------------------------------
# With no tachometer, give ``rate_range`` in place of ``speed_channel``.


def envelope_spectrum(X):
    return np.sqrt(welch(np.abs(hilbert(np.diff(X[:, 0]))), fs, nperseg=2500)[1][:, 1:100])


orders = OrderSpectrum(fs=fs, envelope=True, max_order=12, speed_channel=1)
for name, features in {"Hz": FunctionTransformer(envelope_spectrum), "orders": orders}.items():
    pipeline = make_pipeline(features, Normalizer(), LogisticRegression()).fit(X_slow, y_slow)
    print(f"Accuracy on the fast runs, in {name}: {pipeline.score(X_fast, y_fast):.2f}")

# %%
# What the classifiers see
# ------------------------
# In Hz, each defect's line moves with the speed. In orders, slow and fast runs agree.
fig, axes = plt.subplots(4, 2, figsize=(9, 7), sharex="col", sharey="col", layout="constrained")
for name, X, y in [("slow", X_slow, y_slow), ("fast", X_fast, y_fast)]:
    for (left, right), label in zip(axes, defects, strict=True):
        row = np.flatnonzero(y == label)[:1]
        left.plot(4 * np.arange(1, 100), envelope_spectrum(X[row])[0])
        right.plot(orders.orders_, orders.transform(X[row])[0], label=name)
        left.set_ylabel(label)
axes[0, 0].set_title("Envelope spectrum")
axes[0, 1].set_title("Envelope orders")
axes[0, 1].legend()
axes[-1, 0].set_xlabel("Frequency (Hz)")
axes[-1, 1].set_xlabel("Order")
plt.show()
