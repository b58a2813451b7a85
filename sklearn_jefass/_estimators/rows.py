"""Validation of the rows of X, and of the rates that come with them.

A row is one signal, of shape (n_times,), or the channels of one recording, (n_channels, n_times).
Rows come as one array, or as a list in which their lengths may differ.
"""

from collections.abc import Iterator, Sequence, Sized
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from .._typing import Array
from .._validation import check_magnitude, check_signals, unmasked

Rows = Array | list[Array]

_ARRAY = {"dtype": [np.float64, np.float32], "ensure_all_finite": False, "ensure_2d": False}
_MANY_ROWS, _FEW_SAMPLES = 1000, 32  # a table of this shape has its signals in columns
_ONE_SIGNAL = "one signal y is [y] or y.reshape(1, -1)"


def is_listed(X: Any) -> bool:
    """Return whether X holds its rows as separate objects, whose lengths may differ."""
    is_objects = getattr(X, "ndim", 0) == 1 and getattr(X, "dtype", None) == np.dtype(object)
    return (is_objects or isinstance(X, list | tuple)) and len(X) > 0 and np.ndim(next(iter(X))) > 0


def check_recordings(X: Any, *, allow_empty: bool = False) -> Rows:
    """Return the rows of X as floats. With `allow_empty`, a signal may be NaN throughout."""
    rows = _as_list(X) if is_listed(X) else _as_floats(X)
    if isinstance(rows, np.ndarray) and rows.ndim not in (2, 3):
        raise ValueError(
            "Expected X of shape (n_signals, n_times) or (n_signals, n_channels, n_times), got "
            f"shape {rows.shape}. Reshape your data: {_ONE_SIGNAL}."
        )
    _check_axes(rows)
    for i, row in enumerate(rows):
        for j, y in enumerate(np.atleast_2d(row)):
            _check_samples(
                y, f"channel {j} of row {i}" if row.ndim == 2 else f"row {i}", allow_empty
            )
    return rows


def _as_floats(values: Any) -> Array:
    values = unmasked(values)
    if getattr(getattr(values, "dtype", None), "kind", "") == "c":
        raise ValueError(f"Complex data not supported: X has dtype {values.dtype}. Give X.real.")
    if type(values) is np.ndarray and values.size and values.dtype in (np.float64, np.float32):
        return values  # check_array would swap the filters of warnings, under any other thread
    return check_array(values, allow_nd=True, input_name="X", **_ARRAY)


def _as_list(X: Any) -> list[Array]:
    rows: list[Array] = []
    for i, row in enumerate(X):
        try:
            rows.append(_as_floats(row))
        except (TypeError, ValueError) as error:
            raise type(error)(f"In row {i}: {error}") from error
        if rows[i].ndim not in (1, 2) or rows[i].shape[:-1] != rows[0].shape[:-1]:
            first = f", and row 0 has shape {rows[0].shape}" if i else ""
            raise ValueError(
                f"Row {i} of X has shape {rows[i].shape}{first}. Give every row as (n_times,), or "
                "as (n_channels, n_times) with the same channels."
            )
    return rows


def _check_axes(rows: Rows) -> None:
    if (n := longest(rows)) > _FEW_SAMPLES:
        return
    if n_channels(rows) > _FEW_SAMPLES:
        raise ValueError(
            f"The rows of X have {n_channels(rows)} channels of {n} samples, which looks like "
            "(n_times, n_channels). Time goes last: transpose each row, or X.transpose(0, 2, 1)."
        )
    if len(rows) >= _MANY_ROWS and not n_channels(rows):
        raise ValueError(
            f"X has {len(rows)} rows of {n} samples (n_features={n}), which looks like "
            "(n_samples, n_channels). Signals go in rows: transpose it, X.T."
        )


def _check_samples(y: Array, where: str, allow_empty: bool) -> None:
    if len(y) < 2:
        raise ValueError(
            f"{where.capitalize()} of X has one sample (n_features=1). Signals go in rows: "
            f"{_ONE_SIGNAL}."
        )
    peak = np.fmax.reduce(np.abs(y))
    if np.isinf(peak):
        raise ValueError(
            f"X contains infinity, in {where} at sample {np.argmax(np.isinf(y))}. "
            "Mark missing samples with NaN."
        )
    if np.isnan(peak) and not allow_empty:
        raise ValueError(f"Every sample of {where} of X is NaN. Drop that {where.split()[0]}.")
    check_magnitude(f"{where.capitalize()} of X", float(peak))


def n_channels(rows: Rows) -> int:
    """Return the channels of each row, or 0 if the rows have no axis for them."""
    return len(rows[0]) if rows[0].ndim == 2 else 0


def longest(rows: Rows) -> int:
    """Return the samples of the longest row."""
    return max(row.shape[-1] for row in rows) if isinstance(rows, list) else rows.shape[-1]


