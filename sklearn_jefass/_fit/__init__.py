"""The fit: one recording in, one frozen model out."""
