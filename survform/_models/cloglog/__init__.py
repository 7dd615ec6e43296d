"""The complementary log-log survival model, log(-log S(t)) = log R(t) + b'Z(t)."""
