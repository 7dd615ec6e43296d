"""Figures from the papers and from R, each beside the one that survform computes."""
