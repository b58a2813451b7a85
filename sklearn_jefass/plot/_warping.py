"""The warping and its error band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._common import as_array, get_axes, pool, trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .. import Analysis


class WarpingDisplay:
    """The warping γ′ against time, with its 95% band.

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

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
        The warping.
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
    ) -> None:
        self.warping = warping
        self.times = times
        self.warping_std = warping_std
        self.ylabel = ylabel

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
        if rate is None and at is None:
            return cls(analysis.warping, times=analysis.times, warping_std=analysis.warping_std)
        if rate is None or at is None:
            raise ValueError(f"Got rate={rate} and at={at}. Pass both, or neither.")
        rates = analysis.rate(rate, at)
        return cls(
            rates,
            times=analysis.times,
            warping_std=analysis.warping_std * rates / analysis.warping,
            ylabel=f"Rate ({unit})" if unit else "Rate",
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
        self.band_ = None
        if self.warping_std is not None:
            margin = 1.96 * as_array("warping_std", self.warping_std, times.shape)
            low, high = pool(warping - margin, np.fmin), pool(warping + margin, np.fmax)
            self.band_ = ax.fill_between(
                pool(times), low, high, color=self.line_.get_color(), alpha=0.25, linewidth=0
            )
        ax.set(xlabel="Time (s)", ylabel=self.ylabel)
        ax.margins(x=0)
        self.ax_, self.figure_ = ax, ax.figure
        return self
