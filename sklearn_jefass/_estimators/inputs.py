"""Validation of parameters and data."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._fit.noise import without_silence
from .._model.settings import Settings
from .._signal.wavelet_shapes import SHAPES
from .._typing import Array
from .._validation import (
    check_band,
    check_number,
    check_option,
    check_rate_range,
    check_signals,
    unmasked,
)

_SHORTEST_CLIP = 256  # samples; fewer give no spectrum to speak of
_POSITIVE = {"low": 0, "strict": True}
_NUMBERS: dict[str, dict[str, Any]] = {
    "sigma2": {"low": 0, "also": ("auto",)},
    "fs": _POSITIVE,
    "fmin": {**_POSITIVE, "also": (None,)},
    "fmax": {**_POSITIVE, "also": (None,)},
    "n_scales": {"low": 2, "integer": True, "also": (None,)},
    "quality": {"low": 1, "also": ("auto",)},
    "window": {**_POSITIVE, "also": ("auto",)},
    "smoothing": {"low": 0, "also": ("auto",)},
    "bandwidth": {"low": 3, "integer": True, "also": (None,)},
    "tol": {"low": 0, "also": ("auto",)},
    "warping_error": {**_POSITIVE, "also": (None,)},
    "max_attenuation": {"low": 0, "also": (None,)},
    "max_iter": {"low": 1, "integer": True},
    "decim": {"low": 1, "integer": True},
    "max_output_bytes": {**_POSITIVE, "also": (None,)},
    "n_jobs": {"integer": True, "also": (None,)},
}
_FLAGS = ("amplitude_modulation", "fixed_spectrum", "refine", "shared_clock", "shared_spectrum")
_OPTIONS: dict[str, tuple[Any, ...]] = {
    "template": ("wavelet", "sharp"),
    "output": ("real_imag", "complex", "magnitude"),
    "wavelet": tuple(SHAPES),
    "init": ("auto", "tracking", "jefas", "local_scale", "constant"),
    "solver": ("auto", "matrix_free", "banded"),
    **dict.fromkeys(_FLAGS, (True, False)),
}
_AS_GIVEN = (
    *("n_scales", "wavelet", "init", "amplitude_modulation", "fixed_spectrum", "refine"),
    *("solver", "bandwidth", "max_iter", "n_jobs", "verbose"),
)


def check_parameters(params: dict[str, Any]) -> Settings:
    """Check whichever parameters an estimator has, and return them free of units."""
    for name, value in params.items():
        if name in _NUMBERS:
            check_number(name, value, **_NUMBERS[name])
        elif name in _OPTIONS:
            check_option(name, value, _OPTIONS[name])
    if not isinstance(params["verbose"], bool):
        check_number("verbose", params["verbose"], low=0, integer=True)
    if params["n_jobs"] == 0:
        raise ValueError("Got n_jobs=0. Give a number of workers, -1 for all cores, or None.")
    fs = params["fs"]
    check_band(params["fmin"], params["fmax"], fs)
    if (params.get("warping_error") or 0) >= 1:
        raise ValueError(
            f"Got warping_error={params['warping_error']!r}. Give a relative error under 1, such "
            "as 0.05 for a curve that may be 5% off."
        )
    if params.get("decim", 1) > 1 and params["output"] != "magnitude":
        raise ValueError(
            f"decim={params['decim']} pools magnitudes, which output={params['output']!r} does "
            "not give. Set output='magnitude', or decim=1."
        )

    def chosen(name: str, factor: float = 1.0) -> float | None:
        value = params.get(name)
        return None if value is None or isinstance(value, str) else float(value) * factor

    window, tol = chosen("window", fs), chosen("tol")
    return Settings(
        sigma2=chosen("sigma2"),
        noise=_check_noise(params.get("noise", "white")),
        fs=fs,
        low=chosen("fmin", 1 / fs),
        high=chosen("fmax", 1 / fs),
        rate_range=check_rate_range(params.get("rate_range"), fs),
        warping_error=chosen("warping_error"),
        max_attenuation=chosen("max_attenuation"),
        tol=tol,
        quality=chosen("quality"),
        window=None if window is None else round(window),
        smoothing=chosen("smoothing", fs),
        **{name: params[name] for name in _AS_GIVEN if name in params},
    )


def _check_noise(noise: Any) -> str | Array:
    if isinstance(noise, str) or np.ndim(noise) == 0:
        if not isinstance(noise, str) or noise not in ("white", "steady"):
            raise ValueError(
                f"Got noise={noise!r}. Give 'white', 'steady', or an array of the noise alone."
            )
        return noise
    clip = check_signals("noise", noise)
    if clip.ndim > 2 or clip.shape[-1] < _SHORTEST_CLIP:
        raise ValueError(
            f"The clip of noise has shape {clip.shape}. Give at least {_SHORTEST_CLIP} samples, "
            "better a second or more, as a 1-D array or with one row for each row of X."
        )
    if np.any(np.ptp(clip, axis=-1) == 0):
        raise ValueError(
            "The clip of noise is silent: all its samples are equal. Give a stretch of the "
            "background as it was recorded, or noise='steady'."
        )
    heard = min(len(without_silence(row)) for row in np.atleast_2d(clip))
    if heard < _SHORTEST_CLIP:
        raise ValueError(
            f"The clip of noise is digital silence but for {heard} samples. Give at least "
            f"{_SHORTEST_CLIP} samples of the background as it was recorded, or noise='steady'."
        )
    return clip[0] if clip.ndim == 2 and len(clip) == 1 else clip


def check_clip_rows(noise: str | Array, n_rows: int) -> None:
    """Require a clip for all rows, or one for each."""
    if np.ndim(noise) == 2 and len(noise) != n_rows:
        raise ValueError(
            f"The clip of noise has {len(noise)} channels, and X has {n_rows} row(s). Give one "
            "for each row, or a 1-D clip for all."
        )


def check_warping(warping: Any, rows: Array | list[Array], shared: bool) -> list[Array | None]:
    """Return the known rate of each row with its gaps bridged, or None for each."""
    if warping is None:
        return [None] * len(rows)
    given = warping.to_numpy() if hasattr(warping, "to_numpy") else warping
    if np.isscalar(given) or getattr(given, "ndim", 1) == 0 or not len(given):
        raise ValueError(f"Got warping={warping!r}. Give a rate for each sample.")
    curves = [given] * len(rows) if np.ndim(given[0]) == 0 else list(given)
    curves = curves * len(rows) if shared and len(curves) == 1 else curves
    if len(curves) != len(rows):
        raise ValueError(
            f"warping has {len(curves)} rows, and X has {len(rows)}. Give one curve for each row, "
            "or a 1-D curve for all."
        )
    rates = [_check_rate(curve, len(row)) for curve, row in zip(curves, rows, strict=True)]
    if shared and not all(np.allclose(r / r.mean(), rates[0] / rates[0].mean()) for r in rates):
        raise ValueError("With shared_clock=True the rows of warping must agree. Give one curve.")
    return list(rates)


def _check_rate(curve: Any, n: int) -> Array:
    rate = check_signals("warping", curve, ndim=1, allow_nan=True)
    if len(rate) != n:
        raise ValueError(
            f"warping has {len(rate)} values, and the signal has {n} samples. Give one rate for "
            "each sample, with numpy.interp if it was logged at other times."
        )
    if np.any(rate < 0):
        where = int(np.argmax(rate < 0))
        raise ValueError(
            f"warping is {rate[where]:g} at sample {where}, and a clock cannot run backwards. "
            "Give its absolute value, or NaN where it is not known."
        )
    if not np.any(rate > 0):
        raise ValueError("warping is 0 or NaN throughout. Give a rate that is above 0 somewhere.")
    seen = np.flatnonzero(~np.isnan(rate))
    return rate if len(seen) == n else np.interp(np.arange(n), seen, rate[seen])


def check_lines(freqs: Any, amplitudes: Any, fs: float) -> tuple[Array | None, Array | None]:
    """Return the user's lines by ascending frequency, in cycles a sample."""
    if freqs is None:
        if amplitudes is not None:
            raise ValueError(f"Got line_amplitudes={amplitudes!r} alone. Give line_freqs too.")
        return None, None
    values = np.atleast_1d(np.asarray(freqs, float))
    inside = values.size and np.all((values > 0) & (values < fs / 2))
    if values.ndim > 1 or not inside or len(np.unique(values)) < len(values):
        raise ValueError(
            f"Got line_freqs={freqs!r}. Give distinct frequencies between 0 and fs/2={fs / 2:g}."
        )
    order = np.argsort(values)
    if amplitudes is None:
        return values[order] / fs, None
    sizes = np.atleast_1d(np.asarray(amplitudes, float))
    if sizes.shape != values.shape or not np.all(np.isfinite(sizes) & (sizes > 0)):
        raise ValueError(
            f"Got line_amplitudes={amplitudes!r}. Give {len(values)} positive values, one a line."
        )
    return values[order] / fs, sizes[order]


