"""
How do I denoise signals before a supervised model?
===================================================

The task is to predict the crest factor of a vibration, its peak over its root mean square, from a
noisy recording. Noise hides the shape of the wave, so a :class:`~sklearn_jefass.JEFASSDenoiser`
goes first.
"""

# %%
# Recordings with more or fewer harmonics
# ---------------------------------------
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import kurtosis
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_jefass import JEFASSDenoiser, datasets

fs, n_times = 1000, 1024
rng = np.random.default_rng(0)
signals = [
    datasets.make_warped_tones(
        n_times,
        fs=fs,
        freqs=[50, 100, 150],
        amplitudes=rng.uniform(0, 1) ** np.arange(3),
        warping=datasets.make_curve(n_times, depth=0.1, random_state=rng),
        snr_db=rng.uniform(0, 10),
        random_state=rng,
    )
    for _ in range(32)
]


def crest_factor(X):
    return np.abs(X).max(axis=1) / X.std(axis=1)


def shape_features(X):
    return np.column_stack([crest_factor(X), kurtosis(X, axis=1)])


X = np.array([signal.y for signal in signals])
target = crest_factor(np.array([signal.clean for signal in signals]))
train, test = slice(None, 16), slice(16, None)

# %%
# One search, with and without the denoiser
# -----------------------------------------
# With ``memory``, each row's clock is read once, whatever the fold and the candidate.
predictions = {}
with TemporaryDirectory() as cache:
    denoiser = JEFASSDenoiser(fs=fs, memory=cache)
    for name, first in {"as recorded": "passthrough", "denoised": denoiser}.items():
        steps = [
            ("denoise", first),
            ("features", FunctionTransformer(shape_features)),
            ("scale", StandardScaler()),
            ("ridge", Ridge()),
        ]
        search = GridSearchCV(Pipeline(steps), {"ridge__alpha": [0.1, 10]}, cv=2)
        predictions[name] = search.fit(X[train], target[train]).predict(X[test])
        print(f"Held-out R², {name}: {r2_score(target[test], predictions[name]):.2f}")

# %%
# Predictions against the truth
# -----------------------------
fig, ax = plt.subplots(layout="constrained")
for name, predicted in predictions.items():
    ax.plot(target[test], predicted, "o", label=name)
ax.axline((target.mean(), target.mean()), slope=1, color="k", linestyle=":")
ax.set(xlabel="Crest factor of the clean signal", ylabel="Predicted")
ax.legend()
plt.show()
