"""Time-warping estimation, adapted time-scale analysis and denoising for scikit-learn."""

__version__ = "0.1.0"
