"""What deserves a warning in a fit, raised once a call and with the rows named."""

import inspect
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._model.fitted import Fit
from .._model.settings import Settings
from ..exceptions import NoClockWarning, WarpingMismatchWarning

_ROWS_NAMED = 10
_LIBRARIES = "sklearn_jefass.", "sklearn.", "joblib.", "contextlib"


@dataclass(frozen=True)
class Faults:
    """What may be wrong with the fit of one row."""

    unconverged: bool = False
    lost: bool = False  # no clock was read, and none was given
    contradicted: bool = False  # the signal speaks against the clock that was given

    @classmethod
    def of(cls, fit: Fit) -> "Faults":
        """Return the faults of a fit."""
        lost = fit.row.timing.is_lost and fit.trace.start != "given"
        return _shared(not fit.trace.converged, lost, bool(fit.trace.contradicted))

    def then(self, later: "Faults") -> "Faults":
        """Return the faults of two stretches of one row. It is lost only if both are."""
        return Faults(
            self.unconverged or later.unconverged,
            self.lost and later.lost,
            self.contradicted or later.contradicted,
        )


_shared = cache(Faults)  # so that the faults of many rows take no memory to speak of


def warn_of(
    faults: Sequence[Faults], settings: Settings, fs: float, *, needs_clock: bool, stacklevel: int
) -> None:
    """Warn of each kind of fault. A lost clock counts if it is needed, or a range was named."""
    unconverged, lost, contradicted = (
        np.array([getattr(row, kind) for row in faults])
        for kind in ("unconverged", "lost", "contradicted")
    )
    doubts: list[Warning] = []
    if unconverged.any():
        doubts.append(
            ConvergenceWarning(
                f"The likelihood was still rising after max_iter={settings.max_iter} iterations on "
                f"row(s) {np.flatnonzero(unconverged)[:_ROWS_NAMED].tolist()}. Raise max_iter or "
                f"tol={settings.tol}, or narrow the band with fmin and fmax."
            )
        )
    if lost.any() and settings.rate_range is not None:
        low, high = (fs * rate for rate in settings.rate_range)
        doubts.append(
            NoClockWarning(
                f"No clock within rate_range=({low:g}, {high:g}) Hz could be read from "
                f"{_which(lost)}, so the rate there says nothing. Check that range and fs={fs:g}, "
                "or widen the range."
            )
        )
    elif lost.any() and needs_clock:
        doubts.append(
            NoClockWarning(
                f"No clock could be read from {_which(lost)}, so the warping there says nothing. "
                "If a source is present, give a rate_range, narrow the band to it with fmin and "
                'fmax, set noise="steady", or give its rate as warping.'
            )
        )
    if contradicted.any():
        remedy = "set" if settings.warping_error is None else "raise"
        doubts.append(
            WarpingMismatchWarning(
                f"The warping that was given does not fit {_which(contradicted)}: the source's "
                "lines are sharper on another clock. Check that the curve belongs to this "
                f"recording. If it is rounded, held or late, {remedy} warping_error, its relative "
                "error, so that the signal can sharpen it."
            )
        )
    warn_once(doubts, stacklevel + 1)


def warn_once(doubts: Sequence[Warning], stacklevel: int) -> None:
    """Raise each warning once. Those of several rows are the same if their first sentence is."""
    for doubt in {str(doubt).partition(". ")[0]: doubt for doubt in doubts}.values():
        warnings.warn(doubt, stacklevel=stacklevel)


def users_level() -> int:
    """Return the `stacklevel` at which a warning of the caller points at the user's own code."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    return level


def _which(flags: Any) -> str:
    if len(flags) == 1:
        return "the signal"
    rows = np.flatnonzero(flags)
    return f"{len(rows)} of {len(flags)} rows, first {rows[:_ROWS_NAMED].tolist()}"
