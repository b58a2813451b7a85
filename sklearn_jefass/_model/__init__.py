"""The JEFAS-S prior on wavelet coefficients, and its posterior."""
