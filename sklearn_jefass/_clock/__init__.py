"""Estimation of the clock: starts, evidence and coherent refinement."""
