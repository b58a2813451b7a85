"""The coherent refinement: from EM's track to one that also follows the phase of the source.

The wavelet model ignores phase. How to use it depends on what stays the same in the source: its
waveform (`cycles`), only the places of its harmonics (`harmonics`), or its spectrum (`spectrum`).
"""

from ..._model.settings import Settings
from ..recording import Recording
from ..track import Track
from . import cycles, harmonics, spectrum
from .spectrum import coherent

__all__ = ["coherent", "refine", "weigh"]


def refine(recording: Recording, start: Track, track: Track, settings: Settings) -> Track:
    """Return the refined `track`, with its evidence."""
    # The user's own smoothing or window is a setting of the spectrum's method.
    free = settings.smoothing is None and settings.window is None
    if free and (beats := cycles.uneven_beats(recording, start, settings.crowded)) is not None:
        return weigh(recording, cycles.through_beats(beats, track))
    if free and track.kind == "harmonics":
        track, is_voice = harmonics.by_harmonics(recording, track)
        if is_voice and not settings.crowded:
            return weigh(recording, track)
        return spectrum.by_spectrum(recording, [track], settings)
    return spectrum.by_spectrum(recording, [track, start], settings)


def weigh(recording: Recording, track: Track) -> Track:
    """Return the track as it is, with its evidence over no warping."""
    if track.kind == "harmonics":
        return harmonics.weigh(recording.cosines, track)
    return spectrum.weigh(recording, track)
