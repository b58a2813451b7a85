"""The layouts of a time-scale representation, shared by JEFAS and JEFASS."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._model.fitted import Row
from .._outputs import representation
from .._outputs.model import Model
from .._parallel import one_blas_thread
from .._typing import Array
from .base import Group
from .docs import with_shared_entries
from .rows import Rows, by_row, longest, n_channels, shortest, stack
from .warping import WarpingEstimator

_ONE_LENGTH = (
    "The representation needs one length: pad the rows with NaN, or cut them with "
    "sklearn_jefass.model_selection.cut_signal. estimate_warping and stationarize take any lengths."
)
_WAYS_OUT = (
    "Use output='magnitude' with a large decim, narrow the band with fmin and fmax, or raise "
    "max_output_bytes."
)


def _transform(model: Model, y: Array, row: Row, output: str, decim: int, adapted: bool) -> Array:
    target = model.denoise(y, row)[0] if adapted else model.filled(y, row)
    if output == "magnitude":
        return representation.magnitudes(model, target, row, decim, adapted).astype(y.dtype).ravel()
    coefficients = representation.coefficients(model, target, row, adapted)
    if output == "complex":
        return coefficients.astype(np.result_type(y.dtype, 1j), copy=False)
    return np.stack([coefficients.real, coefficients.imag], dtype=y.dtype).ravel()


class TimeScaleEstimator(WarpingEstimator):
    """Adds `transform` to coefficients, and `inverse_transform` back from them."""

    output: str
    decim: int
    max_output_bytes: float | None
    _other_lengths = _ONE_LENGTH

    def _learn(self, rows: Rows, warping: Any, *, done: list[Group] | None = None) -> None:
        """Set all that `fit` sets. Each group is added to `done` with its fits."""
        raise NotImplementedError

    @with_shared_entries
    def transform(self, X: ArrayLike, *, warping: ArrayLike | None = None) -> Array:
        """Return the time-scale representation of each row.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_signals, n_channels, n_times)
            Signals of the fitted length.
        %(warping)s

        Returns
        -------
        ndarray
            For ``output="complex"``, shape (n_signals, n_freqs, n_times). For ``"real_imag"``,
            (n_signals, 2, n_freqs, n_times), and for ``"magnitude"``,
            (n_signals, n_freqs, ceil(n_times / decim)), each flattened to two dimensions. Channels
            add an axis after the first, before the flattening.
        """
        self._check_length()
        rows, warping = self._later_rows(X, warping)
        _check_one_length(rows, self.n_features_in_)
        return self._represent(rows, self._groups(rows, warping))

    def _represent(self, rows: Rows, groups: list[Group]) -> Array:
        n_signals = len(rows) * (n_channels(rows) or 1)
        size = n_signals * np.prod(self._shape(), dtype=float) * rows[0].itemsize
        if self.output == "magnitude" and representation.at_full_rate(self._model(), self.decim):
            size = max(size, 16 * len(self.freqs_) * self.n_features_in_)
        if self.max_output_bytes is not None and size > self.max_output_bytes:
            raise ValueError(
                f"The representation of {n_signals} row(s) of {self.n_features_in_} samples at "
                f"{len(self.freqs_)} frequencies would take {size / 1e9:.3g} GB, over "
                f"max_output_bytes={self.max_output_bytes:.3g}. {_WAYS_OUT}"
                + (" For the signal alone, call denoise." if self._adapted else "")
            )
        job = partial(_transform, output=self.output, decim=self.decim, adapted=self._adapted)
        result = stack(by_row(rows, self._each(job, groups)))
        return result if self.output == "complex" else result.reshape(len(rows), -1)

    @with_shared_entries
    def fit_transform(
        self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None
    ) -> Array:
        """Return ``fit(X).transform(X)``, without reading the clock of each row again.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_signals, n_channels, n_times)
            Signals of one length.
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        ndarray
            As `transform` returns it.
        """
        rows, warping = self._training_rows(X, warping)
        _check_one_length(rows, longest(rows))
        done: list[Group] = []
        self._learn(rows, warping, done=done)
        return self._represent(rows, done)

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the synthesis Re Σ Ψₙwₙ, which is linear in the coefficients.

        Parameters
        ----------
        X : array-like
            Coefficients in the ``"complex"`` or the ``"real_imag"`` layout, edited or not.

        Returns
        -------
        ndarray of shape (n_signals, n_times) or (n_signals, n_channels, n_times)
            The signals, shaped as those that `fit` saw.
        """
        self._check_length()
        values, shape = np.asarray(X), (len(self.freqs_), self.n_features_in_)
        if values.dtype.kind not in "fiuc" or not np.isfinite(values).all():
            raise ValueError(
                f"The coefficients (dtype {values.dtype}) are not all finite numbers. "
                "Set those to drop to 0."
            )
        channels = (self._n_channels,) if self._n_channels else ()
        n_columns = 2 * int(np.prod(channels + shape))
        if values.shape[1:] == (n_columns,) and values.dtype.kind != "c":
            rows = (real + 1j * imag for real, imag in values.reshape(-1, 2, *shape))
        elif values.shape[1:] in (shape, channels + shape):
            rows, channels = (row for row in values.reshape(-1, *shape)), values.shape[1:-2]
        else:
            raise ValueError(
                f"Got coefficients of shape {values.shape}. Give real ones of shape (n_signals, "
                f"{n_columns}) or complex ones of shape (n_signals, "
                f"{', '.join(map(str, channels + shape))}), from output='real_imag' or 'complex'. "
                "Magnitudes do not invert."
            )
        with one_blas_thread():
            signals = representation.synthesize(self._model(), rows, self.n_features_in_)
        dtype = np.float32 if values.real.dtype == np.float32 else float
        return np.array(signals, dtype).reshape(len(values), *channels, self.n_features_in_)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of each output column, such as ``jefass_real_f3_t120``.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the fitted names.

        Returns
        -------
        ndarray of str
            The part, the index in `freqs_` and the first sample of each column.
        """
        self._check_length()
        self._check_input_features(input_features)
        if self.output == "complex":
            raise ValueError("output='complex' has no columns. Use 'real_imag' or 'magnitude'.")
        parts = ("magnitude",) if self.output == "magnitude" else ("real", "imag")
        prefix, times = type(self).__name__.lower(), range(0, self.n_features_in_, self.decim)
        rows = range(len(self.freqs_))
        names = [f"{prefix}_{p}_f{k}_t{t}" for p in parts for k in rows for t in times]
        return self._for_each_channel(names)

    def _check_length(self) -> None:
        """Require a fit to rows of one length, which is the length of the representation."""
        check_is_fitted(self)
        if not hasattr(self, "n_features_in_"):
            lengths = [len(curve) for curve in self.warping_]
            raise ValueError(
                f"The training rows had from {min(lengths)} to {max(lengths)} samples. "
                + _ONE_LENGTH
            )

    def _shape(self) -> tuple[int, int, int]:
        n_parts = 1 if self.output == "magnitude" else 2
        return n_parts, len(self.freqs_), -(-self.n_features_in_ // self.decim)


def _check_one_length(rows: Rows, n: int) -> None:
    if not shortest(rows) == longest(rows) == n:
        raise ValueError(
            f"The rows of X have from {shortest(rows)} to {longest(rows)} samples, not all {n}. "
            f"{_ONE_LENGTH}"
        )
