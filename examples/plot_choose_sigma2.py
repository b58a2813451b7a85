"""
How do I choose σ² from one recording?
======================================

σ² is the variance of the noise, and sets how much the denoiser removes. The default,
``sigma2="auto"``, reads it from the signal. A grid search is a second opinion, from samples that
the fit has not seen.
"""

# %%
# Folds from one signal
# ---------------------
# :func:`~sklearn_jefass.model_selection.holdout_folds` cuts the recording into rows that share no
# sample. The grid spans fractions of the recording's own variance, so it needs no prior knowledge.
# Each row must be long enough to find its clock: a wrong clock leaves signal that passes for noise.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV

from sklearn_jefass import JEFASS, datasets
from sklearn_jefass.model_selection import holdout_folds

signal = datasets.make_warped_noise(8192, fs=1000, snr_db=10, random_state=0)
X, cv = holdout_folds(signal.y, n_splits=2)
grid = signal.y.var() * np.geomspace(0.01, 1, 7)
search = GridSearchCV(JEFASS(fs=signal.fs), {"sigma2": grid}, cv=cv, refit=False).fit(X)
automatic = JEFASS(fs=signal.fs).fit([signal.y])

print(f"True σ²:          {signal.sigma2:.3f}")
print(f"Best of the grid: {search.best_params_['sigma2']:.3f}")
print(f'sigma2="auto":    {automatic.sigma2_:.3f}')

# %%
# The score against σ²
# --------------------
# The score is the log-likelihood per sample of the row that was held out.
fig, ax = plt.subplots(layout="constrained")
ax.semilogx(grid, search.cv_results_["mean_test_score"], "o-", label="grid search")
ax.axvline(signal.sigma2, color="k", linestyle=":", label="true")
ax.axvline(automatic.sigma2_, color="C1", linestyle="--", label='"auto"')
ax.set(xlabel="σ²", ylabel="Held-out score (nats a sample)")
ax.legend()
plt.show()
