"""What all the estimators share: taking X, spreading its rows over joblib, and warning once."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._fit.blocks import fit
from .._fit.pooling import needs_source, relate, speed_beside
from .._model.fitted import Fit, Row
from .._model.settings import Settings
from .._outputs.model import Model
from .._parallel import run_tasks
from .._typing import Array
from .doubts import Faults, users_level, warn_of, warn_once
from .inputs import check_band_fits, check_clip_rows, check_parameters
from .memory import Cache
from .rows import (
    Rows,
    check_one_clock,
    check_recordings,
    check_warping,
    longest,
    n_channels,
    shortest,
    split_speed,
)
from .saved import FORMAT_VERSION, migrated

# Called as job(model, y, row) for each channel; must pickle, to reach other processes.
Job = Callable[[Model, Array, Row], Any]


@dataclass(frozen=True)
class Group:
    """Channels on one clock, shape (n_channels, n), with their settings and any known clock."""

    samples: Array
    settings: Settings
    warping: Array | None
    cache: Cache | None = None
    fits: list[Fit] | None = None  # if they are at hand already

    def fit(self) -> list[Fit]:
        """Return the fit of each channel, which depends on no other group."""
        if self.fits is not None:
            return self.fits
        if self.cache is None:
            return fit(self.samples, self.settings, self.warping)
        return self.cache.fit(fit, self.samples, self.settings, self.warping)


class SignalTransformer(TransformerMixin, BaseEstimator):
    """A transformer of signals in rows, where NaN marks a missing sample."""

    fs: float
    shared_clock: bool
    speed_channel: int | None
    memory: Any
    _allows_empty: ClassVar[bool] = False  # a signal that is all NaN, or a rate that is all 0
    _other_lengths = "Give rows of other lengths as a list of arrays, such as list(X)."

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrated(state, self._get_param_names()))

    def _settings(self) -> Settings:
        return check_parameters(self.get_params(deep=False))

    def _rows(self, X: Any, warping: Any) -> tuple[Rows, Any]:
        """Return the signals in X, and their known rate: `warping`, or else a channel of X."""
        self._settings()
        rows = check_recordings(X, allow_empty=self._allows_empty)
        if self.speed_channel is None:
            return rows, warping
        if warping is not None:
            raise ValueError(
                f"Got warping as well as speed_channel={self.speed_channel}, and both say what the "
                "rate is. Leave one of them out."
            )
        return split_speed(rows, self.speed_channel)

    def _training_rows(self, X: Any, warping: Any) -> tuple[Rows, Any]:
        """Return what `_rows` does, and record the layout that `fit` saw."""
        rows, warping = self._rows(X, warping)
        self._n_times, self._n_channels = longest(rows), n_channels(rows)
        self._rate_was_given, self._format_version = warping is not None, FORMAT_VERSION
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        if hasattr(X, "columns"):
            validate_data(self, X, skip_check_array=True)
        elif shortest(rows) == self._n_times:
            self.n_features_in_ = self._n_times
        return rows, warping

    def _later_rows(self, X: Any, warping: Any) -> tuple[Rows, Any]:
        """Return what `_rows` does, for a method that a pipeline or a scorer calls after `fit`."""
        check_is_fitted(self)
        if len(getattr(X, "shape", ())) == 2:  # wrong columns explain more than their values do
            self._check_columns(X)
        rows, warping = self._rows(X, warping)
        now, then = max(n_channels(rows), 1), max(self._n_channels, 1)
        if now != then:
            raise ValueError(
                f"The rows of X have {now} channel(s) of signal, and those that "
                f"{type(self).__name__} was fitted to had {then}. Give the same channels."
            )
        if self._rate_was_given and warping is None:
            warnings.warn(
                f"{type(self).__name__} was fitted with warping and is now given none, so it reads "
                "the rate from the signal, which may give another result. Scorers and "
                "cross_val_predict pass no warping on: put the speed in X as a channel, and set "
                "speed_channel.",
                stacklevel=users_level(),
            )
        return rows, warping

    def _check_columns(self, X: Any) -> None:
        """Hold a table to the columns that `fit` saw, as scikit-learn demands."""
        try:
            validate_data(self, X, reset=False, skip_check_array=True)
        except ValueError as error:
            if "features as input" not in str(error):
                raise
            raise ValueError(f"{error} {self._other_lengths}") from None

    def _check_input_features(self, input_features: Any) -> None:
        """Check the argument of `get_feature_names_out`, in scikit-learn's words."""
        check_is_fitted(self)
        if input_features is None:
            return
        if not np.array_equal(input_features, getattr(self, "feature_names_in_", input_features)):
            raise ValueError("input_features is not equal to feature_names_in_. Omit it.")
        if len(input_features) != getattr(self, "n_features_in_", len(input_features)):
            raise ValueError(
                "input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(input_features)}."
            )

    def _for_each_channel(self, names: Any) -> Array:
        """Return the names of one signal's columns, repeated for each channel of a panel."""
        if not self._n_channels:
            return np.array(names, object)
        channels = np.arange(self._n_channels + (self.speed_channel is not None))
        if self.speed_channel is not None:
            channels = np.delete(channels, self.speed_channel)
        return np.array([f"channel{k}_{name}" for k in channels for name in names], object)

    def _groups(self, rows: Rows, warping: Any = None) -> list[Group]:
        """Return the signals in groups that share a clock."""
        return list(self._each_group(rows, warping))

    def _each_group(self, rows: Rows, warping: Any) -> Iterator[Group]:
        settings, count = self._settings(), n_channels(rows)
        check_clip_rows(settings.noise, count or len(rows), "channel" if count else "row")
        check_band_fits(settings, longest(rows), self.fs)
        cache = None if self.memory is None else Cache(self.memory)
        if self.shared_clock and not count:
            curve = check_one_clock(warping, rows)
            yield Group(np.asarray(rows), settings, curve, cache)
            return
        name = "warping" if self.speed_channel is None else "The speed_channel"
        curves = check_warping(warping, rows, name, allow_empty=self._allows_empty)
        settings = settings.within(len(rows))
        for i, (row, curve) in enumerate(zip(rows, curves, strict=True)):
            yield Group(
                np.atleast_2d(row), settings if count else settings.for_row(i), curve, cache
            )

    def _apply(
        self,
        job: Job,
        groups: list[Group],
        model: Model | None = None,
        *,
        needs_clock: bool = False,
    ) -> list[Any]:
        """Return the job's result for each channel. With no `model`, each gets its own."""
        settings, tasks = self._settings(), [(job, group, model) for group in groups]
        outcomes = run_tasks(_process, tasks, settings.n_jobs, settings.verbose, "row")
        results, faults, doubts = zip(*outcomes, strict=True)
        self._warn_of(list(faults), needs_clock)
        warn_once([doubt for some in doubts for doubt in some], stacklevel=users_level() + 1)
        return [result for some in results for result in some]

    def _warn_of(self, faults: list[Faults], needs_clock: bool) -> None:
        warn_of(
            faults, self._settings(), self.fs, needs_clock=needs_clock, stacklevel=users_level() + 1
        )


