"""Validation of parameters."""

import os
from typing import Any

import numpy as np

from .._fit.noise import without_silence
from .._model.bank import Scales
from .._model.settings import Settings
from .._signal.wavelet_shapes import SHAPES
from .._typing import Array
from .._validation import (
    check_band,
    check_magnitude,
    check_number,
    check_option,
    check_rate_range,
    check_signals,
)

_SHORTEST_CLIP = 256  # samples; fewer give no spectrum to speak of
_LONGEST = 1e12  # samples, which no recording reaches
_MOST_WAVELETS = 2048  # the model holds several square matrices of this side
_CLOSEST = 1e-5  # nepers between wavelets; its spectra are tabulated at half of this
_FINEST_QUALITY = 24.0  # that "auto" may take
_WIDEST = 1e3  # the ratio of the ends of a wide band
_MOST_WORKERS = 1024
_POSITIVE = {"low": 0, "strict": True}
_NUMBERS: dict[str, dict[str, Any]] = {
    "sigma2": {"low": 0, "high": 1e240, "also": ("auto",)},
    "fs": {"low": 1e-30, "high": 1e30},
    "fmin": {**_POSITIVE, "also": (None,)},
    "fmax": {**_POSITIVE, "also": (None,)},
    "n_scales": {"low": 2, "integer": True, "also": (None,)},
    "quality": {"low": 1, "high": round(1 / _CLOSEST), "also": ("auto",)},
    "window": {**_POSITIVE, "also": ("auto",)},
    "smoothing": {"low": 0, "also": ("auto",)},
    "bandwidth": {"low": 3, "integer": True, "also": (None,)},
    "tol": {"low": 0, "also": ("auto",)},
    "warping_error": {**_POSITIVE, "also": (None,)},
    "max_attenuation": {"low": 0, "also": (None,)},
    "max_iter": {"low": 1, "integer": True},
    "decim": {"low": 1, "integer": True},
    "max_output_bytes": {**_POSITIVE, "also": (None,)},
    "n_jobs": {"low": -_MOST_WORKERS, "high": _MOST_WORKERS, "integer": True, "also": (None,)},
    "speed_channel": {"integer": True, "also": (None,)},
}
_FLAGS = ("amplitude_modulation", "fixed_spectrum", "refine", "shared_clock", "shared_spectrum")
_OPTIONS: dict[str, tuple[Any, ...]] = {
    "method": ("auto", "paper"),
    "unreadable": ("fill", "nan", "raise"),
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
    check_band(params.get("fmin"), params.get("fmax"), fs)
    rate_range = check_rate_range(params.get("rate_range"), fs)
    _check_spans(params)
    _check_memory(params["memory"])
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
    settings = Settings(
        sigma2=chosen("sigma2"),
        noise=_check_noise(params.get("noise", "white")),
        fs=fs,
        low=chosen("fmin", 1 / fs),
        high=chosen("fmax", 1 / fs),
        rate_range=rate_range,
        warping_error=chosen("warping_error"),
        max_attenuation=chosen("max_attenuation"),
        tol=tol,
        quality=chosen("quality"),
        window=None if window is None else round(window),
        smoothing=chosen("smoothing", fs),
        **{name: params[name] for name in _AS_GIVEN if name in params},
    )
    _check_wavelets(params, settings)
    return settings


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
    check_magnitude("The clip of noise", float(np.abs(clip).max()))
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


def _check_memory(memory: Any) -> None:
    if not (isinstance(memory, str | os.PathLike | None) or hasattr(memory, "cache")):
        raise ValueError(f"Got memory={memory!r}. Give a folder, a joblib.Memory, or None.")


def _check_spans(params: dict[str, Any]) -> None:
    """Require durations and periods that a recording could have. Others show a wrong unit."""
    fs = float(params["fs"])
    for name, fewest in (("window", 2), ("smoothing", 1e-6)):
        value = params.get(name)
        if value and value != "auto" and not fewest <= float(value) * fs <= _LONGEST:
            raise ValueError(
                f"Got {name}={value!r} s, which is {float(value) * fs:.3g} samples at fs={fs:g}. "
                f"Give from {fewest / fs:.3g} to {_LONGEST / fs:.3g} s, or 'auto'."
            )
    rates = params.get("rate_range")
    slowest = {name: params.get(name) for name in ("fmin", "fmax")}
    for name, value in (slowest | {"rate_range": None if rates is None else rates[0]}).items():
        if value is not None and value < fs / _LONGEST:
            raise ValueError(
                f"{name} goes down to {value!r} Hz, which no recording at fs={fs:g} is long enough "
                f"to show. Give at least {fs / _LONGEST:.3g} Hz."
            )


def _check_wavelets(params: dict[str, Any], settings: Settings) -> None:
    """Bound the wavelets, whose number and spacing set the size of every table of the model."""
    low, high, quality = settings.low, settings.high or 0.5, settings.quality or _FINEST_QUALITY
    # A band that is left to the data is at least this narrow, and at most that wide.
    narrow = Scales.spanning(low or high / 3, high, settings.wavelet, quality, settings.n_scales)
    wide = Scales.spanning(
        low or high / _WIDEST, high, settings.wavelet, quality, settings.n_scales
    )
    if wide.count > _MOST_WAVELETS:
        problem = f"up to {wide.count:,} wavelets, and the limit is {_MOST_WAVELETS:,}"
        remedy = "Lower n_scales." if settings.n_scales else "Lower quality, or narrow the band."
    elif narrow.step < _CLOSEST:
        problem = f"wavelets {narrow.step:.2g} of their frequency apart, under {_CLOSEST:g}"
        remedy = "Widen the band" + (", or lower n_scales." if settings.n_scales else ".")
    else:
        return
    names = "n_scales", "quality", "fmin", "fmax"
    given = [f"{name}={params[name]!r}" for name in names if params.get(name) not in (None, "auto")]
    raise ValueError(f"Got {', '.join(given)}: that asks for {problem}. {remedy}")


def check_band_fits(settings: Settings, n: int, fs: float) -> None:
    """Require a band that holds one of the cosines of `n` samples."""
    if settings.high is not None and 2 * n * settings.high < 1:
        raise ValueError(
            f"fmax={settings.high * fs:g} Hz makes under half a cycle in {n} samples at fs={fs:g}. "
            f"Give at least {fs / (2 * n):.3g} Hz, or a longer signal."
        )


def check_clip_rows(noise: str | Array, count: int, unit: str) -> None:
    """Require a clip for all signals, or one for each row or each channel."""
    if np.ndim(noise) == 2 and len(noise) != count:
        raise ValueError(
            f"The clip of noise has {len(noise)} channels, and X has {count} {unit}(s). Give one "
            f"for each {unit}, or a 1-D clip for all."
        )


def check_lines(freqs: Any, amplitudes: Any, fs: float) -> tuple[Array | None, Array | None]:
    """Return the user's lines by ascending frequency, in cycles a sample."""
    if freqs is None:
        if amplitudes is not None:
            raise ValueError(f"Got line_amplitudes={amplitudes!r} alone. Give line_freqs too.")
        return None, None
    values = np.atleast_1d(np.asarray(freqs, float))
    inside = values.size and np.all((values > fs / _LONGEST) & (values < fs / 2))
    if values.ndim > 1 or not inside or len(np.unique(values)) < len(values):
        raise ValueError(
            f"Got line_freqs={freqs!r}. Give distinct frequencies between 0 and fs/2={fs / 2:g}."
        )
    if len(values) > _MOST_WAVELETS:
        raise ValueError(f"Got {len(values):,} line_freqs. Give at most {_MOST_WAVELETS:,}.")
    order = np.argsort(values)
    if amplitudes is None:
        return values[order] / fs, None
    sizes = np.atleast_1d(np.asarray(amplitudes, float))
    if sizes.shape != values.shape or not np.all(np.isfinite(sizes) & (sizes > 0)):
        raise ValueError(
            f"Got line_amplitudes={amplitudes!r}. Give {len(values)} positive values, one a line."
        )
    return values[order] / fs, sizes[order]
