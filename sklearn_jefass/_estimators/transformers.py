"""Transformers from signals to signals, for machine-learning pipelines."""

from copy import copy
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from .._live.stream import LiveStream
from .._outputs.model import Model
from .._typing import Array
from .base import Group, Job, SignalTransformer
from .docs import with_shared_entries
from .jefass import JEFASS, denoise_rows
from .live import live_stream
from .rows import Rows, by_row, like, longest

Self = TypeVar("Self", bound="_RowTransformer")
_LIVE = "sigma2", "noise", "rate_range", "max_attenuation"  # may be set anew after `fit`


class _RowTransformer(SignalTransformer):
    def __init__(
        self,
        sigma2: float | str = "auto",
        *,
        fs: float = 1.0,
        noise: str | ArrayLike = "white",
        n_jobs: int | None = None,
        fmin: float | None = None,
        fmax: float | None = None,
        window: float | str = "auto",
        smoothing: float | str = "auto",
        amplitude_modulation: bool = True,
        fixed_spectrum: bool = True,
        shared_clock: bool = False,
        shared_spectrum: bool = False,
        refine: bool = True,
        verbose: int = 0,
        rate_range: tuple[float, float] | None = None,
        warping_error: float | None = None,
        speed_channel: int | None = None,
        memory: Any = None,
    ) -> None:
        self.sigma2 = sigma2
        self.fs = fs
        self.noise = noise
        self.n_jobs = n_jobs
        self.fmin = fmin
        self.fmax = fmax
        self.window = window
        self.smoothing = smoothing
        self.amplitude_modulation = amplitude_modulation
        self.fixed_spectrum = fixed_spectrum
        self.shared_clock = shared_clock
        self.shared_spectrum = shared_spectrum
        self.refine = refine
        self.verbose = verbose
        self.rate_range = rate_range
        self.warping_error = warping_error
        self.speed_channel = speed_channel
        self.memory = memory

    @with_shared_entries
    def fit(self: Self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None) -> Self:
        """Check X, and learn the source from it if `shared_spectrum` is set.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        self
            The fitted estimator.
        """
        self._learn(*self._training_rows(X, warping))
        return self

    def _learn(self, rows: Rows, warping: Any, done: list[Group] | None = None) -> None:
        self.model_ = None
        if not self.shared_spectrum:
            for group in self._each_group(rows, warping):  # which checks the curves
                if done is not None:
                    done.append(group)
            return
        params = self.get_params(deep=False)
        del params["shared_spectrum"]
        model = JEFASS(**params)
        layout = "_n_times", "_n_channels", "_rate_was_given", "_format_version", "n_features_in_"
        model.__dict__.update({name: vars(self)[name] for name in layout if name in vars(self)})
        model._learn(rows, warping, done=done, keep_all=False)
        self.model_ = model

    @with_shared_entries
    def transform(self, X: ArrayLike, *, warping: ArrayLike | None = None) -> Rows:
        """Return the transformed rows.

        Parameters
        ----------
        %(X)s
        %(warping)s

        Returns
        -------
        ndarray, or list of them
            The signals, shaped as X.
        """
        rows, warping = self._later_rows(X, warping)
        return self._as_output(rows, self._groups(rows, warping))

    @with_shared_entries
    def fit_transform(
        self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None
    ) -> Rows:
        """Return ``fit(X).transform(X)``, without reading the clock of each row again.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        ndarray, or list of them
            The signals, shaped as X.
        """
        rows, warping = self._training_rows(X, warping)
        done: list[Group] = []
        self._learn(rows, warping, done)
        return self._as_output(rows, done)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of each sample of the longest training row, channel after channel.

        These are the columns of a table from `set_output`, in which a shorter row ends with NaN.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the samples. By default, those that `fit` saw, or "x0", "x1" and so on.

        Returns
        -------
        ndarray of str
            The names.
        """
        self._check_input_features(input_features)
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(self._n_times)])
        return self._for_each_channel(names if input_features is None else input_features)

    def _signals(self, rows: Rows, groups: list[Group]) -> Rows:
        raise NotImplementedError

    def _as_output(self, rows: Rows, groups: list[Group]) -> Rows:
        """Return the signals, with one value for each name if `set_output` makes them a table."""
        # scikit-learn has no public way to read what `set_output` was told.
        chosen = getattr(self, "_sklearn_output_config", {})
        if chosen.get("transform", get_config()["transform_output"]) == "default":
            return self._signals(rows, groups)
        if longest(rows) > self._n_times:
            raise ValueError(
                f"A row of X has {longest(rows)} samples, and the table of set_output has columns "
                f"for {self._n_times}. Fit to rows as long, or set_output(transform='default')."
            )
        signals = self._signals(rows, groups)
        table = np.full((len(rows), self._n_channels or 1, self._n_times), np.nan, signals[0].dtype)
        for cells, signal in zip(table, signals, strict=True):
            cells[:, : signal.shape[-1]] = signal
        return table.reshape(len(rows), -1)

    def _each(self, job: Job, groups: list[Group], *, needs_clock: bool = False) -> list[Any]:
        if not self.shared_spectrum:
            return self._apply(job, groups, needs_clock=needs_clock)
        check_is_fitted(self)
        if self.model_ is None:
            raise ValueError("shared_spectrum=True was set after fit. Call fit again.")
        return self.model_._each(job, groups, needs_clock=needs_clock)


_PARAMETERS = """
    Parameters
    ----------
    %(sigma2)s
    %(fs)s
    %(noise)s
    %(n_jobs)s
    %(band)s
    %(clock)s
    %(shared_spectrum)s
    %(refine)s
    %(verbose)s
    %(rate_range)s
    %(warping_error)s
    %(speed_channel)s
    %(memory)s"""
_ATTRIBUTES = """
    Attributes
    ----------
    model_ : JEFASS or None
        With `shared_spectrum`, the source that all rows taught. To bound the memory, its attributes
        that have a value for each row stop after 256 rows, or about two million samples.
    %(features)s
    """


@with_shared_entries
class JEFASSDenoiser(_RowTransformer):
    __doc__ = f"""Remove the noise from each row, and fill its gaps.

    The result is the posterior mean of the source. Its prior has heavy tails, so a signal that the
    model does not fit is not harmed. With `shared_spectrum`, `fit` learns the source.
    {_PARAMETERS}
    %(max_attenuation)s
    {_ATTRIBUTES}"""

    # A search that routes `warping` to `fit` scores with it too, unless it is told otherwise.
    __metadata_request__score: ClassVar[dict[str, bool]] = {"warping": True}

    def __init__(
        self,
        sigma2: float | str = "auto",
        *,
        fs: float = 1.0,
        noise: str | ArrayLike = "white",
        n_jobs: int | None = None,
        fmin: float | None = None,
        fmax: float | None = None,
        window: float | str = "auto",
        smoothing: float | str = "auto",
        amplitude_modulation: bool = True,
        fixed_spectrum: bool = True,
        shared_clock: bool = False,
        shared_spectrum: bool = False,
        refine: bool = True,
        verbose: int = 0,
        rate_range: tuple[float, float] | None = None,
        warping_error: float | None = None,
        max_attenuation: float | None = None,
        speed_channel: int | None = None,
        memory: Any = None,
    ) -> None:
        super().__init__(
            sigma2=sigma2,
            fs=fs,
            noise=noise,
            n_jobs=n_jobs,
            fmin=fmin,
            fmax=fmax,
            window=window,
            smoothing=smoothing,
            amplitude_modulation=amplitude_modulation,
            fixed_spectrum=fixed_spectrum,
            shared_clock=shared_clock,
            shared_spectrum=shared_spectrum,
            refine=refine,
            verbose=verbose,
            rate_range=rate_range,
            warping_error=warping_error,
            speed_channel=speed_channel,
            memory=memory,
        )
        self.max_attenuation = max_attenuation

    def _signals(self, rows: Rows, groups: list[Group]) -> Rows:
        return denoise_rows(self._each, rows, groups, return_std=False)

    @with_shared_entries
    def denoise(
        self, X: ArrayLike, return_std: bool = False, *, warping: ArrayLike | None = None
    ) -> Any:
        """Return the denoised rows. It needs `fit` only with `shared_spectrum`.

        Parameters
        ----------
        %(X)s
        return_std : bool, default=False
            Whether to return the posterior standard deviation too.
        %(warping)s

        Returns
        -------
        denoised : ndarray, or list of them
            The denoised signals.
        std : ndarray, or list of them
            Only with `return_std`.
        """
        rows, warping = self._rows(X, warping)
        return denoise_rows(self._each, rows, self._groups(rows, warping), return_std)

    @with_shared_entries
    def live(self, delay: float) -> LiveStream:
        """Return a stream that tracks and denoises, with the source if `fit` has learned one.

        Parameters
        ----------
        %(delay)s

        Returns
        -------
        LiveStream
            A :class:`~sklearn_jefass.streaming.LiveStream`, whose ``push`` takes any block.
        """
        model = getattr(self, "model_", None) if self.shared_spectrum else None
        if model is None:
            return live_stream(self._settings(), self.fs, delay)
        params = {name: getattr(self, name) for name in _LIVE}
        return copy(model).set_params(**params).live(delay)

    @with_shared_entries
    def score(self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None) -> float:
        """Return the log-likelihood per sample, as `JEFASS.score` does. It needs no clean signal.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        float
            Nats for each observed sample. Higher is better, and it peaks at the true σ².
        """
        return float(np.mean(self._each(Model.score, self._groups(*self._later_rows(X, warping)))))


@with_shared_entries
class Stationarizer(_RowTransformer):
    __doc__ = f"""Undo the time warping and the amplitude modulation of each row.

    A row keeps its length, so its spectrum is that of the source at the row's mean speed.
    {_PARAMETERS}
    {_ATTRIBUTES}"""

    def _signals(self, rows: Rows, groups: list[Group]) -> Rows:
        return like(rows, by_row(rows, self._each(Model.stationarize, groups, needs_clock=True)))

    @with_shared_entries
    def stationarize(self, X: ArrayLike, *, warping: ArrayLike | None = None) -> Rows:
        """Return the stationary rows. It needs `fit` only with `shared_spectrum`.

        Parameters
        ----------
        %(X)s
        %(warping)s

        Returns
        -------
        ndarray, or list of them
            The stationary signals.
        """
        rows, warping = self._rows(X, warping)
        return self._signals(rows, self._groups(rows, warping))
