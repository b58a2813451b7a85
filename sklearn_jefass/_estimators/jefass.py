"""JEFAS-S as a scikit-learn estimator."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._fit.pooling import SAME_SOURCE
from .._live.stream import LiveStream
from .._model.bank import Scales
from .._model.fitted import SLOWEST, Row
from .._model.noise import Noise
from .._model.settings import Settings
from .._outputs import lines
from .._outputs.model import Model
from .._typing import Array
from .._validation import check_curve, check_number, check_signals
from ..exceptions import NoClockWarning
from .base import Group, Job
from .docs import with_shared_entries
from .doubts import users_level
from .inputs import check_lines
from .live import Source, live_stream
from .representation import TimeScaleEstimator
from .rows import Rows, by_row, like

_SHARP_STEP = 0.015  # between the rows of the sharp representation, in log frequency


def _rate(model: Model, y: Array, row: Row, fs: float, taught: bool) -> tuple[Array, Array]:
    """Return the rate, in the unit that was `taught` or in Hz, and its confidence."""
    timing = row.timing
    mean = model.spectra.rate * row.speed
    belief = float(np.interp(row.likeness, SAME_SOURCE, (0, 1)))
    is_learned = row.likeness == 1 and mean > 0  # the learned source gave the clock
    if not taught and not is_learned and timing.fundamental > 0:
        mean, belief = timing.fundamental * fs, 1.0
    if not (belief > 0 and mean > 0):
        mean, belief = np.nan, 0.0
    return mean * timing.warping, belief * timing.confidence


def denoise_rows(each: Any, rows: Rows, groups: list[Group], return_std: bool) -> Any:
    """Return the denoised rows, `each` being the method that spreads the work."""
    job: Job = partial(Model.denoise, with_std=return_std)
    parts = tuple(like(rows, by_row(rows, part)) for part in zip(*each(job, groups), strict=True))
    return parts if return_std else parts[0]


@with_shared_entries
class JEFASS(TimeScaleEstimator):
    """Time warping, adapted time-scale representation and denoising by JEFAS-S.

    Each row is modelled as y(t) = a(t)·√γ′(t)·x(γ(t)) + noise, with x stationary. `fit` runs EM
    from a few starts, keeps the clock with the most evidence, and learns the source. `transform`
    gives the adapted representation, and `inverse_transform` the denoised signal. NaN marks a
    missing sample.

    Most uses need only `fs`. Add `rate_range` to say which source you mean, and `noise` or `sigma2`
    to say what is noise. The other parameters fall into groups:

    - The representation: `output`, `decim`, `template`, `line_freqs`, `line_amplitudes`, `fmin`,
      `fmax`, `n_scales`, `wavelet`, `quality` and `max_output_bytes`.
    - The clock: `speed_channel`, `warping_error`, `shared_clock`, `window`, `smoothing`,
      `amplitude_modulation` and `fixed_spectrum`.
    - The denoiser: `max_attenuation`.
    - The algorithm: `method`, `init`, `refine`, `solver`, `bandwidth`, `tol` and `max_iter`.
    - The work: `n_jobs`, `memory` and `verbose`.

    Parameters
    ----------
    %(fs)s
    %(rate_range)s
    %(noise)s
    %(sigma2)s
    %(output)s
    %(size)s
    template : {"wavelet", "sharp"}, default="wavelet"
        "sharp" finds the sine waves in x and draws each as a thin curve.
    line_freqs, line_amplitudes : array-like of shape (n_lines,), optional
        With the sharp template, the sine waves to use, at a γ′ of 1, in Hz and in the units of the
        signal. By default they are read from the spectrum.
    %(band)s
    %(wavelets)s
    %(speed_channel)s
    %(warping_error)s
    %(clock)s
    %(max_attenuation)s
    method : {"auto", "paper"}, default="auto"
        "paper" runs the paper's algorithm: EM on wavelets from JEFAS, with one free value of γ′ for
        each sample. It overrides `refine` and `fixed_spectrum`.
    init : {"auto", "tracking", "jefas", "local_scale", "constant"}, default="auto"
        The start of EM. "tracking" follows a comb of harmonics or a learned spectrum along log
        frequency. "auto" does that too, and also times beats and bursts. The others are the
        paper's starts, and run its EM on wavelets first.
    %(refine)s
    solver : {"auto", "matrix_free", "banded"}, default="auto"
        "banded" is exact and suits short signals. "auto" takes it if `bandwidth` is given, or if
        `smoothing` is 0 and it fits in memory. The solver serves the wavelets, and naming one runs
        the paper's EM first.
    bandwidth : int, optional
        The paper's N′: the length, in samples, to which the banded solver cuts the wavelets.
    %(stopping)s
    %(n_jobs)s
    %(memory)s
    %(verbose)s

    Attributes
    ----------
    %(attributes)s
    line_freqs_, line_amplitudes_ : ndarray of shape (n_lines,)
        The sine waves of the sharp template, by ascending frequency. Empty without it.
    %(features)s

    See Also
    --------
    JEFAS : The analysis-based method.
    JEFASSDenoiser : Signals in, denoised signals out.
    Stationarizer : Signals in, unwarped signals out.

    Notes
    -----
    ``method="paper"`` stands for ``init="jefas", smoothing=0, refine=False, fixed_spectrum=False``.
    Its solver is the paper's banded one if that fits in memory, and otherwise matrix-free.

    Examples
    --------
    >>> from sklearn_jefass import JEFASS, datasets, metrics
    >>> signal = datasets.make_warped_noise(4096, random_state=0)
    >>> model = JEFASS().fit([signal.y])
    >>> metrics.warping_error(signal.warping, model.warping_[0]) < 1e-3
    True
    >>> model.inverse_transform(model.transform([signal.y])).shape
    (1, 4096)
    """

    _adapted = True

    def __init__(
        self,
        sigma2: float | str = "auto",
        *,
        fs: float = 1.0,
        noise: str | ArrayLike = "white",
        template: str = "wavelet",
        output: str = "real_imag",
        n_jobs: int | None = None,
        fmin: float | None = None,
        fmax: float | None = None,
        n_scales: int | None = None,
        wavelet: str = "sharp",
        quality: float | str = "auto",
        init: str = "auto",
        window: float | str = "auto",
        smoothing: float | str = "auto",
        amplitude_modulation: bool = True,
        fixed_spectrum: bool = True,
        shared_clock: bool = False,
        refine: bool = True,
        solver: str = "auto",
        bandwidth: int | None = None,
        tol: float | str = "auto",
        max_iter: int = 200,
        line_freqs: ArrayLike | None = None,
        line_amplitudes: ArrayLike | None = None,
        decim: int = 1,
        max_output_bytes: float | None = 2e9,
        verbose: int = 0,
        rate_range: tuple[float, float] | None = None,
        warping_error: float | None = None,
        max_attenuation: float | None = None,
        method: str = "auto",
        speed_channel: int | None = None,
        memory: Any = None,
    ) -> None:
        self.sigma2 = sigma2
        self.fs = fs
        self.noise = noise
        self.template = template
        self.output = output
        self.n_jobs = n_jobs
        self.fmin = fmin
        self.fmax = fmax
        self.n_scales = n_scales
        self.wavelet = wavelet
        self.quality = quality
        self.init = init
        self.window = window
        self.smoothing = smoothing
        self.amplitude_modulation = amplitude_modulation
        self.fixed_spectrum = fixed_spectrum
        self.shared_clock = shared_clock
        self.refine = refine
        self.solver = solver
        self.bandwidth = bandwidth
        self.tol = tol
        self.max_iter = max_iter
        self.line_freqs = line_freqs
        self.line_amplitudes = line_amplitudes
        self.decim = decim
        self.max_output_bytes = max_output_bytes
        self.verbose = verbose
        self.rate_range = rate_range
        self.warping_error = warping_error
        self.max_attenuation = max_attenuation
        self.method = method
        self.speed_channel = speed_channel
        self.memory = memory

    def _settings(self) -> Settings:
        settings = super()._settings()
        if self.method == "auto":
            return settings
        init, smoothing = "jefas" if self.init == "auto" else self.init, settings.smoothing or 0.0
        return replace(settings, init=init, smoothing=smoothing, refine=False, fixed_spectrum=False)

    @with_shared_entries
    def fit(self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None) -> "JEFASS":
        """Learn the source that the rows share, and the clock and noise of each.

        The rows may be clean or noisy. If their lengths differ, the attributes that have a value
        for each sample are lists.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        JEFASS
            The fitted estimator.
        """
        self._learn(*self._training_rows(X, warping))
        return self

    def _learn(
        self, rows: Rows, warping: Any, *, done: list[Group] | None = None, keep_all: bool = True
    ) -> None:
        settings = self._settings()
        freqs, amplitudes = check_lines(self.line_freqs, self.line_amplitudes, self.fs)
        if freqs is not None and self.template != "sharp":
            raise ValueError(f"line_freqs={self.line_freqs!r} needs template='sharp'. Set it.")
        model = Model(self._fit(rows, warping, keep_all, done), settings)
        if self.template == "sharp":
            model = self._sharpen(model, freqs, amplitudes)
        self._keep(model)
        self.line_freqs_, self.line_amplitudes_ = model.line_freqs * self.fs, model.line_amplitudes

    def _sharpen(self, model: Model, freqs: Array | None, amplitudes: Array | None) -> Model:
        """Return the model with its lines, on fine scales around them."""
        spectra, settings = model.spectra, model.settings
        freqs = lines.find_lines(spectra) if freqs is None else freqs
        if not len(freqs):
            warnings.warn(
                "template='sharp' found no sine wave in the spectrum, so the wavelet template is "
                "used. Give line_freqs if you know of some.",
                stacklevel=users_level(),
            )
            return model
        amplitudes = lines.line_amplitudes(spectra, freqs) if amplitudes is None else amplitudes
        slowest, fastest = (
            f(self.speed_ * [f(curve.clip(SLOWEST)) for curve in self.warping_])
            for f in (np.min, np.max)
        )
        high = settings.high or min(1.3 * max(fastest * freqs[-1], settings.low or 0), 0.5)
        low = settings.low or min(slowest * freqs[0], high) / 1.3
        count = settings.n_scales or int(np.log(high / low) / _SHARP_STEP) + 2
        scales = Scales(low, high, count, spectra.scales.wavelet, spectra.scales.quality)
        spectra = replace(spectra, scales=scales)
        return replace(model, spectra=spectra, line_freqs=freqs, line_amplitudes=amplitudes)

    @with_shared_entries
    def denoise(
        self, X: ArrayLike, return_std: bool = False, *, warping: ArrayLike | None = None
    ) -> Any:
        """Return ``inverse_transform(transform(X))``, without building the representation.

        Parameters
        ----------
        %(X)s
        return_std : bool, default=False
            Whether to return the posterior standard deviation too.
        %(warping)s

        Returns
        -------
        denoised : ndarray, or list of them
            The signals without their noise, and with their gaps filled.
        std : ndarray, or list of them
            Only with `return_std`.
        """
        check_is_fitted(self)
        rows, warping = self._rows(X, warping)
        return denoise_rows(self._each, rows, self._groups(rows, warping), return_std)

    @with_shared_entries
    def estimate_rate(self, X: ArrayLike, return_confidence: bool = False) -> Any:
        """Return the rate of each row at each sample: a tachometer that needs no sensor.

        If `fit` was given a ``warping``, the rate is in that unit, and a row of a source that
        training never heard gets NaN and a warning. Otherwise it is the fundamental in Hz, or NaN
        for a source that has none. It is read from the signal, so X may lack the `speed_channel`.

        Parameters
        ----------
        %(X)s
        return_confidence : bool, default=False
            Whether to return the confidence too.

        Returns
        -------
        rate : ndarray of shape (n_signals, n_times), or list
            How fast each row's source ran.
        confidence : ndarray of shape (n_signals, n_times), or list
            Only with `return_confidence`. It is as `confidence_`, and lower for a row whose
            spectrum is unlike the one that was learned.
        """
        check_is_fitted(self)
        rows, found = self._clocks(partial(_rate, fs=self.fs, taught=self._rate_was_given), X)
        rates, confidences = zip(*found, strict=True)
        if unknown := [i for i, rate in enumerate(rates) if np.isnan(rate[0])]:
            cause = "is not the one that was learned" if self._rate > 0 else "has no fundamental"
            warnings.warn(
                f"The rate of {len(unknown)} of {len(rows)} row(s), first {unknown[:10]}, is NaN, "
                f"because their source {cause}. Fit to rows of that source with their rate given, "
                "or call estimate_warping for the rate up to a factor.",
                NoClockWarning,
                stacklevel=2,
            )
        rate = like(rows, rates)
        return (rate, like(rows, confidences)) if return_confidence else rate

    @with_shared_entries
    def live(self, delay: float) -> LiveStream:
        """Return a stream that tracks and denoises, with what `fit` learned if it was called.

        Parameters
        ----------
        %(delay)s

        Returns
        -------
        LiveStream
            A :class:`~sklearn_jefass.streaming.LiveStream`, whose ``push`` takes any block.
        """
        settings = self._settings()
        if not hasattr(self, "spectrum_") or not self.spectrum_.any():
            return live_stream(settings, self.fs, delay)
        known = self.fundamental_ / self.speed_
        fundamental = np.nan if np.isnan(known).all() else float(np.nanmedian(known))
        source = Source(self._model().spectra, self._rate_was_given, fundamental)
        is_heard = not all(self._row(i).timing.is_lost for i in range(len(known)))
        return live_stream(settings, self.fs, delay, source if is_heard else None)

    @with_shared_entries
    def synthesize_lines(self, X: ArrayLike, *, warping: ArrayLike | None = None) -> Rows:
        """Return each sine wave of the sharp template alone: order tracking with no tachometer.

        Parameters
        ----------
        %(X)s
        %(warping)s

        Returns
        -------
        ndarray of shape (n_signals, n_lines, n_times), or list
            The lines in real time, in the order of `line_freqs_`. Channels add an axis before them.
        """
        check_is_fitted(self)
        if not len(self.line_freqs_):
            raise ValueError(
                f"The model has no lines (template={self.template!r}). Fit with template='sharp', "
                "and give line_freqs if none are found."
            )
        rows, warping = self._rows(X, warping)
        return like(rows, by_row(rows, self._each(Model.line_signals, self._groups(rows, warping))))

    def synthesis_error(self, clean: ArrayLike, row: int = 0) -> tuple[Array, Array]:
        """Return the bias and the error covariance of the paper's synthesis (its Proposition 3).

        They are −σ²C_y⁻¹y₀ and σ²(I − σ²C_y⁻¹)², over draws of the noise, with the parameters of a
        training row held fixed. They describe ``refine=False``. For error bars on one recording,
        use ``denoise(X, return_std=True)``.

        Parameters
        ----------
        clean : array-like of shape (n_times,)
            y₀, the signal without noise, of the fitted length.
        row : int, default=0
            The training row whose clock and amplitude make C_y.

        Returns
        -------
        bias : ndarray of shape (n_times,)
            The mean of the synthesis, less `clean`.
        covariance : ndarray of shape (n_times, n_times)
            Its covariance. The matrix must fit in `max_output_bytes`.
        """
        self._check_length()
        signal, n = check_signals("clean", clean, ndim=1), self.n_features_in_
        check_number("row", row, low=0, integer=True)
        if len(signal) != n or row >= len(self.warping_):
            raise ValueError(
                f"Got {len(signal)} samples and row={row}. Give {n} samples, and one of the "
                f"{len(self.warping_)} training rows."
            )
        self._check_size(f"The covariance of {n} samples", 8 * n**2, "Fit a shorter signal")
        return self._model().observe(signal, slice(None), self._row(row)).synthesis_error()

    def _check_size(self, what: str, size: float, remedy: str) -> None:
        if self.max_output_bytes is not None and size > self.max_output_bytes:
            raise ValueError(
                f"{what} would take {size / 1e9:.3g} GB. {remedy}, or raise max_output_bytes."
            )

    def sample(
        self,
        n_signals: int = 1,
        *,
        warping: ArrayLike | None = None,
        noise: bool = True,
        random_state: int | np.random.RandomState | None = None,
    ) -> Array:
        """Draw new signals from the fitted model.

        Parameters
        ----------
        n_signals : int, default=1
            How many to draw.
        warping : array-like of shape (n_times,), optional
            γ′ for all draws, of any length, with a constant amplitude. By default the draws take
            the clocks and amplitudes of the training rows in turn.
        noise : bool, default=True
            Whether to add noise of variance `sigma2_`, with the spectrum `noise_spectrum_`.
        random_state : int or RandomState, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_signals, n_times)
            The signals.
        """
        check_is_fitted(self)
        check_number("n_signals", n_signals, low=1, integer=True)
        if warping is None:
            self._check_length()
            rates = self.warping_ * self.speed_[:, None]
            amplitudes = self.amplitude_[:, 0] if self._n_channels else self.amplitude_
        else:
            rates = check_curve("warping", warping)[None]
            amplitudes = np.ones_like(rates)
        self._check_size(f"{n_signals} signals", 8 * n_signals * rates.shape[1], "Draw fewer")
        model, rng = self._model(), check_random_state(random_state)
        turns = np.arange(n_signals) % len(rates)
        added = Noise.mean([Noise(*fields) for fields in self._noises]) if noise else Noise.white(0)
        return np.array([model.draw(rates[i], amplitudes[i], added, rng) for i in turns])
