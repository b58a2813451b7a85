"""
How do I classify machines whose speed varies?
==============================================

A healthy machine and a faulty one differ by a small shift of one line in the spectrum. Changes of
speed smear the lines by more than that. A :class:`~sklearn_jefass.Stationarizer` at the head of a
pipeline undoes them before the features are taken.
"""

# %%
# Two classes, each recording on its own clock
# --------------------------------------------
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import welch
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_jefass import Stationarizer, datasets

fs, n_times = 1000, 2048
classes = {"healthy": [60, 120, 180], "faulty": [60, 120, 186]}
rng = np.random.default_rng(0)
labels = np.repeat(list(classes), 24)
X = np.array(
    [
        datasets.make_warped_tones(
            n_times, fs=fs, freqs=classes[label], snr_db=10, random_state=rng
        ).y
        for label in labels
    ]
)
X_train, X_test, y_train, y_test = train_test_split(
    X, labels, test_size=0.5, stratify=labels, random_state=0
)


# %%
# One classifier, with and without the Stationarizer
# --------------------------------------------------
def log_spectrum(X):
    return 10 * np.log10(welch(X, fs, nperseg=512)[1])


pipelines = {
    name: make_pipeline(first, FunctionTransformer(log_spectrum), LogisticRegression(max_iter=1000))
    for name, first in {"as recorded": "passthrough", "stationarized": Stationarizer(fs=fs)}.items()
}
for name, pipeline in pipelines.items():
    accuracy = pipeline.fit(X_train, y_train).score(X_test, y_test)
    print(f"Accuracy on {len(X_test)} held-out recordings, {name}: {accuracy:.2f}")

# %%
# What the classifier sees
# ------------------------
# These are the features of four recordings of each class.
freqs = np.fft.rfftfreq(512, 1 / fs)
fig, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(9, 6), layout="constrained")
for ax, (name, pipeline) in zip(axes, pipelines.items(), strict=True):
    for label, color in zip(classes, ["C0", "C1"], strict=True):
        features = pipeline[:-1].transform(X_test[y_test == label][:4])
        ax.plot(freqs, features.T, color=color, linewidth=0.8)[0].set_label(label)
    ax.set(title=name.capitalize(), ylabel="Density (dB/Hz)")
axes[0].legend()
axes[1].set(xlabel="Frequency (Hz)", xlim=(20, 280))
plt.show()
