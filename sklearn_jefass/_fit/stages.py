"""The fit of one block of samples, stage by stage."""

from dataclasses import replace

import numpy as np

from .._model.fitted import Fit, Trace
from .._model.settings import Settings
from .._progress import progress
from .._typing import Array
from .description import describe
from .em import Run, run_em
from .recording import Recording, prepare
from .refinement import coherent, refine, weigh
from .start import find_start
from .track import Track

_RESOLVED = 0.03  # nepers; EM's spectra still hold for a clock that has moved by less than this


def fit_block(samples: Array, settings: Settings, warping: Array | None = None) -> list[Fit]:
    """Return the fit of each row of `samples`, all on one clock, which may be a known `warping`."""
    channels = [prepare(y, settings.for_row(i)) for i, y in enumerate(samples)]
    recording = Recording.of(channels, settings)
    if warping is None and recording.has_signal:
        track, run, trace = _estimate(recording, settings)
    else:
        track = Track.lost() if warping is None else coherent(recording, Track.known(warping))
        run = run_em(recording, track, settings, move_clock=False)[1]
        trace = Trace(
            run.objective, run.converged, start="constant" if warping is None else "given"
        )
    timing = track.timing(samples.shape[1])
    if warping is not None:
        timing = replace(timing, warping=warping / warping.mean())
    states = dict(zip(map(id, recording.channels), run.states, strict=True))
    return [Fit(*describe(c, timing, states.get(id(c)), settings), trace) for c in channels]


def _estimate(recording: Recording, settings: Settings) -> tuple[Track, Run, Trace]:
    with progress(3, "stage", settings.verbose) as advance:
        start, recording = find_start(recording, settings)
        advance()
        track, run = run_em(recording, start, settings)
        advance()
        if settings.refine:
            final = refine(recording, start, track, settings)
        else:
            final = weigh(recording, track)
        advance()

    # Without the refinement, a start that the user names gives the paper's result, come what may.
    moves = final.beats_chance(recording.cosines.shape[1])
    if not moves and (settings.refine or settings.init == "auto"):
        final = final.steady(start)
    if settings.describes and (final.distance(track) > _RESOLVED or np.ptp(final.log_rate) == 0):
        run = run_em(recording, final, settings, move_clock=False)[1].with_noise_of(run)
    name = "tracking" if settings.init == "auto" else settings.init
    name = "pulses" if recording.is_envelope else name
    window = round(start.span * recording.n)
    trace = Trace(run.objective, run.converged, settings.refine and moves, name, window)
    return final.heard(recording.unusable), run, trace
