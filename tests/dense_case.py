"""A small model and a signal drawn from it, on which the dense equations are affordable."""

import numpy as np
import oracle

from sklearn_jefass._model.bank import FilterBank, Scales
from sklearn_jefass._model.variance import GRID, TINY, Variance

N, SIGMA2 = 160, 0.2


def bump(log_freqs):
    return 0.05 + 4 * np.exp(-0.5 * ((log_freqs - np.log(0.18)) / 0.2) ** 2)


def model_on(bank, log_rate):
    fixed = np.full(len(GRID), TINY)
    return Variance(np.log(bank.freqs), log_rate, np.ones(len(log_rate)), bump(GRID), fixed)


BANK = FilterBank(Scales.spanning(0.08, 0.4, "sharp", 3.0), N)
MODEL = model_on(BANK, 0.2 * np.sin(2 * np.pi * np.arange(N) / N))
C_Y = oracle.covariance(oracle.mirrored_atoms(BANK), MODEL.total, SIGMA2)
Y = np.linalg.cholesky(C_Y) @ np.random.default_rng(0).standard_normal(N)