def shortest(rows: Rows) -> int:
    """Return the samples of the shortest row."""
    return min(row.shape[-1] for row in rows) if isinstance(rows, list) else rows.shape[-1]


def split_speed(rows: Rows, channel: int) -> tuple[Rows, list[Array]]:
    """Return the rows without the channel that holds their speed, and that speed."""
    count = n_channels(rows)
    if count < 2 or not -count <= channel < count:
        raise ValueError(
            f"Got speed_channel={channel}, but the rows of X have {max(count, 1)} channel(s). Give "
            "X of shape (n_signals, n_channels, n_times), such as np.stack([signals, speeds], "
            "axis=1), and count its channels from 0. With no speed in X, set speed_channel=None."
        )
    speeds = [row[channel] for row in rows]
    if isinstance(rows, list):
        return [np.delete(row, channel, axis=0) for row in rows], speeds
    return np.delete(rows, channel, axis=1), speeds


def check_warping(
    warping: Any, rows: Rows, name: str = "warping", *, allow_empty: bool = False
) -> Iterator[Array | None]:
    """Yield the known rate of each row with its gaps bridged, or None for each.

    With `allow_empty`, a rate that is 0 or NaN throughout is a standstill.
    """
    if warping is None:
        yield from [None] * len(rows)
        return
    given = unmasked(warping)
    if not (isinstance(given, list | tuple) or np.ndim(given := np.asarray(given))) or not len(
        given
    ):
        raise ValueError(f"Got {name}={warping!r}. Give a rate for each sample.")
    if np.ndim(given[0]) == 0:
        is_one_each = len(given) == len(rows) and len(given) != rows[0].shape[-1]
        given = [[rate] for rate in given] if is_one_each else [given] * len(rows)
    if len(given) != len(rows):
        raise ValueError(
            f"{name} has {len(given)} rows, and X has {len(rows)}. Give one curve for each row, "
            "or a 1-D curve for all."
        )
    for i, (curve, row) in enumerate(zip(given, rows, strict=True)):
        try:
            yield _check_rate(curve, row.shape[-1], name, allow_empty)
        except ValueError as error:
            raise ValueError(f"In row {i}: {error}" if len(rows) > 1 else str(error)) from None


def _check_rate(curve: Any, n: int, name: str, allow_empty: bool) -> Array:
    rate = check_signals(name, curve, ndim=1, allow_nan=True)
    if len(rate) == 1:
        rate = np.full(n, rate[0])
    if len(rate) != n:
        raise ValueError(
            f"{name} has {len(rate)} values, and the signal has {n} samples. Give one rate for "
            "each sample, with numpy.interp if it was logged at other times."
        )
    if np.any(rate < 0):
        where = int(np.argmax(rate < 0))
        raise ValueError(
            f"{name} is {rate[where]:g} at sample {where}, and a clock cannot run backwards. "
            "Give its absolute value, or NaN where it is not known."
        )
    if not np.any(rate > 0):
        if allow_empty:
            return np.zeros(n)
        raise ValueError(f"{name} is 0 or NaN throughout. Give a rate that is above 0 somewhere.")
    seen = np.flatnonzero(~np.isnan(rate))
    rate = rate if len(seen) == n else np.interp(np.arange(n), seen, rate[seen])
    check_magnitude(name, float(rate.max()))
    return rate


def check_one_clock(warping: Any, rows: Rows) -> Array | None:
    """Return the one known rate of rows that are the channels of a recording, or None."""
    if shortest(rows) < longest(rows):
        raise ValueError(
            f"shared_clock=True needs one length, got {sorted(set(map(len, rows)))}. "
            "Pad them with NaN, or set shared_clock=False."
        )
    is_one = isinstance(warping, Sized) and getattr(warping, "ndim", 1) > 0 and len(warping) == 1
    rates = [*check_warping(warping, rows[:1] if is_one else rows)]
    curves = [rate / rate.mean() for rate in rates if rate is not None]
    if not all(np.allclose(curve, curves[0]) for curve in curves):
        raise ValueError("With shared_clock=True the rows of warping must agree. Give one curve.")
    return rates[0]


def by_row(rows: Rows, results: Sequence[Array]) -> Sequence[Array]:
    """Return one result for each row, from one for each of their channels."""
    if not (count := n_channels(rows)):
        return results
    return [np.stack(results[i : i + count]) for i in range(0, len(results), count)]


def like(rows: Rows, results: Sequence[Array]) -> Any:
    """Return one result a row in the dtype of that row, as a list only if their shapes differ."""
    return stack([result.astype(row.dtype) for result, row in zip(results, rows, strict=True)])


def stack(arrays: Sequence[Array]) -> Any:
    """Return the arrays along a new first axis, or in a list if their shapes differ."""
    if len({array.shape for array in arrays}) > 1:
        return list(arrays)
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)