_ARRAY = {"dtype": [np.float64, np.float32], "ensure_all_finite": False, "ensure_2d": False}


def is_ragged(X: Any) -> bool:
    """Return whether X is a sequence of recordings of unequal length."""
    listed = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype == object)
    return listed and np.ndim(X[:1]) > 0 and len({np.size(row) for row in X}) > 1


def check_matrix(estimator: BaseEstimator, X: Any, *, reset: bool) -> Array:
    """Return X as an array of rows, recording or checking their length."""
    if is_ragged(X):
        lengths = [np.size(row) for row in X]
        raise ValueError(
            f"The rows of X have from {min(lengths)} to {max(lengths)} samples, and this method "
            "needs one length. Cut them with sklearn_jefass.model_selection.cut_signal, or use "
            "denoise or estimate_warping, which take any lengths."
        )
    rows = _as_matrix(X)
    validate_data(
        estimator, X if hasattr(X, "columns") else rows, reset=reset, skip_check_array=True
    )
    _check_rows(rows)
    return rows


def check_rows(estimator: BaseEstimator, X: Any, *, reset: bool) -> Array | list[Array]:
    """Return X as `check_matrix` does, but let an estimator be fitted to rows of any lengths."""
    if not is_ragged(X) or (hasattr(estimator, "n_features_in_") and not reset):
        return check_matrix(estimator, X, reset=reset)
    rows = check_recordings(X)
    if reset:
        for name in ("n_features_in_", "feature_names_in_"):
            vars(estimator).pop(name, None)
    return rows


