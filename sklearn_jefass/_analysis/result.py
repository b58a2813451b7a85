"""What is found in one signal."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.fitted import Timing, implied_confidence
from .._outputs.cycles import find_cycles
from .._outputs.orders import Orders, measure_orders, shaft_rate
from .._signal.tidying import extent
from .._typing import Array
from .._validation import check_number
from ..exceptions import NoClockWarning


@dataclass(frozen=True)
class Analysis:
    """All that `analyze` finds in a signal, with axes in seconds and Hz.

    Attributes
    ----------
    fs : float
        The sampling rate.
    times, signal : ndarray of shape (n_times,)
        The time of each sample, from 0, and the input.
    warping, warping_std : ndarray of shape (n_times,)
        γ′, with a mean of 1, and its standard deviation.
    amplitude : ndarray of shape (n_times,)
        a(t).
    denoised, denoised_std : ndarray of shape (n_times,)
        The denoised signal and its standard deviation.
    stationary : ndarray of shape (n_times,)
        The input with its warping and amplitude modulation undone.
    spectrum_freqs, spectrum, signal_spectrum : ndarray of shape (n_bins,)
        Frequencies, the power spectral density of the stationary source, and that of the input.
    representation : ndarray of shape (n_freqs, n_columns)
        The magnitude of the adapted representation, pooled in time.
    representation_freqs, representation_times : ndarray
        Its axes. The first row is a low-pass and the last a high-pass.
    edge_durations : ndarray of shape (n_freqs,)
        How far from each end of the signal each row is unreliable.
    sigma2 : float
        The noise variance.
    objective : ndarray of shape (n_iter,)
        EM's objective per sample after each iteration.
    converged : bool
        Whether EM met its tolerance.
    warping_evidence : float
        The nats gained over no warping. At 0, none was found.
    confidence : ndarray of shape (n_times,)
        From 0 to 1, how likely it is that a source is present and that γ′ follows it to within a
        few percent.
    fundamental : float
        The fundamental of a periodic source at γ′ = 1, in Hz, or NaN if there is none.
    noise_spectrum : ndarray of shape (n_bins,)
        The power spectral density of the noise, at `spectrum_freqs`.
    given_rate : float
        The mean of the `warping` that was given, in its own unit, or NaN if none was. With
        ``warping_error``, it is the mean of the sharpened curve.
    """

    fs: float
    times: Array
    signal: Array
    warping: Array
    warping_std: Array
    amplitude: Array
    denoised: Array
    denoised_std: Array
    stationary: Array
    spectrum_freqs: Array
    spectrum: Array
    signal_spectrum: Array
    representation: Array
    representation_freqs: Array
    representation_times: Array
    edge_durations: Array
    sigma2: float
    objective: Array
    converged: bool
    warping_evidence: float
    confidence: Array = field(default_factory=lambda: np.empty(0))
    fundamental: float = np.nan
    noise_spectrum: Array = field(default_factory=lambda: np.empty(0))
    given_rate: float = np.nan

    def __post_init__(self) -> None:
        """Fill in the curves that the first release did not have."""
        state = vars(self)
        if not len(state.get("confidence", ())):
            curves = np.asarray(self.warping), np.asarray(self.warping_std)
            state["confidence"] = implied_confidence(*curves, self.warping_evidence)
        if not len(state.get("noise_spectrum", ())):
            state["noise_spectrum"] = np.full(len(self.spectrum), 2 * self.sigma2 / self.fs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"fundamental": np.nan, "given_rate": np.nan, **state})
        self.__post_init__()

    def rate(self, value: float, at: float) -> Array:
        """Return γ′ in the unit of one known rate, such as 3,000 rpm at 4 s.

        Parameters
        ----------
        value : float
            The known rate.
        at : float
            Its time, in seconds.

        Returns
        -------
        ndarray of shape (n_times,)
            The rate at every sample.
        """
        check_number("value", value, low=0, strict=True)
        check_number("at", at)
        duration = len(self.times) / self.fs
        if not 0 <= at <= duration:
            raise ValueError(
                f"at={at} s is outside the signal. Give a time from 0 to {duration:g} s."
            )
        return self.warping * (value / np.interp(at, self.times, self.warping))

    def rpm(self, *, fundamental_order: float = 1, unit: str | float = "auto") -> Array:
        """Return the speed of order 1, in revolutions a minute.

        Order 1 is the rate that was given as ``warping``, or else it follows from the fundamental.

        Parameters
        ----------
        fundamental_order : float, default=1
            With no given rate, which order the fundamental is: 2 for the firing rate of a
            four-cylinder, four-stroke engine.
        unit : {"auto", "Hz", "rpm", "rad/s"} or float, default="auto"
            The unit of the given rate, or its value at one revolution a second. "auto" takes the
            unit that puts the signal's lines on low whole orders, and warns if none clearly does.

        Returns
        -------
        ndarray of shape (n_times,)
            The speed at every sample.
        """
        return 60 * self._hertz(fundamental_order, unit)

    def cycle_times(self, *, unit: str | float = "auto") -> Array:
        """Return the time of each cycle: of each heartbeat, breath, period or revolution.

        Each time is at the same place in its cycle: the peak of the pulse if there is one, and
        otherwise the crest of the wave. Cycles in a gap, or where the clock is in doubt and no
        pulse shows, are left out.

        Parameters
        ----------
        unit : {"auto", "Hz", "rpm", "rad/s"} or float, default="auto"
            The unit of a rate that was given as ``warping``, as in :meth:`rpm`. The cycles are
            then that rate's, and otherwise the fundamental's.

        Returns
        -------
        ndarray of shape (n_cycles,)
            Ascending times, in seconds. It is empty, with a warning, if there are no cycles.
        """
        times, is_given = np.empty(0), self.given_rate > 0
        timing = Timing(self.warping, self.warping_std, self.confidence, 0)
        if (is_given or self.fundamental > 0) and not timing.is_lost:
            rate, exact = self._hertz(1, unit) / self.fs, is_given and not self.warping_std.any()
            times = find_cycles(self.signal, rate, self.confidence, exact=exact).times / self.fs
        if not len(times):
            warnings.warn(
                "No cycles were found in the signal. If it has some, give analyze a rate_range "
                "that holds their rate, or give that rate as warping.",
                NoClockWarning,
                stacklevel=2,
            )
        return times

    def order_spectrum(
        self,
        *,
        fundamental_order: float = 1,
        unit: str | float = "auto",
        max_order: float | None = None,
        resolution: float | None = None,
        envelope: bool = False,
    ) -> tuple[Array, Array]:
        """Return the amplitude of the input at each order. A sine wave of amplitude A peaks at A.

        An amplitude that changes gives its root mean square over the revolutions during which the
        clock is trusted and the order is under the Nyquist frequency.

        Parameters
        ----------
        fundamental_order, unit
            What order 1 is, as in :meth:`rpm`.
        max_order : float, optional
            The highest order. The default and the limit is the Nyquist frequency at the median
            speed.
        resolution : float, optional
            The step between orders, which is 1 over the revolutions in a frame. Lines are told
            apart from five steps. By default it is from 1/8 to 1/64, by the signal's length.
        envelope : bool, default=False
            Whether to take the orders of the envelope, where the knocks of a bearing's defect show.
            The signal is whitened first, so there is no band to choose. Amplitudes are then shares
            of the mean of the squared envelope, and have no unit.

        Returns
        -------
        orders, amplitudes : ndarray of shape (n_orders,)
            Orders from 0, and amplitudes in the unit of the signal.
        """
        return self._orders(fundamental_order, unit, max_order, resolution, envelope).spectrum()

    def order_map(
        self,
        over: str = "time",
        *,
        fundamental_order: float = 1,
        unit: str | float = "auto",
        max_order: float | None = None,
        resolution: float | None = None,
        envelope: bool = False,
    ) -> tuple[Array, Array, Array]:
        """Return the order spectrum at each time or at each speed.

        Parameters
        ----------
        over : {"time", "speed"}, default="time"
            What the columns are.
        fundamental_order, unit, max_order, resolution, envelope
            As in :meth:`order_spectrum`.

        Returns
        -------
        orders : ndarray of shape (n_orders,)
            The order of each row.
        columns : ndarray of shape (n_columns,)
            Seconds or rpm, ascending and unevenly spaced.
        amplitudes : ndarray of shape (n_orders, n_columns)
            In the unit of the signal, and NaN past the Nyquist frequency.
        """
        return self._orders(fundamental_order, unit, max_order, resolution, envelope).map(over)

    def order_levels(
        self,
        orders: ArrayLike,
        *,
        fundamental_order: float = 1,
        unit: str | float = "auto",
        resolution: float | None = None,
        envelope: bool = False,
    ) -> tuple[Array, Array]:
        """Return the amplitude of chosen orders against speed.

        Parameters
        ----------
        orders : array-like of shape (n_orders,)
            The orders, whole or not.
        fundamental_order, unit, resolution, envelope
            As in :meth:`order_spectrum`.

        Returns
        -------
        rpm : ndarray of shape (n_speeds,)
            Ascending speeds.
        amplitudes : ndarray of shape (n_orders, n_speeds)
            In the unit of the signal, and NaN past the Nyquist frequency.
        """
        return self._orders(fundamental_order, unit, None, resolution, envelope).levels(orders)

    def _hertz(self, fundamental_order: float, unit: str | float) -> Array:
        rates = self.given_rate, self.fundamental
        return shaft_rate(self._filled(), self.fs, self.warping, *rates, fundamental_order, unit)

    def _orders(
        self,
        fundamental_order: float,
        unit: str | float,
        max_order: float | None,
        resolution: float | None,
        envelope: bool,
    ) -> Orders:
        # Padding is passed over, as a standstill is.
        span, speed = extent(self.signal), np.zeros(len(self.signal))
        speed[span] = self._hertz(fundamental_order, unit)[span] / self.fs
        piece = self.signal, speed, self.confidence
        found = measure_orders(
            [piece], self.fs, max_order=max_order, resolution=resolution, envelope=envelope
        )
        found.warn_if_lost(stacklevel=3)
        return found

    def _filled(self) -> Array:
        return np.where(np.isnan(self.signal), self.denoised, self.signal)
