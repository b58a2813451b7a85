"""What the user chose, in samples and cycles a sample. None means: choose from the data."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from .fitted import Spectra


@dataclass(frozen=True)
class Settings:
    """The options of one inference."""

    sigma2: float | None = None
    noise: str | Array = "white"  # or "steady", or a clip of the noise
    low: float | None = None
    high: float | None = None
    rate_range: tuple[float, float] | None = None  # of the rate that the user means
    warping_error: float | None = None  # of a given curve, which is then a prior
    max_attenuation: float | None = None  # in dB
    source: Spectra | None = None  # what training rows taught
    n_scales: int | None = None
    wavelet: str = "sharp"
    quality: float | None = None
    window: int | None = None
    init: str = "auto"
    amplitude_modulation: bool = True
    fixed_spectrum: bool = True
    smoothing: float | None = None
    analysis_only: bool = False  # JEFAS: the E-step never solves a system
    mixed: bool = False  # some pulses may be those of another source
    crowded: bool = False  # other sources are present, so a leap would be to one of them
    refine: bool = True
    describes: bool = True  # whether amplitude and spectra are wanted, beside clock and noise
    solver: str = "auto"
    bandwidth: int | None = None
    tol: float | None = None  # nats a sample
    max_iter: int = 200
    n_jobs: int | None = None
    verbose: int = 0
    fs: float = 1.0  # only for messages that name a frequency

    @property
    def is_white(self) -> bool:
        """Whether only white noise is to be removed."""
        return isinstance(self.noise, str) and self.noise == "white"

    @property
    def noise_moves(self) -> bool:
        """Whether the noise may rise over its steady spectrum, as waves or traffic do."""
        return isinstance(self.noise, str) and self.noise == "steady" and self.sigma2 is None

    @property
    def solves(self) -> bool:
        """Whether the E-step solves C_y α = y, and does not take the signal as locally steady."""
        asked = self.solver != "auto" or self.bandwidth is not None or self.smoothing == 0
        return not self.analysis_only and (asked or not self.refine)

    @property
    def on_wavelets(self) -> bool:
        """Whether the paper's EM runs: for the result, or with `refine` as a start."""
        return self.solves or not self.refine or self.init not in ("auto", "tracking")

    def for_row(self, i: int) -> "Settings":
        """Return the settings for one row, which may have a clip of its own."""
        return replace(self, noise=self.noise[i]) if np.ndim(self.noise) == 2 else self

    def within(self, n_tasks: int) -> "Settings":
        """Return the settings for one task: workers and progress go to the tasks if many."""
        return self if n_tasks == 1 else replace(self, n_jobs=1, verbose=0)

    def period(self, n: int) -> float | None:
        """Return `smoothing` as a share of `n` samples, or None if it sets no cut-off."""
        return self.smoothing / n if self.smoothing else None
