"""The warping and its error band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.fitted import TRUSTED
from ._common import as_array, get_axes, pool, trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .. import Analysis

_FADED = 0.25  # the opacity of the curve where it is not trusted; the band has half of it


class WarpingDisplay:
    """The warping γ′ against time, with its 95% band, faded where it is not trusted.

    Parameters
    ----------
    warping : array-like of shape (n_times,)
        γ′, or a rate in proportion to it. A long one is pooled, and keeps its extremes.
    times : array-like of shape (n_times,)
        Seconds.
    warping_std : array-like of shape (n_times,), default=None
        The standard deviation of `warping`. Without it there is no band.
    ylabel : str, default="Warping γ′"
        What the values are.
    confidence : array-like of shape (n_times,), default=None
        From 0 to 1. The curve is faded where it is under 0.8.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
        The warping, all of it.
    trusted_line_ : matplotlib.lines.Line2D or None
        Its trusted stretches, drawn over it if it is faded.
    band_ : matplotlib.collections.PolyCollection or None
        1.96 standard deviations on each side.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        Their figure.
    """

    def __init__(
        self,
        warping: ArrayLike,
        *,
        times: ArrayLike,
        warping_std: ArrayLike | None = None,
        ylabel: str = "Warping γ′",
        confidence: ArrayLike | None = None,
    ) -> None:
        self.warping = warping
        self.times = times
        self.warping_std = warping_std
        self.ylabel = ylabel
        self.confidence = confidence

    @classmethod
    def from_analysis(
        cls,
        analysis: Analysis,
        *,
        rate: float | None = None,
        at: float | None = None,
        unit: str | None = None,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> WarpingDisplay:
        """Draw the warping of an analysis, or the rate that follows from it.

        With no `rate`, the curve is the rate that was given to the analysis, or else the
        fundamental in Hz, or else γ′.

        Parameters
        ----------
        analysis : Analysis
            The result of :func:`~sklearn_jefass.analyze`.
        rate : float, default=None
            A known rate, such as 3000 for 3,000 rpm. The curve is then in its unit.
        at : float, default=None
            The time of that rate, in seconds.
        unit : str, default=None
            The unit of that rate, for the label.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs : dict
            Passed to :meth:`plot`.

        Returns
        -------
        WarpingDisplay
            The display, drawn.
        """
        return cls._of(analysis, rate, at, unit).plot(ax, **kwargs)

    @classmethod
    def _of(
        cls, analysis: Analysis, rate: float | None, at: float | None, unit: str | None
    ) -> WarpingDisplay:
        if (rate is None) != (at is None):
            raise ValueError(f"Got rate={rate} and at={at}. Pass both, or neither.")
        scale, ylabel = 1.0, f"Rate ({unit})" if unit else "Rate"
        if rate is not None and at is not None:
            scale = analysis.rate(rate, at).mean() / analysis.warping.mean()
        elif analysis.given_rate > 0:
            scale = analysis.given_rate
        elif analysis.fundamental > 0:
            scale, ylabel = analysis.fundamental, "Rate (Hz)"
        else:
            ylabel = "Warping γ′"
        return cls(
            scale * analysis.warping,
            times=analysis.times,
            warping_std=scale * analysis.warping_std,
            ylabel=ylabel,
            confidence=analysis.confidence,
        )

    def plot(self, ax: Axes | None = None, **kwargs: Any) -> WarpingDisplay:
        """Draw the warping.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs : dict
            Passed to :meth:`~matplotlib.axes.Axes.plot`, such as `color` or `label`.

        Returns
        -------
        WarpingDisplay
            The display, drawn.
        """
        times = as_array("times", self.times)
        warping = as_array("warping", self.warping, times.shape)
        ax = get_axes(ax)
        (self.line_,) = ax.plot(*trace(times, warping), **kwargs)
        trusted = np.ones(len(times), bool)
        if self.confidence is not None:
            trusted = as_array("confidence", self.confidence, times.shape) >= TRUSTED
        self.trusted_line_ = self.band_ = None
        if not trusted.all():
            style = {**kwargs, "color": self.line_.get_color()}
            style.pop("c", None)
            solid = trace(times, np.where(trusted, warping, np.nan))
            (self.trusted_line_,) = ax.plot(*solid, **style)
            self.line_.set(alpha=_FADED, label="_faded")
        if self.warping_std is not None:
            margin = 1.96 * as_array("warping_std", self.warping_std, times.shape)
            low, high = pool(warping - margin, np.fmin), pool(warping + margin, np.fmax)
            limits = ax.dataLim.frozen()
            self.band_ = ax.fill_between(
                pool(times), low, high, color=self.line_.get_color(), alpha=_FADED / 2, linewidth=0
            )
            if trusted.any():  # where the clock is lost, the band would dwarf the curve
                ax.dataLim.set(limits)
                extremes = (warping - margin)[trusted].min(), (warping + margin)[trusted].max()
                ax.update_datalim([(times[0], extreme) for extreme in extremes])
        ax.set(xlabel="Time (s)", ylabel=self.ylabel)
        ax.margins(x=0)
        self.ax_, self.figure_ = ax, ax.figure
        return self
