"""Rows from one long recording: for cross-validation, and for work in pieces."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold

from ._signal import blocks
from ._typing import Array
from ._validation import check_number, check_signals

__all__ = ["cut_signal", "holdout_folds", "join_rows"]

_SHORTEST_FOLD = 256


def holdout_folds(y: ArrayLike, n_splits: int = 3) -> tuple[Array, KFold]:
    """Prepare one recording for cross-validation on samples that the fit has not seen.

    The recording is cut into consecutive rows that share no sample, and each fold holds one out.
    The last ``len(y) % n_splits`` samples are not used.

    Parameters
    ----------
    y : array-like of shape (n_times,)
        The recording.
    n_splits : int, default=3
        The number of rows and of folds.

    Returns
    -------
    X : ndarray of shape (n_splits, n_times // n_splits)
        The rows to give to ``GridSearchCV.fit``.
    cv : KFold
        The folds to give to ``GridSearchCV``.
    """
    signal = check_signals("y", y, ndim=1, allow_nan=True)
    check_number("n_splits", n_splits, low=2, integer=True)
    length = len(signal) // n_splits
    if length < _SHORTEST_FOLD:
        raise ValueError(
            f"{len(signal)} samples in n_splits={n_splits} folds leave {length} a fold, too few to "
            f"show a spectrum. Use fewer folds or more signal, for at least {_SHORTEST_FOLD}."
        )
    return signal[: n_splits * length].reshape(n_splits, length), KFold(n_splits)


def cut_signal(y: ArrayLike, length: int, overlap: int | None = None) -> Array:
    """Cut a recording into overlapping rows that cover all of it.

    Parameters
    ----------
    y : array-like of shape (n_times,)
        The recording.
    length : int
        The number of samples in a row.
    overlap : int, optional
        The least number of samples that neighbours share. The default is a quarter of `length`.

    Returns
    -------
    ndarray of shape (n_rows, length)
        Evenly spaced rows: the first starts where `y` does, and the last ends where it does.
    """
    signal = check_signals("y", y, ndim=1, allow_nan=True)
    check_number("length", length, low=2, integer=True)
    check_number("overlap", overlap, low=0, integer=True, also=(None,))
    overlap = length // 4 if overlap is None else overlap
    if not overlap < length <= len(signal):
        raise ValueError(
            f"Got length={length} and overlap={overlap} for {len(signal)} samples. Give an overlap "
            "under the length, and a length no greater than the signal's."
        )
    count = len(blocks.spans(len(signal), length, overlap))
    return np.array([signal[span] for span in blocks.spread(len(signal), length, count)])


def join_rows(X: ArrayLike, n_times: int) -> Array:
    """Join the rows of `cut_signal`, once processed, by fading each into the next.

    Use it on signals, such as denoised rows. The γ′ of each row has its own constant factor, so
    for one curve call ``estimate_warping`` on the whole recording.

    Parameters
    ----------
    X : array-like of shape (n_rows, length)
        The rows.
    n_times : int
        The length of the recording that was cut.

    Returns
    -------
    ndarray of shape (n_times,)
        The whole signal.
    """
    rows = check_signals("X", X, ndim=2, allow_nan=True)
    check_number("n_times", n_times, low=1, integer=True)
    if not rows.shape[1] <= n_times <= rows.size:
        raise ValueError(
            f"Rows of shape {rows.shape} cannot have been cut from n_times={n_times} samples. "
            "Give the length of the recording that cut_signal took."
        )
    return blocks.join(rows, blocks.spread(n_times, rows.shape[1], len(rows))).copy()
