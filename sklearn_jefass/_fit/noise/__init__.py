"""Measuring the noise: what in a recording does not follow the clock."""

from .measure import is_riddled, measure_noise, missed_background
from .steady import without_silence

__all__ = ["is_riddled", "measure_noise", "missed_background", "without_silence"]
