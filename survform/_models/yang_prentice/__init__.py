"""Short- and long-term hazard ratios, by nonparametric maximum likelihood."""
