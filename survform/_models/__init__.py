"""The model families; each adds only its mathematics."""
