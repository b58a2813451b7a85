"""Rows a second with one and two workers."""

from functools import partial
from pathlib import Path

import numpy as np
from common import row, timed

from sklearn_jefass import JEFASSDenoiser, datasets


def run(data: Path | None) -> None:
    """Print the throughput on 120 rows of 2,048 samples, the workers being already started."""
    X = np.array([datasets.make_warped_noise(2048, random_state=seed).y for seed in range(120)])
    rates = []
    for n_jobs in (1, 2):
        denoiser = JEFASSDenoiser(n_jobs=n_jobs)
        denoiser.fit_transform(X[:8])
        rates.append(len(X) / timed(partial(denoiser.fit_transform, X))[1])
    row("rows a second, one worker", "two workers", "ratio")
    row(*rates, rates[1] / rates[0])
