"""Measuring the noise: what in a recording does not follow the clock."""

from .measure import measure_noise, steady_background_is_plain

__all__ = ["measure_noise", "steady_background_is_plain"]
