"""The state from which EM sets out, including the paper's own starts."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._model.bank import FilterBank, filter_bank
from ..._model.fitted import n_cells
from ..._model.settings import Settings
from ..._model.smoothness import Smoothness
from ..._model.solvers import Scalogram, make_solver
from ..._model.variance import HUGE
from ..._signal.resampling import fast_length, regrid
from ..._typing import Array
from ..recording import Channel, Recording
from ..scales import make_scales, matching_quality
from ..track import Track
from .loop import Prior, State, iterate, likeliest_prior
from .updates import Free, first_guess

# Beside a signal of unit variance. The wavelet model is no better than this on any signal, and
# would bend the clock to explain what lies under it.
_LOWEST_NOISE = 3e-4
_UNSEEN_FIXED = 0.01  # the share that F starts with, where the start saw nothing stay put
_SOLVER_TOL = 0.02
_SETTLING = Settings(tol=0.01, max_iter=3, n_jobs=1)


def first_states(
    recording: Recording, start: Track, settings: Settings, move_clock: bool, has_tones: bool
) -> list[State]:
    """Return each channel on one filter bank, with first guesses of its parameters."""
    channels, n = recording.channels, recording.n
    band = min(c.band[0] for c in channels), max(c.band[1] for c in channels)
    warping, span = np.exp(start.log_rate - start.log_rate.max()), start.span
    quality = settings.quality or matching_quality(
        channels[0].cosines, warping, span, not move_clock
    )
    scales = make_scales(settings, band, quality, n)
    # A sliver above the wavelets is enough to give the high-pass row its level.
    bank = filter_bank(scales, n, min(fast_length(2.5 * n * scales.high), n))
    m = bank.n_cosines
    count = n_cells(m, start.span * m * (1 if move_clock else 2))
    log_rate = np.log(
        regrid(warping / warping.mean(), m if move_clock and settings.smoothing == 0 else count)
    )
    blocks = max(int(min(4 / start.span, m / 64)), 1) if settings.amplitude_modulation else 1
    # Under a clock that never moves, nothing tells the two spectra apart.
    fixed = settings.fixed_spectrum and (move_clock or bool(np.ptp(log_rate)))
    steady = (1.0 if has_tones else _UNSEEN_FIXED) * fixed
    states = [
        _state(channel, bank, log_rate, Free(move_clock, blocks, fixed=fixed), steady, settings)
        for channel in channels
    ]
    if move_clock and settings.init in ("local_scale", "jefas"):
        states = _at_local_scale(states, start.span)
    if move_clock:
        states = _settled(states)
    if move_clock and settings.init == "jefas":
        states = list(iterate(states, likeliest_prior(states, settings), settings).states)
    if settings.solves:
        solvers = (make_solver(bank, c.cosines[:m], settings, _SOLVER_TOL) for c in channels)
        states = [replace(s, solver=solver) for s, solver in zip(states, solvers, strict=True)]
    return states


def _state(
    channel: Channel,
    bank: FilterBank,
    log_rate: Array,
    free: Free,
    steady: float,
    settings: Settings,
) -> State:
    count, measured = len(log_rate), channel.noise.variance
    given = (settings.sigma2 or 0) / (channel.tidy.scale or 1) ** 2
    # White noise beyond the σ² given is a flat part of S, which warping leaves as it is.
    sigma2 = min(max(measured, given, _LOWEST_NOISE), HUGE)
    shape = bank.noise(channel.noise.with_variance(1), count)
    noise = np.maximum(shape, np.float32(_LOWEST_NOISE / sigma2 / 4))
    # A free spectrum can take over any part of the noise, and hand it what it fails to explain. So
    # EM sets σ² only within the standard error of its first measurement.
    error = np.sqrt(2 / bank.n)
    bounds = (sigma2 * (1 - error), sigma2 * (1 + error)) if sigma2 == measured else None
    seen = 1 - regrid(channel.tidy.missing.astype(np.float32), count)
    scalogram = Scalogram(bank, channel.cosines[: bank.n_cosines], count)
    model = first_guess(scalogram, log_rate, sigma2 * noise, steady)
    return State(scalogram, model, noise, sigma2, replace(free, sigma2=bounds, seen=seen))


def _settled(states: list[State]) -> list[State]:
    """Return the states with their spectra fitted to their clock, so that slopes can be trusted."""
    still = [replace(state, free=replace(state.free, clock=False)) for state in states]
    run = iterate(still, Prior(Smoothness(1, 0, 0), states[0].model.log_rate), _SETTLING)
    return [replace(new, free=old.free) for old, new in zip(states, run.states, strict=True)]


def _at_local_scale(states: list[State], span: float) -> list[State]:
    """Return the states with ϑ at the mean log frequency of the power above the noise."""
    scalograms = [state.solver for state in states if isinstance(state.solver, Scalogram)]
    pairs = list(zip(scalograms, states, strict=True))
    excess = np.sum([np.maximum(s.power - state.sigma2 * state.noise, 0) for s, state in pairs], 0)
    energy = (excess * scalograms[0].bank.dimensions[:, None])[1:-1]
    energy += 1e-3 * energy.mean(axis=1, keepdims=True) + 1e-30
    moments = [states[0].model.log_freqs[1:-1] @ energy, energy.sum(axis=0)]
    weighted, total = ndimage.gaussian_filter1d(moments, span * energy.shape[1] / 16)
    log_rate = weighted / total - np.mean(weighted / total)
    return [
        replace(
            state,
            model=first_guess(
                s, log_rate, state.sigma2 * state.noise, _UNSEEN_FIXED * state.free.fixed
            ),
        )
        for s, state in pairs
    ]
