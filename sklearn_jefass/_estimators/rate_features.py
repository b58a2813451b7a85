"""A transformer from signals to features of their rate."""

from functools import partial
from typing import Any

import numpy as np

from .._model.fitted import TRUSTED
from .._outputs.cycles import rate_statistics
from .._typing import Array
from .base import Group
from .docs import with_shared_entries
from .features import DEAD, UNREAD, FeatureTransformer, Measure, is_alive, read_speed

_COLUMNS = "mean_rate", "rate_std", "rate_trend", "period_rmssd", "snr_db", "trusted_share"
_SNR_RANGE = 1e-10, 1e10  # so that a row with no noise, or nothing else, has a finite logarithm
_FEW = "No three cycles in a row were found in {}, as period_rmssd needs: give longer rows."


@with_shared_entries
class RateFeatures(FeatureTransformer):
    """Turn each row into named features of its rate: a pulse, a pitch or a speed.

    ================= ======================================================================
    ``mean_rate``     The mean of the rate over time, in Hz.
    ``rate_std``      Its standard deviation, in Hz.
    ``rate_trend``    The slope of a line through it, in Hz a second.
    ``period_rmssd``  The root mean square of the change from one cycle's length to the next,
                      in seconds: heart-rate variability, jitter or speed ripple.
    ``snr_db``        The power of the signal less its white noise, over that of the noise.
    ``trusted_share`` The share of the row in which the confidence is at least 0.8.
    ================= ======================================================================

    The first three count only that share. The cycles are those of :meth:`Analysis.cycle_times`.
    The channels of a row have one clock, and so one set of columns, with the SNR of the clearest.

    Parameters
    ----------
    %(fs)s
    rate_range : (float, float), optional
        The lowest and the highest rate, in Hz, such as (0.5, 3.5) for a heart.
    unreadable : {"nan", "fill", "raise"}, default="nan"
        What a feature that cannot be read becomes: NaN or 1e-30, with a warning that names the
        rows, or an error. A row with no rate keeps only its ``trusted_share``.
    %(speed_channel)s
    %(unit)s
    %(warping_error)s
    %(memory)s
    %(n_jobs)s
    %(verbose)s

    Attributes
    ----------
    %(features)s

    See Also
    --------
    OrderSpectrum : Amplitudes at multiples of the rate.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jefass import RateFeatures
    >>> hz = np.array([[20.0], [35.0]]) * np.linspace(0.9, 1.1, 4000)
    >>> X = sum(np.sin(2 * np.pi * k * np.cumsum(hz, axis=1) / 1000) / k for k in (1, 2, 3))
    >>> features = RateFeatures(fs=1000, rate_range=(15, 45))
    >>> features.fit_transform(X)[:, 0].round()
    array([20., 35.])
    """

    _faults = (*FeatureTransformer._faults, _FEW)

    def __init__(
        self,
        *,
        fs: float = 1.0,
        rate_range: tuple[float, float] | None = None,
        unreadable: str = "nan",
        speed_channel: int | None = None,
        unit: str | float = "Hz",
        warping_error: float | None = None,
        memory: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.fs = fs
        self.rate_range = rate_range
        self.unreadable = unreadable
        self.speed_channel = speed_channel
        self.unit = unit
        self.warping_error = warping_error
        self.memory = memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_n_times")  # rows of unequal length leave no public attribute

    def _prepare(self) -> None:
        """Set nothing: the columns are always the same."""

    def _measure(self) -> Measure:
        return partial(_features, fs=self.fs)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the columns that `fit` saw.

        Returns
        -------
        ndarray of str
            The names.
        """
        self._check_input_features(input_features)
        return np.array(_COLUMNS, object)


def _features(group: Group, fs: float) -> tuple[Array, list[str]]:
    """Return the columns of one row, NaN where there is none, and what the user has to be told."""
    result, alive = np.append(np.full(len(_COLUMNS) - 1, np.nan), 0), is_alive(group.samples)
    if not alive.any():
        return result, [DEAD]
    rate, fits, notes = read_speed(group)
    if not fits:
        return result, notes
    timing = fits[0].row.timing
    result[-1] = np.mean(timing.confidence >= TRUSTED)
    if rate is None or timing.is_lost:
        return result, [UNREAD]
    exact = group.warping is not None and not group.settings.warping_error
    statistics = rate_statistics(group.samples, rate, timing.confidence, exact=exact)
    result[:4] = np.array([fs, fs, fs**2, 1 / fs]) * statistics
    powers = np.nanvar(group.samples[alive], axis=1, dtype=float)
    floors = np.maximum(np.array([fit.row.floor for fit in fits])[alive], _SNR_RANGE[0] * powers)
    result[4] = 10 * np.log10(np.clip(np.max(powers / floors) - 1, *_SNR_RANGE))
    return result, notes + [_FEW] * bool(np.isnan(result[3]))
