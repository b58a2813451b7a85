"""Checks of arguments, with messages that give the value and the remedy."""

from numbers import Integral, Real
from sys import float_info
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._typing import Array

# Squares of values within this range, and sums of those, neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-120, 1e120


def check_number(
    name: str,
    value: Any,
    *,
    low: float = -np.inf,
    high: float = np.inf,
    strict: bool = False,
    integer: bool = False,
    also: tuple[str | None, ...] = (),
) -> None:
    """Require a finite number from `low` to `high`, or one of the values in `also`."""
    if isinstance(value, str | None) and value in also:
        return
    wanted = "an integer" if integer else "a finite number"
    if np.isfinite(low):
        wanted += f" above {low}" if strict else f" of at least {low}"
    if np.isfinite(high):
        wanted += f" and at most {high:g}"
    message = f"Got {name}={value!r}. Give {' or '.join([wanted, *map(repr, also)])}."
    if isinstance(value, bool) or not isinstance(value, Integral if integer else Real):
        raise (ValueError if isinstance(value, str) else TypeError)(message)
    number: Any = value  # an integer may be too large for a float
    if not (low <= number <= high and abs(number) <= float_info.max) or (strict and number == low):
        raise ValueError(message)


def check_magnitude(name: str, peak: float) -> None:
    """Require a largest absolute value that can be squared. It may be 0 or NaN."""
    if peak > _LARGEST or 0 < peak < _SMALLEST:
        raise ValueError(
            f"{name} reaches {peak:.3g}, whose square is beyond floating point. Give it in a unit "
            f"in which it lies between {_SMALLEST:g} and {_LARGEST:g}."
        )


def check_option(name: str, value: Any, options: tuple[Any, ...]) -> None:
    """Require one of `options`."""
    if not isinstance(value, str | bool | np.bool_) or value not in options:
        raise ValueError(f"Got {name}={value!r}. Give one of {', '.join(map(repr, options))}.")


def check_band(fmin: float | None, fmax: float | None, fs: float) -> None:
    """Require fmin < fmax ≤ the Nyquist frequency."""
    for name, value in (("fmin", fmin), ("fmax", fmax)):
        if value is not None and (value > fs / 2 or (name == "fmin" and value == fs / 2)):
            raise ValueError(
                f"{name}={value} Hz is not under the Nyquist frequency, fs/2={fs / 2:g} Hz. "
                f"Lower {name}, or set fs to the sampling rate."
            )
    if fmin is not None and fmax is not None and fmin >= fmax:
        raise ValueError(f"fmin={fmin} is not under fmax={fmax}. Lower fmin or raise fmax.")


def check_rate_range(rate_range: Any, fs: float) -> tuple[float, float] | None:
    """Return a range of rates in Hz as cycles a sample, or None if none is given."""
    if rate_range is None:
        return None
    is_pair = isinstance(rate_range, tuple | list | np.ndarray) and np.shape(rate_range) == (2,)
    if not is_pair or not all(isinstance(r, Real) and np.isfinite(float(r)) for r in rate_range):
        raise ValueError(
            f"Got rate_range={rate_range!r}. Give two finite rates in Hz: (low, high)."
        )
    low, high = map(float, rate_range)
    got = f"Got rate_range=({low:g}, {high:g})"
    if min(low, high) <= 0:
        raise ValueError(f"{got}. Give rates above 0, in Hz.")
    if low >= high:
        raise ValueError(f"{got}, which is reversed or empty. Give the lower rate first.")
    if high > fs / 2:
        raise ValueError(
            f"{got}, which passes the Nyquist frequency, fs/2={fs / 2:g} Hz. Give rates in Hz "
            "(rpm divided by 60), and set fs to the sampling rate."
        )
    return low / fs, high / fs


def unmasked(values: Any) -> Any:
    """Return a masked array or pandas' numbers with NaN for what is missing, and the rest as is."""
    if hasattr(values, "isna") and hasattr(values, "to_numpy"):
        array = values.to_numpy()
        if array.dtype == object:
            array = np.where(np.asarray(values.isna()), np.nan, array)
        return array
    if not isinstance(values, np.ma.MaskedArray):
        return values
    data = values.data if values.dtype.kind in "fc" else values.data.astype(float)
    return np.where(np.ma.getmaskarray(values), data.dtype.type(np.nan), data)


def check_signals(
    name: str, values: ArrayLike, *, ndim: int | None = None, allow_nan: bool = False
) -> Array:
    """Return `values` as a real array of floats."""
    array = np.asarray(unmasked(values))
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex ({array.dtype}). Give its real part, {name}.real.")
    try:
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not all numbers ({error}). Give an array of floats.") from None
    if array.size == 0 or array.ndim == 0 or array.ndim != (ndim or array.ndim):
        wanted = f"a {ndim}-D array" if ndim else "an array"
        raise ValueError(f"{name} has shape {array.shape}. Give {wanted} of samples.")
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        where = np.argwhere(bad)[0]
        remedy = "Mark missing samples with NaN." if allow_nan else "Give finite values."
        raise ValueError(f"{name}{where.tolist()} is {array[tuple(where)]}. {remedy}")
    return array


def check_curve(name: str, values: ArrayLike, length: int | None = None) -> Array:
    """Return a positive curve, with one value for each of `length` samples."""
    curve = check_signals(name, values, ndim=1)
    if length is not None and len(curve) != length:
        raise ValueError(f"{name} has {len(curve)} values. Give one for each of {length} samples.")
    if curve.min() <= 0:
        raise ValueError(f"{name} reaches {curve.min()}. Give values above 0.")
    return curve
