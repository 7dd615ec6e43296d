"""Every default interval, test and band, on real covariates with simulated outcomes.

Each family's module maps a label to a function in `MODELS`. The function takes a `Trial` and a
`Checks`, simulates outcomes from the family's own model, fits it and records each check. A slow
one may set its attribute `runs`, to be recorded with fewer than 1,000.
"""
