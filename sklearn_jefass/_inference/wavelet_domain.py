"""The paper's two algorithms, set up on the band that the start has chosen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._clock.curve import Clock
from .._clock.search import Candidate
from .._model.bank import FilterBank, Scales
from .._model.solvers import Banded, MatrixFree, Scalogram, Solver
from .._model.variance import HUGE
from .._signal.resampling import midpoints, regrid
from .._signal.tidying import Tidy
from .._typing import Array
from . import jefas
from .em import Channel, Run, run_em
from .results import Spectra, n_cells
from .scales import best_quality, make_scales, occupied_band
from .settings import Settings
from .updates import Free, fit, fit_both

# Beside a signal of unit variance. The prior is no better than this on real signals, and less noise
# only makes the solves slower.
_LOWEST_NOISE = 3e-4
_MAX_BANDED = 1e8  # rows × samples × bandwidth, at 8 bytes each


def make_solver(
    bank: FilterBank, cosines: Array, settings: Settings, tol: float
) -> Banded | MatrixFree:
    """Return the solver that the settings ask for."""
    m, scales = bank.n_cosines, bank.scales
    longest = min(2 * scales.quality / scales.low, 512)
    width = min(max(int((settings.bandwidth or longest) * m / bank.n), 3), m)
    size = len(bank.freqs) * m * width
    asked = settings.solver == "banded" or (settings.solver == "auto" and settings.bandwidth)
    if asked and size > _MAX_BANDED:
        raise ValueError(
            f"The banded solver would need {8 * size / 1e9:.1f} GB for {m} samples and a "
            f"bandwidth of {width}. Use solver='matrix_free', or a smaller bandwidth."
        )
    if asked or (settings.solver == "auto" and settings.smoothing == 0 and size <= _MAX_BANDED):
        return Banded(bank, cosines, width)
    return MatrixFree(bank, cosines, tol)


class WaveletDomain:
    """The wavelet transforms of some channels, ready for JEFAS and EM."""

    def __init__(
        self, tidied: Sequence[Tidy], start: Candidate, settings: Settings, known: Spectra | None
    ) -> None:
        self._settings, self._known, self._cosines = settings, known, start.cosines
        self._units = [c.scale for c in tidied]
        n, m = len(tidied[0].samples), start.cosines.shape[1]
        self._period = settings.period(n)
        given = settings.sigma2
        self._noise = [
            min(max(c.floor if given is None else given / c.scale**2, _LOWEST_NOISE), HUGE)
            for c in tidied
        ]
        polished = start.polished
        self._prior = polished.smoothed.prior
        self._n_windows = polished.n_hops / 4
        self._n_cells = n_cells(m, int(m / self._n_windows), polished.freedom)
        if settings.smoothing == 0:
            self._n_cells = m
        blocks = min(polished.n_hops, max(m // 64, 1)) if settings.amplitude_modulation else 1
        self._free = Free(blocks, fixed=settings.fixed_spectrum)

        log_rate, plain = self._on_cells(polished.clock), replace(self._free, fixed=False)
        self.quality = (
            known.scales.quality
            if known
            else best_quality(start.cosines[0], n, log_rate, self._noise[0], settings, plain)
        )
        low, high = np.multiply(occupied_band(start.cosines, self._noise), m / n)
        scales = make_scales(settings, (low, high), self.quality, n)
        if 2 * scales.low < m / n / 2 < scales.high:
            scales = Scales.spanning(scales.low, m / n / 2, scales.wavelet, scales.quality)
        self._bank = FilterBank(scales, n, m)
        self._scalograms = [Scalogram(self._bank, row, self._n_cells) for row in start.cosines]

    def start(self, name: str) -> Clock:
        """Return one of the paper's starts: "constant", "local_scale" or "jefas"."""
        if name == "constant":
            return Clock.constant()
        width = self._n_cells / self._n_windows / 16
        log_rate = jefas.local_scale(self._scalograms, self._noise, width)
        if name == "jefas":
            log_rate = self._run_jefas(self._channels(log_rate))[0].log_rate
        return Clock.through(midpoints(len(log_rate)), log_rate)

    def follow(self) -> Clock:
        """Return the path of the known spectrum through the first channel."""
        assert self._known is not None
        flat = np.zeros(self._n_cells)
        model = self._known.variance(self._bank, flat, flat + 1, self._units[0])
        log_rate = jefas.follow(self._scalograms[0], model, self._noise[0])
        return Clock.through(midpoints(len(log_rate)), log_rate)

    def run(self, start: Clock) -> tuple[Run, Array]:
        """Run the algorithm from `start`. Also return the standard deviation of ϑ on the cells."""
        settings, channels = self._settings, self._channels(self._on_cells(start))
        if settings.analysis_only:
            return self._run_jefas(channels)
        smoothed = jefas.expansion(self._scalograms, channels).smooth(self._prior)
        solvers: list[Solver] = [
            make_solver(self._bank, c, settings, 0.1 if settings.refine else 0.02)
            for c in self._cosines
        ]
        run = run_em(
            [replace(c, solver=solver) for c, solver in zip(channels, solvers, strict=True)],
            None if settings.smoothing == 0 else smoothed.prior,
            tol=settings.tol,
            max_iter=settings.max_iter,
            n_jobs=settings.n_jobs,
        )
        return run, smoothed.std()

    def _run_jefas(self, channels: list[Channel]) -> tuple[Run, Array]:
        tol, max_iter = self._settings.tol, self._settings.max_iter
        run, smoothed = jefas.run_jefas(
            self._scalograms, channels, self._period, tol=tol, max_iter=max_iter
        )
        return run, smoothed.std()

    def _on_cells(self, clock: Clock) -> Array:
        return np.log(regrid(clock.warping(max(self._n_cells, len(clock.knots))), self._n_cells))

    def _channels(self, log_rate: Array) -> list[Channel]:
        """Return the channels with their amplitudes and spectra fitted to this clock."""
        channels, speed = [], None
        for scalogram, noise, unit in zip(self._scalograms, self._noise, self._units, strict=True):
            if self._known is None:
                model, free = fit_both(scalogram, log_rate, noise, self._free)
            else:
                free = replace(self._free, spectrum=False, fixed=False)
                model = self._known.variance(self._bank, log_rate, np.ones_like(log_rate), unit)
                speed = jefas.log_speed(scalogram, model, noise) if speed is None else speed
                model = fit(scalogram, replace(model, log_rate=log_rate + speed), noise, free, 6)
            channels.append(Channel(scalogram, model, noise, free))
        return channels
