"""Warnings of a noise that was likely misjudged, so that too much or too little is removed."""

import numpy as np

from .._fit.noise import is_riddled, missed_background
from .._model.fitted import TRUSTED, Row, Timing
from .._model.noise import Noise
from .._model.settings import Settings
from .._signal.tidying import Tidy
from .._typing import Array
from ..exceptions import SteadyNoiseWarning
from .posterior.hum import line_freqs

_AS_LOUD = 0.9  # of the recording's power; the two are measured in different frames
# The fewest samples that tell a noise from the source. A colour needs a pause or a glide to show.
_ENOUGH = {"white": 256, "steady": 4096}
_UNBROKEN = 0.5  # a source that is trusted for less than this share of the time pauses
_LINES_NAMED = 5


def noise_doubts(y: Array, row: Row, settings: Settings) -> list[Warning]:
    """Return what speaks against the noise that is about to be removed from `y`."""
    kind, missing = settings.noise, np.isnan(y)
    heard = y[~missing]
    if settings.sigma2 is not None or not len(heard) or not np.ptp(heard) or not row.floor:
        return []
    if not isinstance(kind, str):
        if (ratio := row.floor / heard.var(dtype=float)) < _AS_LOUD:
            return []
        message = (
            "The clip of noise is as loud as the recording or louder, so nearly all of the "
            f"recording was removed. It has {ratio:.3g} times the power. Unless the source is very "
            "faint, the clip holds the source too, or is in other units, such as 16-bit counts."
        )
    elif kind == "steady" and is_riddled(missing):
        message = (
            "Too many scattered samples are missing to learn the colour of the noise, so it was "
            "taken for white. Give a clip of the noise alone."
        )
    elif len(heard) < _ENOUGH[kind]:
        message = (
            f'Rows of under {_ENOUGH[kind]} samples are too short to learn noise="{kind}" from, so '
            "some of the source may have been removed. If they are blocks of one stream, pass them "
            "to live(). Otherwise give sigma2, or a clip of the noise alone."
        )
    else:
        return []
    return [UserWarning(message)]


def background_doubts(
    tidied: Tidy, noise: Noise, timing: Timing, span: slice, settings: Settings
) -> list[Warning]:
    """Doubt the default, if it leaves in a background that the user would expect to go."""
    if not settings.is_white or settings.sigma2 is not None or not tidied.scale:
        return []
    periodic = timing.fundamental > 0 and timing.evidence > 0
    pauses = not timing.is_lost and bool(np.mean(timing.confidence[span] >= TRUSTED) < _UNBROKEN)
    steady = missed_background(
        tidied.samples, tidied.unusable, noise, periodic=periodic, pauses=pauses
    )
    if steady is None:
        return []
    hum = ""
    if len(lines := np.sort(line_freqs(steady)[:_LINES_NAMED])):
        named = ", ".join(f"{float(f'{settings.fs * freq:.3g}'):g}" for freq in lines)
        hum = f", with the steady lines at {named} Hz, whether they are hum or a held note"
    return [
        SteadyNoiseWarning(
            'A steady background was left in, because noise="white" removes only white noise. To '
            'remove fans, rumble or hum, set noise="steady", or give a clip of the noise alone. '
            f"That would remove about {steady.variance:.0%} of the power{hum}."
        )
    ]
