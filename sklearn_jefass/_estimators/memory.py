"""Fits kept on disk, each under its samples and the settings that it depends on."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import joblib

from .. import __version__
from .._model.fitted import Fit
from .._model.noise import Noise
from .._model.settings import Settings
from .._signal import blocks
from .._typing import Array

_Fitter = Callable[[Array, Settings, Array | None], list[Fit]]


class Cache:
    """The fits in a `memory`. One that is damaged, or that other code wrote, is made again."""

    def __init__(self, memory: Any) -> None:
        try:
            if isinstance(memory, str | os.PathLike):
                memory = joblib.Memory(os.fspath(memory), verbose=0)
            self._entry = memory.cache(_entry, ignore=["content"])
        except OSError as error:
            raise ValueError(
                f"memory={memory!r} cannot be used ({error.strerror}). Give a folder that can be "
                "written to, or None."
            ) from error
        try:  # joblib's record of the function is written here, before workers race to
            self._entry("", None)
        except ValueError:  # that record is damaged
            self._entry.clear(warn=False)

    def fit(
        self, fit: _Fitter, samples: Array, settings: Settings, warping: Array | None
    ) -> list[Fit]:
        """Return ``fit(samples, settings, warping)``, from the folder if it is there."""
        sigma2 = settings.sigma2
        if sigma2 is not None and not settings.on_wavelets and samples.shape[1] <= blocks.BLOCK:
            # The clock is read with the noise as measured, so one fit serves every σ².
            fits = self.fit(fit, samples, replace(settings, sigma2=None), warping)
            return [_with_variance(one, sigma2, settings.is_white) for one in fits]
        relevant = replace(settings, max_attenuation=None, n_jobs=None, verbose=0)
        # Arrays are hashed by their values, since a fold's rows are laid out unlike those of X.
        arrays = [a is not None and (a.shape, a.dtype.str, a.tobytes()) for a in (samples, warping)]
        key = joblib.hash((_code_digest(), relevant, arrays))
        with suppress(Exception):  # a damaged file can raise anything
            if self._entry.check_call_in_cache(key, None):
                digest, content = self._entry(key, None)
                if digest == _digest(key, content):
                    return pickle.loads(content)
        fits = fit(samples, settings, warping)
        content = pickle.dumps(fits)
        self._entry.call(key, (_digest(key, content), content))
        return fits


def _entry(key: str, content: Any) -> Any:
    return content


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


@cache
def _code_digest() -> str:
    """Return what tells this code from any other, which a version number alone does not."""
    package = Path(__file__).parents[1]
    layers = "_fit", "_model", "_signal"
    files = sorted(path for layer in layers for path in (package / layer).rglob("*.py"))
    return _digest(__version__, b"".join(path.read_bytes() for path in files)).hex()


def _with_variance(fit: Fit, sigma2: float, is_white: bool) -> Fit:
    shape = Noise.white(1) if is_white else fit.row.noise
    return replace(fit, row=replace(fit.row, noise=shape.with_variance(sigma2)))
