"""Solvers, covariance, resampling and tests, and what a family must supply to them."""
