"""Sums over risk sets: the counting-process arithmetic that the families share."""
