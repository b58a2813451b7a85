"""What JEFAS and JEFASS share: fitting rows, and doing something to each row afterwards."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._inference.model import Model
from .._inference.pooling import pool, relate
from .._inference.recording import infer
from .._inference.results import Fit, Row, Spectra, Timing
from .._inference.settings import Settings
from .._model.bank import Scales
from .._parallel import run_tasks
from .._typing import Array
from .inputs import check_matrix, check_parameters, check_recordings

FORMAT_VERSION = 1

Rows = Array | list[Array]
# Called as job(model, y, row); must pickle, to reach other processes.
Job = Callable[[Model, Array, Row], Any]


class SignalTransformer(TransformerMixin, BaseEstimator):
    """A transformer of signals in rows, where NaN marks a missing sample."""

    shared_clock: bool

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.get("_format_version", FORMAT_VERSION)) > FORMAT_VERSION:
            raise ValueError(
                f"This estimator was saved in format {version}, and this release reads formats up "
                f"to {FORMAT_VERSION}. Upgrade sklearn-jefass."
            )
        super().__setstate__(state)

    def _settings(self) -> Settings:
        return check_parameters(self.get_params(deep=False))

    def _recordings(self, rows: Rows) -> list[Array]:
        """Return the groups of rows that share a clock, each of shape (n_channels, n)."""
        if not self.shared_clock:
            return [row[None] for row in rows]
        if isinstance(rows, list):
            raise ValueError(
                f"shared_clock=True needs one length, got {sorted(set(map(len, rows)))}. "
                "Pad them with NaN, or set shared_clock=False."
            )
        return [rows]

    def _apply(
        self, job: Job, rows: Rows, model: Model | None, known: Sequence[list[Row] | None] | None
    ) -> list[Any]:
        """Return the job's result for each row. With no `model`, each row gets its own."""
        recordings, settings = self._recordings(rows), self._settings()
        inner = settings.within(len(recordings))
        model = None if model is None else replace(model, settings=inner)
        tasks = [
            (job, channels, inner, model, found)
            for channels, found in zip(recordings, known or [None] * len(recordings), strict=True)
        ]
        outcomes = run_tasks(_process, tasks, settings.n_jobs, settings.verbose, "row")
        warn_of([converged for _, converged, _ in outcomes], settings)
        for message in {message for _, _, messages in outcomes for message in messages}:
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return [result for results, _, _ in outcomes for result in results]


def _process(
    job: Job, channels: Array, settings: Settings, model: Model | None, rows: list[Row] | None
) -> tuple[list[Any], bool, list[str]]:
    """Return the job's results, whether EM converged, and what else deserves a warning."""
    fits: list[Fit] = []
    if rows is None:
        known = model.spectra if model and model.spectra.warped.any() else None
        fits = infer(channels, settings, known)
        rows = [fit.row if model is None else relate(fit, model.spectra) for fit in fits]
    if model is None:
        models = [Model.of(fit.spectra, settings) for fit in fits]
    else:
        models = [replace(model, doubts=[])] * len(rows)
    converged = all(fit.trace.converged for fit in fits)
    results = [job(*arguments) for arguments in zip(models, channels, rows, strict=True)]
    return results, converged, [doubt for model in models for doubt in model.doubts]


def warn_of(converged: list[bool], settings: Settings) -> None:
    """Warn if the iterations ran out on any row."""
    if not all(converged):
        rows = np.flatnonzero(np.logical_not(converged)).tolist()
        warnings.warn(
            f"The likelihood was still rising after max_iter={settings.max_iter} iterations on "
            f"row(s) {rows[:10]}. Raise max_iter or tol={settings.tol}, or narrow the band with "
            "fmin and fmax.",
            ConvergenceWarning,
            stacklevel=4,
        )


def like(rows: Rows, results: Sequence[Array]) -> Rows:
    """Return one result a row, with the container and the dtype of `rows`."""
    if isinstance(rows, list):
        return [result.astype(row.dtype) for result, row in zip(results, rows, strict=True)]
    return stack(results).astype(rows.dtype, copy=False)


def stack(arrays: Sequence[Array]) -> Array:
    """Return the arrays along a new first axis, without copying a single one."""
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)


def _digest(channels: Array) -> Array:
    digest = hashlib.sha256(repr(channels.shape).encode())
    for channel in channels:
        digest.update(np.ascontiguousarray(channel, float).data)
    return np.frombuffer(digest.digest(), np.uint8)


def _warping(model: Model, y: Array, row: Row) -> tuple[Array, Array]:
    return row.timing.warping, row.timing.warping_std


