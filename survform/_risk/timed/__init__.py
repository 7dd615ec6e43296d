"""Sums of a risk that varies smoothly with time."""
