"""The posterior of the source, given all that was fitted: of a whole signal, or as it arrives."""

from .posterior import Posterior, Prior

__all__ = ["Posterior", "Prior"]