class WarpingEstimator(SignalTransformer):
    """Learns one spectrum for all rows, and the clock and amplitude of each."""

    fs: float

    def _fit(self, X: ArrayLike) -> tuple[Array, Spectra]:
        """Fit the rows, and set the attributes that do not depend on the scales."""
        settings = self._settings()
        rows = check_matrix(self, X, reset=True)
        recordings = self._recordings(rows)
        tasks = [(channels, settings.within(len(recordings))) for channels in recordings]
        groups = run_tasks(infer, tasks, settings.n_jobs, settings.verbose, "row")
        fits: list[Fit] = [fit for group in groups for fit in group]
        spectra, fitted = pool(fits, np.ones(len(fits)) if self.shared_clock else None)
        timings, traces = [row.timing for row in fitted], [fit.trace for fit in fits]
        warn_of([trace.converged for trace in traces], settings)

        self.warping_ = stack([timing.warping for timing in timings])
        self.warping_std_ = stack([timing.warping_std for timing in timings])
        self.amplitude_ = stack([row.amplitude for row in fitted])
        self.speed_ = np.array([row.speed for row in fitted])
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
        self.spectrum_ = 2 * spectra.density / self.fs
        self.spectrum_[[0, -1]] /= 2

        self._format_version = FORMAT_VERSION
        self._digests = np.array([_digest(channels) for channels in recordings])
        self._rates = stack([timing.rate for timing in timings])
        self._windows = np.array([timing.window for timing in timings])
        self._costs = np.array([timing.cost for timing in timings])
        return rows, spectra

    def _keep(self, model: Model) -> None:
        """Store the model as plain arrays and numbers, and set σ² and the scales."""
        spectra, scales = model.spectra, model.spectra.scales
        self._scales = astuple(scales)
        self._spectra = spectra.warped, spectra.fixed, spectra.density, spectra.floor
        self._lines = model.line_freqs, model.line_amplitudes
        self.sigma2_ = model.sigma2
        self.freqs_ = scales.freqs * self.fs
        self.fmin_, self.fmax_ = scales.low * self.fs, scales.high * self.fs
        self.quality_ = scales.quality

    def _model(self) -> Model:
        spectra = Spectra(Scales(*self._scales), *self._spectra)
        return Model(spectra, self.sigma2_, self._settings(), *self._lines)

    def _row(self, i: int) -> Row:
        timing = Timing(
            self.warping_[i],
            self.warping_std_[i],
            self._rates[i],
            int(self._windows[i]),
            self.warping_evidence_[i],
            self._costs[i],
            self.warping_dof_[i],
        )
        return Row(timing, self.amplitude_[i], self.speed_[i])

    def _each(self, job: Job, rows: Rows) -> list[Any]:
        """Return the job's result for each row. Training rows are not inferred again."""
        seen = {digest.tobytes(): i for i, digest in enumerate(self._digests)}
        known: list[list[Row] | None] = []
        for channels in self._recordings(rows):
            i = seen.get(_digest(channels).tobytes())
            known.append(None if i is None else [self._row(i + c) for c in range(len(channels))])
        return self._apply(job, rows, self._model(), known)

    def estimate_warping(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return γ′ for each row, with a mean of 1.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times), or list of 1-D arrays
            Signals of any length.
        return_std : bool, default=False
            Whether to return the posterior standard deviation too.

        Returns
        -------
        warping : ndarray of shape (n_signals, n_times), or list of 1-D arrays
            How fast each row's clock ran.
        std : ndarray of shape (n_signals, n_times), or list of 1-D arrays
            Only with `return_std`.
        """
        check_is_fitted(self)
        rows = check_recordings(X)
        curves = zip(*self._each(_warping, rows), strict=True)
        warping, std = (like(rows, [curve.copy() for curve in part]) for part in curves)
        return (warping, std) if return_std else warping

    def stationarize(self, X: ArrayLike) -> Rows:
        """Return the rows with their warping and amplitude modulation undone.

        Noise is kept and gaps are filled. No stretch is amplified more than tenfold.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times), or list of 1-D arrays
            Signals of any length.

        Returns
        -------
        ndarray of shape (n_signals, n_times), or list of 1-D arrays
            The stationary signals, each as long and about as loud as its input.
        """
        check_is_fitted(self)
        rows = check_recordings(X)
        return like(rows, self._each(Model.stationarize, rows))

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log-likelihood per sample of each row.

        The spectrum is taken without its white floor, so the score peaks at the true σ². The
        freedom of each row's clock is paid for, so values compare across hyperparameters.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times)
            Signals of the fitted length.

        Returns
        -------
        ndarray of shape (n_signals,)
            Nats for each observed sample. Higher is better.
        """
        check_is_fitted(self)
        return np.array(self._each(Model.score, check_matrix(self, X, reset=False)))

    def score(self, X: ArrayLike, y: None = None) -> float:
        """Return the mean of `score_samples`.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times)
            Signals of the fitted length.
        y : None
            Ignored.

        Returns
        -------
        float
            Nats for each observed sample. Higher is better.
        """
        return float(self.score_samples(X).mean())
