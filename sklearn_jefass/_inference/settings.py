"""What the user chose, in samples and cycles a sample. None means: choose from the data."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Settings:
    """The options of one inference."""

    sigma2: float | None = None
    low: float | None = None
    high: float | None = None
    n_scales: int | None = None
    wavelet: str = "sharp"
    quality: float | None = None
    window: int | None = None
    init: str = "auto"
    amplitude_modulation: bool = True
    fixed_spectrum: bool = True
    smoothing: float | None = None
    analysis_only: bool = False  # JEFAS in the place of EM
    refine: bool = True
    solver: str = "auto"
    bandwidth: int | None = None
    tol: float = 1e-3
    max_iter: int = 200
    n_jobs: int | None = None
    verbose: int = 0

    def within(self, n_tasks: int) -> "Settings":
        """Return the settings for one task: workers and progress go to the tasks if many."""
        return self if n_tasks == 1 else replace(self, n_jobs=1, verbose=0)

    def period(self, n: int) -> float | None:
        """Return `smoothing` as a share of `n` samples, or None if it sets no cut-off."""
        return self.smoothing / n if self.smoothing else None
