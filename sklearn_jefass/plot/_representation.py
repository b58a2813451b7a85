"""The adapted time-scale representation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._common import as_array, bounds, check_dynamic_range, get_axes, label_frequencies, pool

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .. import Analysis


class RepresentationDisplay:
    """The representation in dB, on a logarithmic frequency axis.

    Parameters
    ----------
    representation : array-like of shape (n_freqs, n_columns)
        The coefficients W, or their magnitudes. Many columns are pooled into 2,000.
    times : array-like of shape (n_columns,)
        The time of each column, in seconds.
    freqs : array-like of shape (n_freqs,)
        The frequency of each row, in Hz: positive and ascending.
    edge_durations : array-like of shape (n_freqs,), default=None
        The seconds at each end for which each row is unreliable. They are hatched.

    Attributes
    ----------
    mesh_ : matplotlib.collections.QuadMesh
        The levels, in dB from the highest above the first row.
    edges_ : list of matplotlib.collections.PolyCollection
        The hatched regions.
    colorbar_ : matplotlib.colorbar.Colorbar or None
        The scale of the levels.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        Their figure.
    """

    def __init__(
        self,
        representation: ArrayLike,
        *,
        times: ArrayLike,
        freqs: ArrayLike,
        edge_durations: ArrayLike | None = None,
    ) -> None:
        self.representation = representation
        self.times = times
        self.freqs = freqs
        self.edge_durations = edge_durations

    @classmethod
    def from_analysis(
        cls, analysis: Analysis, *, ax: Axes | None = None, **kwargs: Any
    ) -> RepresentationDisplay:
        """Draw the representation of an analysis.

        Parameters
        ----------
        analysis : Analysis
            The result of :func:`~sklearn_jefass.analyze`.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs : dict
            Passed to :meth:`plot`.

        Returns
        -------
        RepresentationDisplay
            The display, drawn.
        """
        return cls._of(analysis).plot(ax, **kwargs)

    @classmethod
    def _of(cls, analysis: Analysis) -> RepresentationDisplay:
        if not analysis.representation.size:
            raise ValueError(
                "The analysis has no representation. Call analyze with max_columns above 0."
            )
        return cls(
            analysis.representation,
            times=analysis.representation_times,
            freqs=analysis.representation_freqs,
            edge_durations=analysis.edge_durations,
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        dynamic_range: float = 50.0,
        colorbar: bool = True,
        **kwargs: Any,
    ) -> RepresentationDisplay:
        """Draw the representation.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, in a new figure.
        dynamic_range : float, default=50
            How many dB below the highest level the colours reach.
        colorbar : bool, default=True
            Whether to add the scale of the levels.
        **kwargs : dict
            Passed to :meth:`~matplotlib.axes.Axes.pcolormesh`, such as `cmap`.

        Returns
        -------
        RepresentationDisplay
            The display, drawn.
        """
        check_dynamic_range(dynamic_range)
        times, freqs = as_array("times", self.times), as_array("freqs", self.freqs)
        if freqs[0] <= 0 or (np.diff(freqs) <= 0).any():
            raise ValueError(f"freqs must be positive and ascending, but they start {freqs[:3]}.")
        values = as_array("representation", self.representation, (len(freqs), len(times)))
        power = np.array([pool(np.abs(row).astype(float) ** 2) for row in values])
        floor = 10 ** (-dynamic_range / 10)
        # The lowest row holds any offset, which would darken all the others.
        highest = np.nanmax(power[1:], initial=0) or np.nanmax(power) or 1.0
        levels = 10 * np.log10(np.clip(power / highest, floor, 1))
        time_bounds, freq_bounds = bounds(pool(times)), np.exp(bounds(np.log(freqs)))

        ax = get_axes(ax)
        style: dict[str, Any] = {"cmap": "magma", "vmin": -dynamic_range, "vmax": 0}
        style["rasterized"] = True  # or a PDF holds a polygon for each cell
        self.mesh_ = ax.pcolormesh(time_bounds, freq_bounds, levels, **style | kwargs)
        self.edges_ = self._hatch_edges(ax, time_bounds[0], time_bounds[-1], freq_bounds)
        ax.set(
            yscale="log", xlabel="Time (s)", xlim=time_bounds[[0, -1]], ylim=freq_bounds[[0, -1]]
        )
        label_frequencies(ax.yaxis, freq_bounds[0], freq_bounds[-1])
        self.colorbar_ = None
        if colorbar:
            scale = ax.inset_axes((1.015, 0, 0.02, 1))
            self.colorbar_ = ax.figure.colorbar(self.mesh_, cax=scale, label="Level (dB)")
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _hatch_edges(self, ax: Axes, start: float, end: float, freq_bounds: np.ndarray) -> list:
        if self.edge_durations is None:
            return []
        durations = as_array("edge_durations", self.edge_durations, (len(freq_bounds) - 1,))
        reach = np.repeat(np.minimum(durations, (end - start) / 2), 2)
        heights = np.repeat(freq_bounds, 2)[1:-1]
        style: dict[str, Any] = {"facecolor": (1, 1, 1, 0.15), "edgecolor": (1, 1, 1, 0.5)}
        return [
            ax.fill_betweenx(heights, outer, inner, hatch="///", linewidth=0.5, **style)
            for outer, inner in [(start, start + reach), (end, end - reach)]
        ]
