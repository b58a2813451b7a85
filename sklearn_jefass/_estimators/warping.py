"""What JEFAS and JEFASS share: fitting rows, and doing something to each row afterwards."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from itertools import islice
from typing import Any, ClassVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._fit.learning import Learner
from .._fit.pooling import leads_to_clocks, relate
from .._model.bank import Scales
from .._model.fitted import Fit, Row, Spectra, Timing
from .._model.noise import Noise
from .._outputs.model import Model
from .._parallel import one_blas_thread, run_tasks
from .._progress import progress
from .._typing import Array
from .base import Group, Job, SignalTransformer, mean_rate
from .docs import with_shared_entries
from .doubts import Faults
from .rows import Rows, by_row, check_recordings, like, n_channels, split_speed, stack

# The samples, and the groups, whose fits are held at once while the source is learned
_BATCH, _MOST_GROUPS = 2**21, 256


def _warping(model: Model, y: Array, row: Row) -> tuple[Array, Array]:
    return row.timing.warping, row.timing.warping_std


def _batches(groups: Iterable[Group]) -> Iterator[list[Group]]:
    """Yield the groups in batches, which do not depend on the number of workers."""
    batch, size = [], 0
    for group in groups:
        batch.append(group)
        size += group.samples.size
        if size >= _BATCH or len(batch) == _MOST_GROUPS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _without_tables(fit: Fit) -> Fit:
    """Return the fit with only the mean power of its spectra, which outweigh a short row."""
    power = fit.spectra.density.mean(keepdims=True)
    return replace(fit, spectra=replace(fit.spectra, warped=power, fixed=power, density=power))


class WarpingEstimator(SignalTransformer):
    """Learns one spectrum for all rows, and the clock and amplitude of each."""

    _adapted: ClassVar[bool]  # whether it is JEFAS-S, and not the analysis-based method

    # A search that routes `warping` to `fit` scores with it too, unless it is told otherwise.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"warping": True}

    @one_blas_thread()
    def _fit(
        self, rows: Rows, warping: Any, keep_all: bool = True, done: list[Group] | None = None
    ) -> Spectra:
        """Learn from the rows, and set the attributes that do not depend on the scales.

        Unless it is to `keep_all`, those attributes describe the first batch of rows only. Each
        group is added to `done` with its fits.
        """
        settings = self._settings()
        n_samples = sum(row.size for row in rows)
        learner = Learner(n_samples, settings.noise_moves and settings.refine)
        kept: list[tuple[Fit, float, float]] = []
        faults: list[Faults] = []
        for batch, found in self._fitted(rows, warping):
            pairs = list(zip(found, batch, strict=True))
            rates = np.array([mean_rate(fits[0], group.warping, self.fs) for fits, group in pairs])
            signals = [y for group in batch for y in group.samples]
            speeds = learner.add(signals, found, rates, given=warping is not None)
            faults += [Faults.of(fits[0]) for fits in found]
            if keep_all or not kept:
                for fits, speed, rate in zip(found, speeds, rates, strict=True):
                    kept += [(_without_tables(fit), speed, rate) for fit in fits]
            if done is not None:
                done += [replace(group, fits=fits) for fits, group in pairs]
            del found, pairs  # or they would be held while the next batch is fitted
        spectra = learner.spectra()
        fitted = [relate(fit, spectra, speed) for fit, speed, _ in kept]
        self._store([fit for fit, _, _ in kept], fitted, spectra)
        self.amplitude_ = stack(by_row(rows, [row.amplitude for row in fitted]))
        self.mean_rate_ = np.array([rate for _, _, rate in kept[:: self._n_channels or 1]])
        self._warn_of(faults, needs_clock=keep_all)
        return spectra

    def _fitted(self, rows: Rows, warping: Any) -> Iterator[tuple[list[Group], list[list[Fit]]]]:
        """Yield each batch of groups with its fits, and show the progress over all of them."""
        settings = self._settings()
        # This first pass also refuses a bad curve before any work.
        sizes = [len(batch) for batch in _batches(self._each_group(rows, warping))]
        inner, outer = (settings.verbose, 0) if len(sizes) == 1 else (0, settings.verbose)
        batches = _batches(self._each_group(rows, warping))
        # Rows so long that a batch holds few are still fitted side by side.
        count = -(-effective_n_jobs(settings.n_jobs) // sizes[0])
        with progress(sum(sizes), "row", outer) as advance:
            while some := list(islice(batches, count)):
                tasks = [(group,) for batch in some for group in batch]
                found = run_tasks(Group.fit, tasks, settings.n_jobs, inner, "row")[::-1]
                advance(len(tasks))
                yield from ((batch, [found.pop() for _ in batch]) for batch in some)

    def _store(self, fits: list[Fit], fitted: list[Row], spectra: Spectra) -> None:
        """Set the attributes, all of them plain arrays and numbers."""
        firsts = slice(None, None, self._n_channels or 1)  # channels repeat the clock of their row
        timings, traces = [r.timing for r in fitted[firsts]], [fit.trace for fit in fits[firsts]]
        self.warping_ = stack([timing.warping for timing in timings])
        self.warping_std_ = stack([timing.warping_std for timing in timings])
        self.confidence_ = stack([timing.confidence for timing in timings])
        self.fundamental_ = np.array([timing.fundamental for timing in timings]) * self.fs
        self.speed_ = np.array([row.speed for row in fitted[firsts]])
        self.warping_evidence_ = np.array([timing.evidence for timing in timings])
        self.warping_dof_ = np.array([timing.freedom for timing in timings])
        self.window_ = np.array([timing.window for timing in timings]) / self.fs
        self.start_ = np.array([trace.start for trace in traces])
        self.start_window_ = np.array([trace.start_window for trace in traces]) / self.fs
        self.refined_ = np.array([trace.refined for trace in traces])
        self.n_iter_ = max(len(trace.objective) for trace in traces)
        self.converged_ = all(trace.converged for trace in traces)
        histories = [
            np.pad(t.objective, (0, self.n_iter_ - len(t.objective)), "edge") for t in traces
        ]
        self.objective_ = np.mean(histories, axis=0)
        self.spectrum_freqs_ = np.linspace(0, self.fs / 2, len(spectra.density))
        self.spectrum_ = self._one_sided(spectra.density)
        noise, half = Noise.mean([row.noise for row in fitted]), 0.25 / (len(spectra.density) - 1)
        edges = np.linspace(-half, 0.5 + half, len(spectra.density) + 1).clip(0, 0.5)
        self.noise_spectrum_ = self._one_sided(noise.between(edges))
        self.sigma2_ = self._settings().sigma2 or float(np.mean([r.noise.variance for r in fitted]))

        self._windows = np.array([timing.window for timing in timings])
        self._costs = np.array([timing.cost for timing in timings])
        self._noises = tuple((row.noise.spectrum, row.noise.level) for row in fitted)
        self._floors = np.array([row.floor for row in fitted])

    def _one_sided(self, density: Array) -> Array:
        result = 2 * density / self.fs
        result[[0, -1]] /= 2
        return result

    def _keep(self, model: Model) -> None:
        """Store the model as plain arrays and numbers, and set the scales."""
        spectra, scales = model.spectra, model.spectra.scales
        self._scales = astuple(scales)
        self._spectra = spectra.warped, spectra.fixed, spectra.floor
        self._shapes, self._rate = spectra.shapes, spectra.rate
        self._lines = model.line_freqs, model.line_amplitudes
        self.freqs_ = scales.freqs * self.fs
        self.fmin_, self.fmax_ = scales.low * self.fs, scales.high * self.fs
        self.quality_ = scales.quality

    def _model(self) -> Model:
        density = self.spectrum_ * self.spectrum_freqs_[-1]
        density[[0, -1]] *= 2
        warped, fixed, floor = self._spectra
        scales = Scales(*self._scales)
        spectra = Spectra(scales, warped, fixed, density, floor, self._shapes, self._rate)
        return Model(spectra, self._settings(), *self._lines)

    def _row(self, i: int, channel: int = 0) -> Row:
        timing = Timing(
            self.warping_[i],
            self.warping_std_[i],
            self.confidence_[i],
            int(self._windows[i]),
            self.fundamental_[i] / self.fs,
            self.warping_evidence_[i],
            self._costs[i],
            self.warping_dof_[i],
        )
        k = i * (self._n_channels or 1) + channel
        amplitude = np.atleast_2d(self.amplitude_[i])[channel]
        return Row(timing, amplitude, Noise(*self._noises[k]), self._floors[k], self.speed_[i])

    def _each(self, job: Job, groups: list[Group], *, needs_clock: bool = False) -> list[Any]:
        """Return the job's result for each channel, with the learned source at hand."""
        model = self._model()
        training = map(self._row, range(len(self.speed_)))
        if self._adapted and leads_to_clocks(model.spectra, training):
            model = replace(model, settings=replace(model.settings, source=model.spectra))
        return self._apply(job, groups, model, needs_clock=needs_clock)

    def _clocks(self, job: Job, X: ArrayLike) -> tuple[Rows, list[Any]]:
        """Return the rows, and the job's result for the clock that each shows with no speed."""
        check_is_fitted(self)
        rows = check_recordings(X)
        if self.speed_channel is not None and n_channels(rows) > self._n_channels:
            rows = split_speed(rows, self.speed_channel)[0]
        results = self._each(job, self._groups(rows), needs_clock=True)
        return rows, results[:: n_channels(rows) or 1]

    @with_shared_entries
    def estimate_warping(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return γ′ for each row, with a mean of 1.

        It is read from the signal, so X may lack the `speed_channel`.

        Parameters
        ----------
        %(X)s
        return_std : bool, default=False
            Whether to return the posterior standard deviation too.

        Returns
        -------
        warping : ndarray of shape (n_signals, n_times), or list
            How fast each row's clock ran.
        std : ndarray of shape (n_signals, n_times), or list
            Only with `return_std`.
        """
        rows, curves = self._clocks(_warping, X)
        warping, std = (like(rows, part) for part in zip(*curves, strict=True))
        return (warping, std) if return_std else warping

    @with_shared_entries
    def stationarize(self, X: ArrayLike, *, warping: ArrayLike | None = None) -> Rows:
        """Return the rows with their warping and amplitude modulation undone.

        Noise is kept and gaps are filled. No stretch is amplified more than tenfold.

        Parameters
        ----------
        %(X)s
        %(warping)s

        Returns
        -------
        ndarray, or list of them
            The stationary signals, each as long and about as loud as its input.
        """
        check_is_fitted(self)
        rows, warping = self._rows(X, warping)
        results = self._each(Model.stationarize, self._groups(rows, warping), needs_clock=True)
        return like(rows, by_row(rows, results))

    @with_shared_entries
    def score_samples(self, X: ArrayLike, *, warping: ArrayLike | None = None) -> Array:
        """Return the log-likelihood per sample of each row.

        The spectrum is taken without the noise that was measured, so the score peaks at the true
        σ². The freedom of each row's clock is paid for, so values compare across hyperparameters.

        Parameters
        ----------
        %(X)s
        %(warping)s

        Returns
        -------
        ndarray of shape (n_signals,)
            Nats for each observed sample. Higher is better.
        """
        rows, warping = self._later_rows(X, warping)
        scores = self._each(Model.score, self._groups(rows, warping))
        return np.reshape(scores, (len(rows), -1)).mean(axis=1)

    @with_shared_entries
    def score(self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None) -> float:
        """Return the mean of `score_samples`.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        float
            Nats for each observed sample. Higher is better.
        """
        return float(self.score_samples(X, warping=warping).mean())
