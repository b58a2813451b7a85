"""The spectrum before and after unwarping."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._common import INPUT_COLOR, as_array, check_dynamic_range, get_axes, label_frequencies

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .. import Analysis


class SpectrumDisplay:
    """The power spectral density before and after unwarping, in dB.

    Parameters
    ----------
    spectrum : array-like of shape (n_freqs,)
        The density of the stationary signal.
    freqs : array-like of shape (n_freqs,)
        Hz, ascending. The axis is logarithmic, so 0 Hz is left out.
    signal_spectrum : array-like of shape (n_freqs,), default=None
        The density of the signal as recorded.
    noise_spectrum : array-like of shape (n_freqs,), default=None
        The density of the noise.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
        The spectrum after unwarping.
    signal_line_ : matplotlib.lines.Line2D or None
        The spectrum before.
    noise_line_ : matplotlib.lines.Line2D or None
        The spectrum of the noise.
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        Their figure.
    """

    def __init__(
        self,
        spectrum: ArrayLike,
        *,
        freqs: ArrayLike,
        signal_spectrum: ArrayLike | None = None,
        noise_spectrum: ArrayLike | None = None,
    ) -> None:
        self.spectrum = spectrum
        self.freqs = freqs
        self.signal_spectrum = signal_spectrum
        self.noise_spectrum = noise_spectrum

    @classmethod
    def from_analysis(
        cls, analysis: Analysis, *, ax: Axes | None = None, **kwargs: Any
    ) -> SpectrumDisplay:
        """Draw the spectra of an analysis.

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
        SpectrumDisplay
            The display, drawn.
        """
        return cls._of(analysis).plot(ax, **kwargs)

    @classmethod
    def _of(cls, analysis: Analysis) -> SpectrumDisplay:
        # With the noise put back, both curves stand on the same floor.
        return cls(
            analysis.spectrum + analysis.noise_spectrum,
            freqs=analysis.spectrum_freqs,
            signal_spectrum=analysis.signal_spectrum,
            noise_spectrum=analysis.noise_spectrum,
        )

    def plot(
        self, ax: Axes | None = None, *, dynamic_range: float = 80.0, **kwargs: Any
    ) -> SpectrumDisplay:
        """Draw the spectra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, in a new figure.
        dynamic_range : float, default=80
            How many dB below the highest level the axis reaches, at most.
        **kwargs : dict
            Passed to :meth:`~matplotlib.axes.Axes.plot` for the spectrum after unwarping.

        Returns
        -------
        SpectrumDisplay
            The display, drawn.
        """
        check_dynamic_range(dynamic_range)
        freqs = as_array("freqs", self.freqs)
        shown = freqs > 0
        if not shown.any():
            raise ValueError(f"freqs reach only {freqs.max():g} Hz. Pass positive frequencies.")

        def decibels(name: str, density: ArrayLike) -> np.ndarray:
            return 10 * np.log10(as_array(name, density, freqs.shape)[shown].astype(float) + 1e-300)

        levels = [decibels("spectrum", self.spectrum)]
        ax = get_axes(ax)
        self.signal_line_ = None
        if self.signal_spectrum is not None:
            levels.append(decibels("signal_spectrum", self.signal_spectrum))
            (self.signal_line_,) = ax.plot(
                freqs[shown], levels[1], color=INPUT_COLOR, label="as recorded"
            )
        (self.line_,) = ax.plot(freqs[shown], levels[0], **{"label": "unwarped", **kwargs})
        self.noise_line_ = None
        if self.noise_spectrum is not None:
            levels.append(decibels("noise_spectrum", self.noise_spectrum))
            (self.noise_line_,) = ax.plot(
                freqs[shown], levels[-1], "--", color="C3", linewidth=1, label="noise"
            )
        top = np.nanmax(levels)
        bottom = max(top - dynamic_range, np.nanmin(levels))
        ax.set(xscale="log", ylabel="Density (dB/Hz)", ylim=(bottom - 3, top + 3))
        ax.margins(x=0)
        label_frequencies(ax.xaxis, freqs[shown][0], freqs[-1])
        ax.legend(loc="best", fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self
