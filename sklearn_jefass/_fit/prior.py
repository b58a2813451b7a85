"""What is known of the rate before the row is looked at. Rates are in cycles a sample."""

from dataclasses import dataclass

import numpy as np

from .._model.fitted import Spectra
from .._model.settings import Settings
from .._signal.resampling import regrid
from .._typing import Array
from .track import Track

_EDGE = 100.0  # nats for each neper by which a rate lies outside the user's range
_ERRORS = 1.2  # times its stated error from a given curve, a track loses a nat
_WRONG_CURVE = 4.0  # nats against the curve's belonging to another recording
_CRAWL = 0.5  # of the mean rate; slower than this, a frame lasts too long to judge a curve by
_CELLS = 256  # on which a track is compared with the curve


@dataclass(frozen=True)
class Prior:
    """The hints, each of which may be missing."""

    rates: tuple[float, float] | None = None  # the range of the source that is meant
    source: Spectra | None = None  # what training rows taught
    curve: Array | None = None  # a rough rate at each sample, in any unit
    error: float = 0.0  # of that curve, in nepers
    window: int | None = None  # the length of frame that the user chose
    fixed_spectrum: bool = True  # whether part of the spectrum may stay put
    crowded: bool = False  # other sources are present, so a leap would be to one of them
    mixed: bool = False  # some pulses may be those of another source

    @classmethod
    def of(cls, settings: Settings, curve: Array | None = None, error: float = 0.0) -> "Prior":
        """Return the hints among the settings, with a rough curve if there is one."""
        return cls(
            settings.rate_range,
            settings.source,
            curve,
            error,
            settings.window,
            settings.fixed_spectrum,
            settings.crowded,
            settings.mixed,
        )

    @property
    def names_a_source(self) -> bool:
        """Whether the source that is meant may be a faint one."""
        return self.rates is not None or self.curve is not None or self.crowded

    def log_density(self, rates: Array) -> Array:
        """Return the log prior of each rate, which is 0 within the range."""
        if self.rates is None:
            return np.zeros(len(rates), np.float32)
        return -_EDGE * np.abs(np.log(np.clip(rates, *self.rates) / rates, dtype=np.float32))

    def log_odds(self, track: Track) -> float:
        """Return the log prior of a whole track, which is 0 on the curve."""
        if self.curve is None:
            return 0.0
        distance = self.distance(track.rate(_CELLS), np.ones(_CELLS))
        return -min((distance / (_ERRORS * self.error)) ** 4, _WRONG_CURVE)

    def distance(self, rate: Array, confidence: Array) -> float:
        """Return the root mean square of the curve's relative error, where a source is followed."""
        assert self.curve is not None
        given = regrid(self.curve, len(rate)) / self.curve.mean()
        weights = confidence * (given > _CRAWL)
        apart = np.log(given.clip(_CRAWL) / rate)
        apart -= np.average(apart, weights=weights + 1e-9)
        return float(np.sqrt(np.mean(weights * apart**2)))
