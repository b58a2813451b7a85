"""Tracking and denoising a stream: the same posterior, with its backward pass cut short."""
