"""Sums of a risk that varies with time, r_ik = exp(eta_i + x_i'g_k), in near-linear time."""
