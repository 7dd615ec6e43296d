"""The shape-invariant hazard model of Zheng and Chen, with Cox, rank AFT and Lin-Ying."""
