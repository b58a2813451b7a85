"""The default denoiser in white noise, with dense matrices, loops and integrals."""

from itertools import pairwise

import numpy as np
from scipy import special, stats

from sklearn_jefass._outputs.posterior import cells, posterior, variance


def cosines(times, count):
    """The orthonormal cosines of `count` samples, at times from 0 to 1: shape (n_times, count)."""
    norms = np.sqrt(np.where(np.arange(count) == 0, 1, 2) / count)
    return np.cos(np.pi * np.outer(times, np.arange(count))) * norms


def midpoints(n):
    return (np.arange(n) + 0.5) / n


def atoms(n, size):
    """The matrices (n_frames, size, n) from a signal to its frames' spectra, and back."""
    hop, window = size // 4, np.sin(np.pi * midpoints(size)) ** 2
    fourier = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size)) / size)
    fourier *= window / np.linalg.norm(window)
    places = [np.arange(start, start + size)[:, None] for start in range(hop - size, n, hop)]
    mirrored = np.pad(np.arange(n), 2 * size, "symmetric")
    analysis = [fourier @ (mirrored[at + 2 * size] == np.arange(n)) for at in places]
    synthesis = [fourier.conj() @ (at == np.arange(n)) / 4 for at in places]
    return np.array(analysis), np.array(synthesis)


def local_power(spectra):
    """The power of every other frame, averaged with two frames on each side."""
    count, size = spectra.shape
    power = np.abs(spectra[:, [*range(size // 2), size // 2 - 1]]) ** 2
    near = np.clip(np.arange(0, count + 1, 2)[: count // 2 + 1, None] + range(-2, 3), 0, count - 1)
    return np.array([np.array([1, 2, 3, 2, 1]) / 9 @ power[rows] for rows in near])


def source_variance(ratio, fitted):
    """The source's variance over the noise's: a spectrum, a loudness and an envelope."""
    n_frames, n_bins = ratio.shape
    surprise = variance._CHANCE * np.log(n_bins) / (2 * n_frames / 1.9)
    chance, excess = np.sqrt(2 * surprise) + surprise, ratio.mean(axis=0) - 1
    if fitted.any():
        weights = fitted / (1 + fitted)
        fitted = fitted * np.clip(weights @ excess / (weights @ fitted), 0, 1)
    spectrum = []
    for seen, centre in zip(excess.clip(0), fitted, strict=True):
        centre = min(centre, seen + chance)
        odds = ((seen if seen > centre else (centre - seen) / (1 + centre)) / chance) ** 4
        spectrum.append((centre + odds * seen) / (1 + odds) + variance._UNSEEN * chance)
    distance = np.abs(np.subtract.outer(np.arange(n_bins), np.arange(n_bins)))
    snr, ratio = np.tile(spectrum, (n_frames, 1)) / posterior._CAUTION, ratio / posterior._CAUTION
    for near, precision in [
        (np.ones((n_bins, n_bins)), variance._LOUDNESS_PRECISION),
        (0.5 * (distance <= 1) + 0.5 * (distance <= 4), variance._ENVELOPE_PRECISION),
    ]:
        for v, r in zip(snr, ratio, strict=True):
            score, information = near @ (v * (r - 1) / (1 + v) ** 2), near @ (v / (1 + v)) ** 2
            v *= (score.clip(0) + precision) / (information + precision)
    return ratio, snr


def cell_integrals(ratio, snr, prior):
    """E[1 / (1 + v)] and the negative log evidence of each cell, under one of the priors on v."""
    log_v, (spread, tail) = np.linspace(-20, 20, 801), prior
    total, centre = 1 + np.exp(log_v), np.log(snr + cells._LEAST_SNR)[..., None]
    joint = (1 - tail) * stats.norm.pdf(log_v, centre, spread)
    joint += tail * stats.laplace.pdf(log_v, centre, cells._TAIL)
    joint *= (np.exp(-ratio[..., None] / total) / total) ** cells._DRAWS * (log_v[1] - log_v[0])
    evidence = joint.sum(axis=-1)
    return (joint / total).sum(axis=-1) / evidence, -np.log(evidence) / cells._DRAWS


def cell_posterior(ratio, snr):
    """Those integrals, with each prior weighted by the evidence of a sample of the cells."""
    shares, costs = np.swapaxes([cell_integrals(ratio, snr, p) for p in cells._PRIORS], 0, 1)
    weights = special.softmax([-cost.ravel()[:: cells._SKIP].sum() for cost in costs])
    return np.exp(np.tensordot(weights, np.log(shares), 1)), np.tensordot(weights, costs, 1)


def noise_in(y, size, sigma2, fitted):
    """The posterior mean of the noise in one framing, given the fitted variance in each bin."""
    analysis, synthesis = atoms(len(y), size)
    spectra = analysis @ y
    share = cell_posterior(*source_variance(local_power(spectra) / sigma2, fitted / sigma2))[0]
    frames = np.arange(len(spectra)) / 2
    share = np.transpose([np.interp(frames, np.arange(len(share)), column) for column in share.T])
    share = np.hstack([share, share[:, -2:0:-1]])
    return np.einsum("tfn,tf->n", synthesis, share * spectra).real


def warpings(rate, count):
    """The matrices from a signal to `count` samples of the source's time, and back."""
    n = len(rate)
    clock, edges = np.append(0, np.cumsum(rate)) / rate.sum(), np.linspace(0, 1, n + 1)
    real, source = np.interp(midpoints(count), clock, edges), np.interp(midpoints(n), edges, clock)
    forward = cosines(real, n) @ cosines(midpoints(n), n).T
    forward *= np.sqrt(n / count / np.interp(real, midpoints(n), rate))[:, None]
    back = cosines(source, count) @ cosines(midpoints(count), count).T
    return forward, back * np.sqrt(count / n * rate)[:, None]


def blend(signals, weights, octaves):
    """The sum over framings of each octave of their signals, times its weight."""
    basis = cosines(midpoints(len(signals[0])), len(signals[0]))
    return sum(
        weight[k] * basis[:, start:stop] @ basis[:, start:stop].T @ signal
        for signal, weight in zip(signals, weights, strict=True)
        for k, (start, stop) in enumerate(pairwise(octaves))
    )
