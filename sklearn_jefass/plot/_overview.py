"""All the plots of an analysis in one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._extras import require
from ._common import INPUT_COLOR, as_array, trace
from ._convergence import ConvergenceDisplay
from ._representation import RepresentationDisplay
from ._spectrum import SpectrumDisplay
from ._warping import WarpingDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .. import Analysis

FIGURE_SIZE = (10, 10)


class OverviewDisplay:
    """The signal, representation and warping on one time axis, above spectrum and convergence.

    Parameters
    ----------
    signal : array-like of shape (n_times,)
        The signal as recorded. A long one is pooled, and keeps its extremes.
    times : array-like of shape (n_times,)
        Seconds.
    representation : RepresentationDisplay
        The second panel.
    warping : WarpingDisplay
        The third panel.
    spectrum : SpectrumDisplay
        The panel at the bottom left.
    convergence : ConvergenceDisplay
        The panel at the bottom right.
    denoised : array-like of shape (n_times,), default=None
        Drawn over the signal.

    Attributes
    ----------
    ax_ : dict of matplotlib.axes.Axes
        The panels: "signal", "representation", "warping", "spectrum" and "convergence".
    figure_ : matplotlib.figure.Figure
        Their figure.
    """

    def __init__(
        self,
        signal: ArrayLike,
        *,
        times: ArrayLike,
        representation: RepresentationDisplay,
        warping: WarpingDisplay,
        spectrum: SpectrumDisplay,
        convergence: ConvergenceDisplay,
        denoised: ArrayLike | None = None,
    ) -> None:
        self.signal = signal
        self.times = times
        self.representation = representation
        self.warping = warping
        self.spectrum = spectrum
        self.convergence = convergence
        self.denoised = denoised

    @classmethod
    def from_analysis(
        cls,
        analysis: Analysis,
        *,
        rate: float | None = None,
        at: float | None = None,
        unit: str | None = None,
        start: float = 0.0,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> OverviewDisplay:
        """Draw the overview of an analysis.

        Parameters
        ----------
        analysis : Analysis
            The result of :func:`~sklearn_jefass.analyze`.
        rate : float, default=None
            A known rate, such as 3000 for 3,000 rpm. The warping is then drawn in its unit.
            Without it, a periodic source is drawn in Hz.
        at : float, default=None
            The time of that rate, in seconds on the axis drawn.
        unit : str, default=None
            The unit of that rate, for the label.
        start : float, default=0
            The time of the first sample, if the signal was cut from a longer one.
        ax : matplotlib.axes.Axes, default=None
            Axes whose place the panels take. By default, they fill a new figure.
        **kwargs : dict
            Passed to :meth:`plot`.

        Returns
        -------
        OverviewDisplay
            The display, drawn.
        """
        warping = WarpingDisplay._of(analysis, rate, None if at is None else at - start, unit)
        warping.times = times = analysis.times + start
        representation = RepresentationDisplay._of(analysis)
        representation.times = analysis.representation_times + start
        return cls(
            analysis.signal,
            times=times,
            representation=representation,
            warping=warping,
            spectrum=SpectrumDisplay._of(analysis),
            convergence=ConvergenceDisplay(analysis.objective, converged=analysis.converged),
            denoised=analysis.denoised,
        ).plot(ax, **kwargs)

    def plot(self, ax: Axes | None = None, **kwargs: Any) -> OverviewDisplay:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Axes whose place the panels take. By default, they fill a new figure.
        **kwargs : dict
            Passed to :meth:`RepresentationDisplay.plot`, such as `dynamic_range`.

        Returns
        -------
        OverviewDisplay
            The display, drawn.
        """
        times = as_array("times", self.times)
        signal = as_array("signal", self.signal, times.shape)
        axes = _panels(ax)
        top = axes["signal"]
        top.plot(*trace(times, signal), color=INPUT_COLOR, linewidth=0.7, label="as recorded")
        if self.denoised is not None:
            denoised = as_array("denoised", self.denoised, times.shape)
            top.plot(*trace(times, denoised), linewidth=0.7, label="denoised")
            top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, **_BARE_LEGEND)
        top.set_ylabel("Signal")
        self.representation.plot(axes["representation"], **kwargs)
        self.warping.plot(axes["warping"])
        self.spectrum.plot(axes["spectrum"])
        self.convergence.plot(axes["convergence"])
        for name in ("signal", "representation"):
            axes[name].set_xlabel("")
            axes[name].tick_params(labelbottom=False)
        self.ax_, self.figure_ = axes, top.figure
        return self


_BARE_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small", "borderaxespad": 0}


def _panels(ax: Axes | None) -> dict[str, Axes]:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "Plotting")
        _, ax = pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        raise ValueError("ax is not part of a grid. Make it with plt.subplots or add_subplot.")
    ax.remove()
    grid = place.subgridspec(4, 2, height_ratios=[1, 3, 1.5, 1.6], width_ratios=[5, 2])
    signal = figure.add_subplot(grid[0, :])
    return {
        "signal": signal,
        "representation": figure.add_subplot(grid[1, :], sharex=signal),
        "warping": figure.add_subplot(grid[2, :], sharex=signal),
        "spectrum": figure.add_subplot(grid[3, 0]),
        "convergence": figure.add_subplot(grid[3, 1]),
    }
