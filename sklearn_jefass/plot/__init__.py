"""Plots of an analysis, in the manner of scikit-learn's Display classes.

Drawing needs Matplotlib: ``pip install matplotlib``.
"""

from ._convergence import ConvergenceDisplay
from ._orders import OrderLevelsDisplay, OrderMapDisplay, OrderSpectrumDisplay
from ._overview import OverviewDisplay
from ._representation import RepresentationDisplay
from ._spectrum import SpectrumDisplay
from ._warping import WarpingDisplay

__all__ = [
    "ConvergenceDisplay",
    "OrderLevelsDisplay",
    "OrderMapDisplay",
    "OrderSpectrumDisplay",
    "OverviewDisplay",
    "RepresentationDisplay",
    "SpectrumDisplay",
    "WarpingDisplay",
]
