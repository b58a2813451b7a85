"""Rules for the share of each cell of a spectrogram that is noise.

Each takes the power over that of the noise, shape (n_frames, n_bins). It returns the share to
remove, and its slope: how much of a small change in the cell the removal takes away. The slope
is less than the share, because a louder cell is also trusted more.
"""

import numpy as np
from scipy import ndimage

from ..._signal.stft import FRAMES_PER_DRAW
from ..._typing import Array

# Power is averaged over about one frame's length. Averaging over bins too blurs the lines.
_TAPER = np.array([0.134, 0.232, 0.268, 0.232, 0.134])
_OWN_WEIGHT = 0.5  # of a cell in that average, counting what it shares with overlapping frames
_THRESHOLD = 2.1  # times the noise; noise alone seldom passes it, so no stray tones are left
_DOUBT = (
    2.0  # a bin whose mean SNR is less than this is asked for more, since real noise has bursts
)
_CHANCE = 2.0  # standard errors by which a bin's mean power has to exceed the noise


def passing_share(ratio: Array) -> tuple[Array, Array]:
    """Keep whatever stands above the noise for a moment."""
    snr = np.maximum(ratio.mean(axis=0) - 1, 0.01)
    local = ndimage.correlate1d(ratio, _TAPER, axis=0) + np.float32(1e-3)
    # A smooth form of min(1, height**-1.5), capped so that the sixth power stays finite.
    height = np.minimum(local * (np.sqrt(snr / (snr + _DOUBT)) / _THRESHOLD), 1e5)
    steep = np.square(height * height * height)
    rest = 1 / (1 + steep)
    share = np.sqrt(np.sqrt(rest))
    return share, share * (1 - 1.5 * _OWN_WEIGHT * (1 - rest) * ratio / local)


def lasting_share(ratio: Array) -> tuple[Array, Array]:
    """Apply the Wiener filter for one spectrum whose loudness changes."""
    draws = max(len(ratio) / FRAMES_PER_DRAW, 1)
    excess = np.maximum(ratio.mean(axis=0) - 1, 1e-4)
    trust = excess**4 / (excess**4 + _CHANCE**4 / draws**2)
    snr = excess * trust + 1e-6
    weights = snr / (1 + snr) ** 2
    loudness = np.maximum((ratio - 1) @ weights / (snr @ weights), 0.01)
    loudness = ndimage.correlate1d(loudness, _TAPER)
    share = 1 / (1 + np.outer(loudness, snr))
    # A cell moves its bin's spectrum and its frame's loudness, and both move the share.
    pull = (5 - 4 * trust) / (excess * draws) + np.outer(
        _OWN_WEIGHT * 1.5 / loudness, weights / (snr @ weights)
    )
    return share, share * (1 - (1 - share) * ratio * pull)
