"""What the transformers from signals to a table of features share."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._model.fitted import SLOWEST, Fit
from .._model.settings import Settings
from .._outputs.orders import UNITS, turns_a_second
from .._parallel import run_tasks
from .._signal.tidying import extent
from .._typing import Array
from .._validation import check_number
from ..exceptions import NoClockWarning
from .base import Group, SignalTransformer
from .docs import with_shared_entries
from .doubts import users_level
from .rows import Rows

Self = TypeVar("Self", bound="FeatureTransformer")
# Returns a row's features, NaN where it has none, and what the user has to be told of it. It must
# pickle, to reach other processes.
Measure = Callable[[Group], tuple[Array, list[str]]]

NOTHING = 1e-30  # 0 for any purpose, but the logarithms and ratios that often follow stay finite
_ROWS_NAMED = 10

UNREAD = (
    "No rate could be read from {}: give the speed as warping or speed_channel, or a rate_range "
    "that holds it."
)
DEAD = "A signal is constant or missing throughout {}: check the sensor."
UNRESOLVED = "The speed is too low or too high to be resolved in {}: check fs and unit."
UNSHARPENED = (
    "The warping that was given is not borne out by the signal in {}, whose features may be wrong: "
    "check the curve, its unit and warping_error."
)


class FeatureTransformer(SignalTransformer):
    """Measures each row on its own clock. Nothing is learned."""

    unit: str | float
    unreadable: str
    n_jobs: int | None
    verbose: int
    shared_clock = False
    _allows_empty = True
    _faults: ClassVar[tuple[str, ...]] = (UNREAD, DEAD, UNRESOLVED)  # notes that come with NaN

    def _settings(self) -> Settings:
        check_number("unit", self.unit, low=1e-30, high=1e30, also=tuple(UNITS))
        return replace(super()._settings(), describes=False)

    def _prepare(self) -> None:
        """Set the attributes that follow from the parameters."""
        raise NotImplementedError

    def _measure(self) -> Measure:
        raise NotImplementedError

    @with_shared_entries
    def fit(self: Self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None) -> Self:
        """Check X and set the columns. Nothing is learned from the rows.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        self
            The fitted transformer.
        """
        for _ in self._each_group(*self._training_rows(X, warping)):  # which checks the curves
            pass
        self._prepare()
        return self

    @with_shared_entries
    def transform(self, X: ArrayLike, *, warping: ArrayLike | None = None) -> Array:
        """Return the features of each row. Padding with zeros or NaN does not change them.

        Parameters
        ----------
        %(X)s
        %(warping)s

        Returns
        -------
        ndarray of shape (n_signals, n_columns)
            The columns that `get_feature_names_out` names.
        """
        return self._table(*self._later_rows(X, warping))

    @with_shared_entries
    def fit_transform(
        self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None
    ) -> Array:
        """Return ``fit(X).transform(X)``, both with the known `warping`, if there is one.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        ndarray of shape (n_signals, n_columns)
            The columns that `get_feature_names_out` names.
        """
        rows, warping = self._training_rows(X, warping)
        self._prepare()
        return self._table(rows, warping)

    def _table(self, rows: Rows, warping: Any) -> Array:
        measure, size = self._measure(), self.fs / turns_a_second(np.ones(()), self.unit)
        tasks = [(measure, group, float(size)) for group in self._each_group(rows, warping)]
        results = run_tasks(_measured, tasks, self.n_jobs, self.verbose, "row")
        table, notes = zip(*results, strict=True)
        self._report(notes)
        dtype = np.result_type(*{row.dtype for row in rows})
        filler = NOTHING if self.unreadable == "fill" else np.nan
        return np.where(np.isnan(table), filler, table).astype(dtype)

    def _report(self, notes: Sequence[list[str]]) -> None:
        """Raise one warning, or one error, for all the notes, with the rows that each concerns."""
        rows: dict[str, list[int]] = {}
        for i, made in enumerate(notes):
            for note in made:
                rows.setdefault(note, []).append(i)
        said = {
            note: note.format(f"{len(which)} of {len(notes)} row(s), first {which[:_ROWS_NAMED]}")
            for note, which in rows.items()
        }
        faults = [said.pop(note) for note in self._faults if note in said]
        if faults and self.unreadable == "raise":
            raise ValueError(" ".join([*faults, "To go on past such rows, set unreadable='nan'."]))
        if faults and self.unreadable == "nan":
            faults.append("What could not be read is NaN.")
        elif faults:
            faults.append(f"What could not be read is {NOTHING}, or NaN with unreadable='nan'.")
        if sentences := [*faults, *said.values()]:
            category = NoClockWarning if UNREAD in rows or DEAD in rows else UserWarning
            warnings.warn(" ".join(sentences), category, stacklevel=users_level())


def _measured(measure: Measure, group: Group, size: float) -> tuple[Array, list[str]]:
    """Measure a row without its padding. `size` is the known rate at one cycle a sample."""
    span = extent(group.samples)
    speed = None if group.warping is None else group.warping[span] / size
    return measure(replace(group, samples=group.samples[:, span], warping=speed))


def is_alive(samples: Array) -> Array:
    """Mark the channels that are neither constant nor missing throughout."""
    return np.fmax.reduce(samples, axis=1) > np.fmin.reduce(samples, axis=1)


def read_speed(group: Group) -> tuple[Array | None, list[Fit], list[str]]:
    """Return the speed of a row in cycles a sample, if it has one, its fits, and any doubt."""
    given, error = group.warping, group.settings.warping_error
    if given is not None and not 0 < given.mean() < 0.5:
        return None, [], [UNRESOLVED]
    if given is not None and error:
        # The hint is the speed times a factor within 1 ± warping_error.
        low = float(max(given.min(), SLOWEST * given.mean()) / (1 + error))
        high = min(float(given.max() / (1 - error)), 0.5)
        group = replace(group, settings=replace(group.settings, rate_range=(low, high)))
    fits = group.fit()
    timing, contradicted = fits[0].row.timing, fits[0].trace.contradicted
    if given is not None and not error:
        return given, fits, [UNSHARPENED] * bool(contradicted)
    is_read = timing.fundamental > 0 and not timing.is_lost
    speed = timing.fundamental * timing.warping.astype(float)
    if given is None:
        return (speed, fits, []) if is_read else (None, fits, [UNREAD])
    notes = [UNSHARPENED] * bool(contradicted or not is_read)
    return speed if timing.fundamental > 0 else given, fits, notes
