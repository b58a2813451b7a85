"""Inference on one recording: arrays in, frozen results out."""
