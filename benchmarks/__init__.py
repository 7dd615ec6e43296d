"""Time survform beside its peers: python -m benchmarks --help."""
