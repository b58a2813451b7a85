"""From a recording and the user's word on its noise to a `Noise`."""

import numpy as np

from ..._model.noise import Noise
from ..._typing import Array
from .steady import clip_noise, steady_noise
from .white import white_noise

_SHORTEST = 96  # usable samples; in fewer, nothing tells noise from signal
_SHORTEST_RUN = 2  # usable samples between two gaps, on average, which is half of them missing
_SHORTEST_JUDGED = 4096  # samples; in fewer, a background is not worth a warning
_DRIFT = 0.002  # cycles a sample, under which a background is no reason to warn
_AUDIBLE = 0.06  # a background with less of the power than this is not worth a warning
# With more of the power than this, it may be the source's own sound, as an engine's rumble is. The
# second value is for a source that pauses, in which the background is heard alone.
_UNDER_A_SOURCE, _IN_PAUSES = 0.4, 0.7
_MOSTLY_MISSED = 4.0  # times the noise that was found


def measure_noise(
    samples: Array, unusable: Array, kind: str | Array, sigma2: float | None
) -> Noise:
    """Return the noise in `samples`, which have a variance of about 1.

    `kind` is "white", "steady" or a clip of the noise alone, in the units of the samples.
    `sigma2`, if given, is the total variance. White noise of a given variance is exactly that:
    flat and constant.
    """
    samples = samples.astype(np.float32)
    if not isinstance(kind, str):
        noise = clip_noise(kind)
    elif (kind == "white" and sigma2 is not None) or _too_little(samples, unusable):
        noise = Noise.white(0)
    elif kind == "white" or is_riddled(unusable):
        noise = white_noise(samples, unusable)
    else:
        noise = steady_noise(samples, unusable)
    return noise if sigma2 is None else noise.with_variance(sigma2)


def is_riddled(unusable: Array) -> bool:
    """Tell whether gaps lie so close that their filling would pass for a coloured noise."""
    return bool(np.count_nonzero(~unusable) < _SHORTEST_RUN * np.sum(unusable[1:] > unusable[:-1]))


def missed_background(
    samples: Array, unusable: Array, noise: Noise, *, periodic: bool = False, pauses: bool = True
) -> Noise | None:
    """Return a steady background that `noise` mostly misses, if the source stands out from one.

    It shows between the moving lines of a `periodic` source, and where a source `pauses`.
    """
    if len(samples) < _SHORTEST_JUDGED or not (periodic or pauses):
        return None
    found = measure_noise(samples, unusable, "steady", None)
    steady = np.mean(found.spectrum * (np.linspace(0, 0.5, len(found.spectrum)) >= _DRIFT))
    total, most = samples[~unusable].var(), _IN_PAUSES if pauses else _UNDER_A_SOURCE
    is_plain = max(_AUDIBLE * total, _MOSTLY_MISSED * noise.variance) < steady < most * total
    return found if is_plain else None


def _too_little(samples: Array, unusable: Array) -> bool:
    return int(np.count_nonzero(samples[~unusable])) < _SHORTEST