def _process(job: Job, group: Group, shared: Model | None) -> tuple[list, Faults, list[Warning]]:
    """Return the job's result for each channel, the faults of their clock, and other doubts."""
    fits = group.fit()
    if shared is None:
        models, rows = [Model(f.spectra, group.settings) for f in fits], [f.row for f in fits]
    else:
        rate = np.nan if group.warping is None else mean_rate(fits[0], group.warping, 1)
        speed, likeness = speed_beside(shared.spectra, fits, rate)
        # A row is first read alone, since that fit is the one which `fit` and `memory` hold.
        if (source := shared.settings.source) is not None and needs_source(fits, likeness):
            fits = replace(group, settings=replace(group.settings, source=source), fits=None).fit()
            speed, likeness = speed_beside(shared.spectra, fits, rate)
        rows = [replace(relate(fit, shared.spectra, speed), likeness=likeness) for fit in fits]
        models = [replace(shared, settings=group.settings, doubts=[]) for _ in rows]
    results = [job(*arguments) for arguments in zip(models, group.samples, rows, strict=True)]
    return results, Faults.of(fits[0]), [doubt for model in models for doubt in model.doubts]


def mean_rate(fit: Fit, given: Array | None, fs: float) -> float:
    """Return a row's mean rate in the unit of the curve that was `given`, or else in Hz."""
    if given is None:
        return fit.row.timing.fundamental * fs
    return fit.trace.given_rate if fit.trace.given_rate > 0 else float(given.mean())
