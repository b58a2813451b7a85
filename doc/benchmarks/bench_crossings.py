"""How often `separate` trusts a track that has gone on with the wrong source."""

from pathlib import Path

import numpy as np
from common import CLOSE, TRUSTED, WRONG, Tables, spread

from sklearn_jefass import datasets, separate
from sklearn_jefass.metrics import snr_db

FS, N_TIMES, N_PAIRS = 2000, 12000, 24
LONG = 0.05  # a silent swap is trusted and wrong for this share of the time
# The gain of the second machine, and whether its harmonics have the phases of the first one's
KINDS = {"Own phases, 2 dB apart": (0.8, False), "The same waveform": (1.0, True)}


def _pair(seed: int, gain: float, alike: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mixture, the two machines and their rates in Hz."""
    rng, orders = np.random.default_rng(seed), np.arange(1, 5)[:, None]
    rates = np.array(
        [
            mean * datasets.make_curve(N_TIMES, period=2 * FS, depth=0.2, random_state=2 * seed + i)
            for i, mean in enumerate((70, 85))
        ]
    )
    angles = 2 * np.pi * (np.cumsum(rates, axis=1) / FS + rng.random((2, 1)))
    phases = rng.uniform(0, 2 * np.pi, (1 if alike else 2, len(orders), 1))
    parts = np.sum(np.cos(orders * angles[:, None] + phases) / orders, axis=1) * [[1], [gain]]
    clean = parts.sum(axis=0)
    return clean + clean.std() * 10 ** (-15 / 20) * rng.standard_normal(N_TIMES), parts, rates


def _scores(seed: int, gain: float, alike: bool) -> tuple[bool, bool, float, float]:
    """Return whether a track is long wrong and trusted so, the share right, and the lower SNR."""
    y, parts, rates = _pair(seed, gain, alike)
    found = separate(y, FS, max_columns=0)
    wrong, silent, right = [], [], []
    for source in found:
        trusted = source.confidence >= TRUSTED
        errors = np.nan_to_num(np.abs(source.fundamental * source.warping / rates - 1), nan=1)
        wrong.append(np.mean(errors > WRONG, axis=1).min())
        error = min(errors, key=lambda e: np.sum(e[trusted]))
        silent.append(np.mean(trusted & (error > WRONG)))
        right.append(np.mean(trusted & (error < CLOSE)))
    snr = min(max(snr_db(part, source.denoised) for source in found) for part in parts)
    return max(wrong) > LONG, max(silent) > LONG, float(np.mean(right)), snr


def crossings(data: Path | None) -> Tables:
    """Separate generated pairs of machines whose rates cross."""
    rows = []
    for name, kind in KINDS.items():
        cases = ((seed, *kind) for seed in range(N_PAIRS))
        wrong, silent, right, snr = np.transpose(spread(_scores, cases))
        rows.append(
            {
                "Machines": name,
                "Pairs": N_PAIRS,
                "Swapped or lost": int(wrong.sum()),
                "Silent swaps": int(silent.sum()),
                "Share trusted and within 3%": f"{right.mean():.2f}",
                "Median SNR of the worse source (dB)": f"{np.median(snr):.1f}",
            }
        )
    return {"crossings": rows}
