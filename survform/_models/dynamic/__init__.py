"""Unsmoothed time-varying effects on the cumulative scale (Soh 2019; Peng and Huang 2007)."""
