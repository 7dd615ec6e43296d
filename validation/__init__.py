"""Long simulations that check coverage, size and power."""