def check_recordings(X: Any) -> Array | list[Array]:
    """Return X as an array of rows, or as a list of them if their lengths differ."""
    if not is_ragged(X):
        rows = _as_matrix(X)
        _check_rows(rows)
        return rows
    recordings = []
    for i, row in enumerate(X):
        try:
            recordings.append(_as_matrix([row])[0])
        except (TypeError, ValueError) as error:
            raise type(error)(f"In row {i}: {error}") from error
    _check_rows(recordings)
    return recordings


def _as_matrix(X: Any) -> Array:
    X = [unmasked(row) for row in X] if isinstance(X, list | tuple) else unmasked(X)
    if isinstance(X, list | tuple) and X and isinstance(X[0], np.ndarray):
        X = np.asarray(X)  # keeps float32, and shows a complex dtype
    if getattr(getattr(X, "dtype", None), "kind", "") == "c":
        raise ValueError(f"Complex data not supported: X has dtype {X.dtype}. Give X.real.")
    rows = check_array(X, allow_nd=True, input_name="X", **_ARRAY)
    if rows.ndim == 3:
        remedy = "X[:, 0]" if rows.shape[1] == 1 else f"X.reshape(-1, {rows.shape[2]})"
        raise ValueError(
            f"X has shape {rows.shape}, which looks like (n_cases, n_channels, n_times). Give one "
            f"signal a row, {remedy}."
        )
    if rows.ndim != 2:
        raise ValueError(
            f"Expected X of shape (n_signals, n_times), got shape {rows.shape}. Reshape your data: "
            "one signal y is [y] or y.reshape(1, -1)."
        )
    if rows.shape[0] >= 1000 and rows.shape[1] <= 32:
        raise ValueError(
            f"X has {rows.shape[0]} rows of {rows.shape[1]} samples (n_features={rows.shape[1]}), "
            "which looks like (n_samples, n_channels). Signals go in rows: transpose it, X.T."
        )
    return rows


def _check_rows(rows: Array | list[Array]) -> None:
    for i, row in enumerate(rows):
        if len(row) < 2:
            raise ValueError(
                f"Row {i} of X has one sample (n_features=1). Signals go in rows: "
                "one signal y is [y] or y.reshape(1, -1)."
            )
        if np.isinf(row).any():
            raise ValueError(
                f"X contains infinity, in row {i} at sample {np.argmax(np.isinf(row))}. "
                "Mark missing samples with NaN."
            )
        if np.isnan(row).all():
            raise ValueError(f"Every sample of row {i} of X is NaN. Drop that row.")
