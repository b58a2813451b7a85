"""EM on the wavelet model: from a start to γ′, a(t), the two spectra and σ²."""

from dataclasses import replace

import numpy as np

from ..._model.settings import Settings
from ..._model.smoothness import Smoothness
from ..._signal.resampling import regrid
from ..recording import Recording
from ..track import Track
from .loop import Prior, Run, State, expand, iterate, likeliest_prior
from .setup import first_states

__all__ = ["Run", "State", "run_em"]

# The wavelets do not resolve narrow lines, so they may move a track that was read from such lines
# by only this share of its error.
_TETHER = 0.1


def run_em(
    recording: Recording, start: Track, settings: Settings, *, move_clock: bool = True
) -> tuple[Track, Run]:
    """Return the track after EM, and the run that holds the parameters of each channel."""
    states = first_states(recording, start, settings, move_clock)
    first = states[0].model.log_rate
    tethered = not move_clock or (start.kind != "broad" and settings.smoothing is None)
    prior: Prior | None = None
    if tethered:
        std = _TETHER * float(start.std.mean()) + 1e-6
        prior = Prior(Smoothness.from_scales(1, start.span, std), first)
    elif settings.smoothing != 0:
        prior = likeliest_prior(states, settings)
    run = iterate(states, prior, settings)
    log_rate = run.states[0].model.log_rate
    if tethered:
        return start.moved(start.log_rate + regrid(log_rate - first, len(start.log_rate))), run

    quadratic = expand(run.states, run.posteriors, log_rate, settings.n_jobs)
    smoothed = quadratic.smooth((prior or likeliest_prior(run.states, settings)).smoothness)
    cost = smoothed.cost(log_rate - np.mean(log_rate)) if prior else smoothed.occam
    track = replace(start, std=smoothed.std(), freedom=quadratic.freedom(smoothed), cost=cost)
    return track.moved(log_rate), run
