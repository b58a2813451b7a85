"""A transformer from signals to features that do not change with a machine's speed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.settings import Settings
from .._outputs.orders import measure_orders
from .._outputs.orders.frames import LOBE, highest_order
from .._typing import Array
from .._validation import check_number, check_option
from .base import Group
from .docs import with_shared_entries
from .features import DEAD, NOTHING, UNRESOLVED, FeatureTransformer, Measure, is_alive, read_speed

_MOST_ORDERS = 2**20  # a row needs twice as many samples to show them
_SHORT = (
    "There are fewer than 1/resolution revolutions in {}, whose lines are therefore wider: give "
    "longer rows, or raise resolution."
)
_ABOVE_NYQUIST = "Orders above the Nyquist frequency are 1e-30 in {}: lower max_order."


@with_shared_entries
class OrderSpectrum(FeatureTransformer):
    """Turn each row into its amplitudes at fixed orders, which do not move with the speed.

    An order is a frequency as a multiple of a shaft's speed. The speed is the `speed_channel`, or
    the ``warping`` that is given to `transform`. With `warping_error` that is only a hint, which
    the row sharpens. With neither it is the row's own fundamental, within `rate_range` if there is
    one. The channels of a row share its speed, and their columns follow each other.

    Amplitudes are scaled as in :meth:`Analysis.order_spectrum`. Above a row's Nyquist frequency
    they are 1e-30: nothing, but with a finite logarithm. One warning names those rows.

    Parameters
    ----------
    %(fs)s
    max_order : float, default=20
        The highest order.
    resolution : float, default=0.125
        The step between orders. A row should hold at least 1/resolution revolutions. Lines are told
        apart from five steps.
    envelope : bool, default=False
        Whether to take the orders of the envelope, where the knocks of a bearing's defect show.
    rate_range : (float, float), optional
        The lowest and the highest speed, in Hz, where no ``warping`` is given.
    warping_error : float, optional
        The relative error of ``warping``, such as 0.1. By default it is used as it is.
    %(unit)s
    n_jobs : int, optional
        The number of joblib workers, which take rows. The result does not depend on it.
    %(verbose)s
    %(speed_channel)s
    unreadable : {"fill", "nan", "raise"}, default="fill"
        What a row whose speed cannot be read, or a dead channel, becomes: 1e-30 or NaN, with a
        warning that names the rows, or an error. Filled, it may pass for a quiet machine.
    %(memory)s

    Attributes
    ----------
    orders_ : ndarray of shape (n_orders,)
        The orders of a channel's columns: the multiples of `resolution` up to `max_order`, but 0.
    %(features)s

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jefass import OrderSpectrum
    >>> hz = np.array([[20.0], [35.0]]) * np.ones(2000)
    >>> X = np.sin(2 * np.pi * 3 * np.cumsum(hz, axis=1) / 1000)
    >>> features = OrderSpectrum(fs=1000, max_order=8)
    >>> features.fit_transform(X, warping=hz)[:, features.orders_ == 3].round(2)
    array([[1.],
           [1.]])
    """

    def __init__(
        self,
        *,
        fs: float = 1.0,
        max_order: float = 20,
        resolution: float = 0.125,
        envelope: bool = False,
        rate_range: tuple[float, float] | None = None,
        warping_error: float | None = None,
        unit: str | float = "Hz",
        n_jobs: int | None = None,
        verbose: int = 0,
        speed_channel: int | None = None,
        unreadable: str = "fill",
        memory: Any = None,
    ) -> None:
        self.fs = fs
        self.max_order = max_order
        self.resolution = resolution
        self.envelope = envelope
        self.rate_range = rate_range
        self.warping_error = warping_error
        self.unit = unit
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.speed_channel = speed_channel
        self.unreadable = unreadable
        self.memory = memory

    def _settings(self) -> Settings:
        check_number("resolution", self.resolution, low=0, strict=True)
        check_number("max_order", self.max_order, low=self.resolution)
        if self.max_order > _MOST_ORDERS * self.resolution:
            raise ValueError(
                f"max_order={self.max_order!r} and resolution={self.resolution!r} ask for over "
                f"{_MOST_ORDERS:,} orders. Raise resolution, or lower max_order."
            )
        check_option("envelope", self.envelope, (True, False))
        return super()._settings()

    def _prepare(self) -> None:
        count = int(self.max_order / self.resolution + 1e-9)
        self.orders_ = np.arange(1, count + 1) * float(self.resolution)

    def _measure(self) -> Measure:
        return _Job(self.orders_, self.envelope)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the columns, such as "order_1.5" or "channel0_envelope_order_1.5".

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
        prefix = "envelope_order" if self.envelope else "order"
        return self._for_each_channel([f"{prefix}_{order:.10g}" for order in self.orders_])


@dataclass(frozen=True)
class _Job:
    """What is done to each row."""

    orders: Array
    envelope: bool

    def __call__(self, group: Group) -> tuple[Array, list[str]]:
        """Return the amplitudes, NaN where there is none, and what the user has to be told."""
        alive = is_alive(group.samples)
        table = np.full((len(alive), len(self.orders)), np.nan)
        speed, confidence, notes = group.warping, np.ones(group.samples.shape[1]), list[str]()
        if speed is None or group.settings.warping_error is not None:
            speed, fits, notes = read_speed(group)
            confidence = fits[0].row.timing.confidence if fits else confidence
        if speed is None:
            return table.ravel(), notes
        notes += [DEAD] * (not alive.all())
        turns = min(1 / self.orders[0], speed.sum())
        if turns < 1 or highest_order(speed) * turns < LOBE:
            return table.ravel(), [*notes, UNRESOLVED]
        notes += [_SHORT] * bool(turns < 1 / self.orders[0])
        for k in np.flatnonzero(alive):
            orders, found = measure_orders(
                [(group.samples[k], speed, confidence)],
                max_order=self.orders[-1] + 1 / turns,
                resolution=1 / turns,
                envelope=self.envelope,
            ).spectrum()
            table[k] = np.interp(self.orders, orders, found, right=np.nan)
        is_above = np.isnan(table) & alive[:, None]
        table[is_above] = NOTHING
        return table.ravel(), notes + [_ABOVE_NYQUIST] * bool(is_above.any())
