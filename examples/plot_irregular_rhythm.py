"""
Is this rhythm regular?
=======================

In a regular rhythm each beat comes about as long after the last as that one did. In fibrillation
it does not. :class:`~sklearn_jefass.RateFeatures` turns strips of ten seconds into a few named
columns, from which a classifier tells the two apart.
"""

# %%
# Strips of ten seconds
# ---------------------
# Each generated strip has its own mean rate, shape of beat, baseline and noise. The regular ones
# speed up and slow down with the breath.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score

from sklearn_jefass import RateFeatures

fs = 250
times = np.arange(10 * fs) / fs
rng = np.random.default_rng(0)


def strip(rhythm):
    breath = 0.03 * np.sin(1.3 * np.arange(30) + rng.uniform(0, 2 * np.pi))
    scatter = rng.normal(scale=0.01 if rhythm == "regular" else 0.15, size=30)
    beats = np.cumsum(rng.uniform(0.5, 0.9) * np.exp(breath + scatter)) - 1
    lags = times - beats[:, None]
    spikes = np.exp(-((lags / rng.uniform(0.012, 0.025)) ** 2))
    waves = rng.uniform(0.1, 0.4) * np.exp(-(((lags - 0.25) / 0.06) ** 2))
    baseline = 0.2 * np.sin(rng.uniform(0.5, 2) * times)
    return (spikes + waves).sum(axis=0) + baseline + rng.normal(scale=0.03, size=len(times))


labels = np.repeat(["regular", "irregular"], 20)
X = np.array([strip(rhythm) for rhythm in labels])

# %%
# Features, and a classifier
# --------------------------
# The range holds any human pulse. A strip with no readable rate becomes NaN, with a warning, so
# the classifier is one that takes NaN.
# ``RateFeatures`` learns nothing from its rows, so the table can be made once for all folds.
features = RateFeatures(fs=fs, rate_range=(0.5, 3.5)).set_output(transform="pandas")
table = features.fit_transform(X)
model = HistGradientBoostingClassifier(min_samples_leaf=5)
print(f"Accuracy on held-out strips: {cross_val_score(model, table, labels, cv=2).mean():.2f}")

# %%
# What the classifier sees
# ------------------------
print(table.groupby(labels).median().round(3).to_string())

fig, axes = plt.subplot_mosaic(
    [["regular", "table"], ["irregular", "table"]], figsize=(10, 4), layout="constrained"
)
for rhythm, color in (("regular", "C0"), ("irregular", "C1")):
    axes[rhythm].plot(times, X[labels == rhythm][0], color=color, linewidth=0.7)
    axes[rhythm].set(title=rhythm.capitalize(), yticks=[])
    rows = table[labels == rhythm]
    axes["table"].scatter(60 * rows["mean_rate"], 1000 * rows["period_rmssd"], color=color)
axes["irregular"].set(xlabel="Time (s)")
axes["table"].set(xlabel="Beats a minute", ylabel="RMSSD (ms)")
plt.show()
