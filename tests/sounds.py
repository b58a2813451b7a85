"""Generated stand-ins for the kinds of recording that people bring."""

import numpy as np
from scipy.signal import lfilter


def noisy(clean, snr_db, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(clean))
    return clean + clean.std() * 10 ** (-snr_db / 20) * noise


def harmonics(freq, fs, count):
    phase = 2 * np.pi * np.cumsum(freq) / fs
    return sum(np.cos(k * phase) / k for k in range(1, count + 1))


def resonate(x, fs, freq, width):
    radius = np.exp(-np.pi * width / fs)
    return lfilter([1 - radius], [1, -2 * radius * np.cos(2 * np.pi * freq / fs), radius**2], x)


def event_times(rate, fs):
    cycles = np.cumsum(rate) / fs
    return np.interp(np.arange(1, int(cycles[-1])), cycles, np.arange(len(rate)) / fs)


def speech(seed=0, fs=8000):
    """Syllables of changing pitch and vowel, between hisses and pauses: signal, pitch, voiced."""
    rng, pieces, pitches, voiced = np.random.default_rng(seed), [], [], []
    for _ in range(7):
        n = int(fs * rng.uniform(0.18, 0.3))
        pitch = np.geomspace(*rng.uniform(100, 170, 2), n)
        pulses = harmonics(pitch, fs, 20)
        vowel = sum(resonate(pulses, fs, f, 120) for f in rng.uniform([300, 1000], [800, 2300]))
        hiss = resonate(rng.standard_normal(800), fs, rng.uniform(2000, 3500), 900)
        pieces += [
            vowel / vowel.std() * np.hanning(n) ** 0.3,
            0.4 * hiss / hiss.std(),
            np.zeros(700),
        ]
        pitches += [pitch, np.full(1500, pitch[-1])]
        voiced += [np.abs(np.arange(n) - n / 2) < n / 2 - 250, np.zeros(1500, bool)]
    return noisy(np.concatenate(pieces), 35, seed), np.concatenate(pitches), np.concatenate(voiced)


def heartbeats(times, fs, duration):
    """A spike and a slow wave at each of `times`, on a wandering baseline."""
    t = np.arange(int(duration * fs)) / fs
    lags = t - np.asarray(times)[:, None]
    beats = np.exp(-((lags / 0.015) ** 2)) + 0.25 * np.exp(-(((lags - 0.28) / 0.06) ** 2))
    return beats.sum(axis=0) + 0.3 * np.sin(t)


def rumble(n, seed=0):
    """Steady noise of variance 1, mostly at low frequencies."""
    noise = lfilter([1], [1, -0.9], np.random.default_rng(seed).standard_normal(n))
    return noise / noise.std()
