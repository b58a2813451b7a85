"""Kinds of evidence for a rate. Each gives tracks, and knows nothing of the others."""
