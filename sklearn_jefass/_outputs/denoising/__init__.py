"""Removing the noise: Wiener filters at several resolutions, blended by their estimated error."""

from .removal import remove_noise

__all__ = ["remove_noise"]
