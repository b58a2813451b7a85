"""The paper's EM from the most promising start, and the fit that it gives."""

from dataclasses import replace

import numpy as np

from ..._model.fitted import Fit, Row, Spectra, Timing
from ..._model.noise import Noise
from ..._model.settings import Settings
from ..._model.smoothness import Smoothed, Smoothness
from ..._model.variance import GRID
from ..._signal.resampling import midpoints, regrid
from ..candidate import Candidate
from ..description import Unwarped, describe, fixed_tones, noise_in_use
from ..posterior import RatePosterior
from ..prior import Prior as RatePrior
from ..recording import Channel, Recording
from ..timing import timing_of, trace_of
from ..track import Track
from .loop import Prior, Run, State, expand, iterate, likeliest_prior
from .setup import first_states

_PAPERS_STARTS = "jefas", "local_scale", "constant"


def on_wavelets(
    channels: list[Channel], recording: Recording, posterior: RatePosterior, settings: Settings
) -> list[Fit]:
    """Return the fits that the paper's EM gives, or with `refine` those that set out from it."""
    moving = [c for c in posterior.candidates if c.track.log_rate.any()] or posterior.candidates
    first = moving[0]
    start, moves = first.track, True
    if settings.init in _PAPERS_STARTS:
        # These starts know nothing of the clock, and the shortest frames blur it least.
        start = Track(settings.init, np.zeros(2), min(c.track.span for c in moving), start.bins)
    elif first.has_lines and settings.smoothing is None:
        moves = False  # the wavelets do not resolve such lines, and would only lead them astray
    start = replace(
        start, span=start.span if settings.window is None else settings.window / recording.n
    )
    has_tones = (
        first.is_levelled
        and fixed_tones(recording.channels[0], recording.cosines.shape[1]).variance > 0
    )
    run, smoothed = _run(recording, start, settings, moves, has_tones)
    if moves:
        start = replace(
            start, log_rate=run.states[0].model.log_rate, is_measured=False, confidence=None
        )
    best = Candidate(recording, start, settings, start.is_measured)
    if settings.refine:
        posterior = RatePosterior.of([best], RatePrior.of(settings))
        best, timing = posterior.best, timing_of(posterior)
        return [Fit(*describe(c, timing, best, settings), trace_of(best)) for c in channels]

    # A start that the user names gives the paper's result, come what may.
    if best.is_held or best.first.outlook > best.chance or settings.init != "auto":
        held = RatePosterior.certain(replace(best, is_held=True))
        timing = timing_of(held, None if smoothed is None else smoothed.std())
        warping, cost = regrid(np.exp(start.log_rate), recording.n), best.first.smoothed.occam
        timing = replace(
            timing,
            warping=warping / warping.mean(),
            evidence=max(timing.evidence - cost, 1.0),
            cost=cost,
            freedom=(smoothed or best.first).freedom,
        )
    else:
        best = best.steady()
        timing = timing_of(RatePosterior.certain(best))
        run = _run(recording, best.track, settings, False, False)[0]
    trace = replace(trace_of(best), objective=run.objective, converged=run.converged, refined=False)
    states = dict(zip(map(id, recording.channels), run.states, strict=True))
    return [
        Fit(*_describe(c, timing, states[id(c)], settings), trace)
        if id(c) in states
        else Fit(*describe(c, timing, None, settings), trace)
        for c in channels
    ]


def _run(
    recording: Recording, start: Track, settings: Settings, moves: bool, has_tones: bool
) -> tuple[Run, Smoothed | None]:
    """Return the run and, if it moves ϑ, the posterior of that."""
    states = first_states(recording, start, settings, moves, has_tones)
    if not moves:
        held = Prior(Smoothness(1, 0, 0), states[0].model.log_rate)
        return iterate(states, held, settings), None
    prior = None if settings.smoothing == 0 else likeliest_prior(states, settings)
    run = iterate(states, prior, settings)
    quadratic = expand(run.states, run.posteriors, run.states[0].model.log_rate, settings.n_jobs)
    smoothness = (prior or likeliest_prior(run.states, settings)).smoothness
    return run, quadratic.smooth(smoothness)


def _describe(
    channel: Channel, timing: Timing, state: State, settings: Settings
) -> tuple[Row, Spectra]:
    """Return EM's amplitude, noise and spectra in the units of the channel."""
    n, unit = len(channel.cosines), channel.tidy.scale**2
    measured = channel.noise.with_variance(state.sigma2) if state.free.sigma2 else channel.noise
    noise, floor = noise_in_use(channel, measured, settings)
    model, bank = state.model, state.solver.bank
    amplitude = regrid(np.sqrt(model.gain), n)
    power = float(np.mean(amplitude**2))
    freqs = np.log(midpoints(1024) / 2)
    inner = (freqs > model.log_freqs[1]) & (freqs < model.log_freqs[-2])
    fixed = Noise(np.interp(freqs, GRID, model.fixed) * inner)
    density = Unwarped(channel.cosines[: bank.n_cosines], n, timing).spectrum(measured, fixed)[0]
    tables = model.spectrum * unit * power, model.fixed * unit, density * unit
    return Row(timing, amplitude / np.sqrt(power), noise, floor), Spectra(
        bank.scales, *tables, floor
    )
