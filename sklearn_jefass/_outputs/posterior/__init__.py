"""The posterior of the source, given all that was fitted: of a whole signal, or as it arrives."""

from .live import LiveFilter
from .posterior import Posterior, Prior

__all__ = ["LiveFilter", "Posterior", "Prior"]
