"""What is known of the rate before the row is looked at."""

from dataclasses import dataclass

import numpy as np

from .._model.fitted import Spectra
from .._model.settings import Settings
from .._signal.resampling import regrid
from .._typing import Array

_EDGE = 100.0  # nats for each neper by which a rate lies outside the user's range


@dataclass(frozen=True)
class Prior:
    """The hints, each of which may be missing. Rates are in cycles a sample."""

    rates: tuple[float, float] | None = None
    source: Spectra | None = None
    window: int | None = None
    fixed_spectrum: bool = True
    crowded: bool = False
    mixed: bool = False
    curve: Array | None = None
    error: float = 0.0

    @classmethod
    def of(cls, s: Settings) -> "Prior":
        """Return."""
        return cls(s.rate_range, s.source, s.window, s.fixed_spectrum, s.crowded, s.mixed)

    def log_density(self, rates: Array) -> Array:
        """Return the log prior of each rate, which is 0 within the range."""
        if self.rates is None:
            return np.zeros(len(rates), np.float32)
        outside = np.log(np.clip(rates, *self.rates) / rates, dtype=np.float32)
        return -_EDGE * np.abs(outside)

    def distance(self, rate: Array, confidence: Array) -> float:
        """Return the root mean square of the curve's relative error, where a source is followed."""
        assert self.curve is not None
        given = regrid(self.curve, len(rate)) / self.curve.mean()
        weights = confidence * (given > 0.5)
        apart = np.log(given.clip(0.5) / rate)
        apart -= np.average(apart, weights=weights + 1e-9)
        return float(np.sqrt(np.mean(weights * apart**2)))
