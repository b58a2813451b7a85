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
_OWN_WEIGHT = 0.55  # of a cell in that average, with what it shares with overlapping frames
_THRESHOLD = 2.1  # times the noise, which alone seldom passes it far, so leaves no stray tones
_CHANCE = 0.7  # times log(n_bins): the surprise, in nats, at which a bin is half believed
_LOUDNESS_PRIOR = 100.0  # a frame's loudness is half believed with this many draws of signal


def brief_share(ratio: Array) -> tuple[Array, Array]:
    """Keep whatever stands above the noise for a moment."""
    local = ndimage.correlate1d(ratio, _TAPER, axis=0) + np.float32(1e-3)
    # A smooth form of min(1, height**-1.5), capped so that the sixth power stays finite.
    height = np.minimum(local / _THRESHOLD, 1e5)
    rest = 1 / (1 + np.square(height * height * height))
    share = np.sqrt(np.sqrt(rest))
    return share, share * (1 - 1.5 * _OWN_WEIGHT * (1 - rest) * ratio / local)


def lasting_share(ratio: Array) -> tuple[Array, Array]:
    """Apply the Wiener filter for one spectrum whose loudness changes."""
    draws = len(ratio) / FRAMES_PER_DRAW
    excess = np.maximum(ratio.mean(axis=0) - 1, 1e-4)
    surprise = _CHANCE * float(np.log(ratio.shape[1])) / draws
    by_chance = (2 * surprise) ** 0.5 + surprise  # the tail of a gamma law
    odds = np.minimum(excess / by_chance, 100) ** 4
    trust = odds / (1 + odds)
    snr = excess * trust + 1e-6

    evidence = float(np.sum((snr / (1 + snr)) ** 2)) / 2
    belief = evidence / (evidence + _LOUDNESS_PRIOR)
    weights = snr / (1 + snr) ** 2
    weights /= excess @ weights
    measured = ndimage.correlate1d(np.maximum((ratio - 1) @ weights, 0.01), _TAPER)
    loudness = 1 + belief * (measured - 1)

    share = 1 / (1 + np.outer(loudness, snr))
    # A cell moves the logarithms of its bin's SNR and of its frame's loudness by this much.
    pull = (5 - 4 * trust) / (excess * draws) + np.outer(belief / loudness, weights)
    return share, share * (1 - (1 - share) * ratio * pull)
