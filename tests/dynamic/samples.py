"""Small data sets with all that the dynamic model must cope with."""

import numpy as np
import pandas as pd

import survform as sf

BLADDER = "(stop, status == 1) ~ tv(treatment + number + size)"
MIXED = "Surv(start, stop, event) ~ tv(g) + tv(z) + v"


def bladder(kind, **keywords):
    return sf.dynamic(kind + BLADDER, sf.datasets.load("bladder1"), id="id", **keywords)


def subjects(n=50, seed=0, delayed=True):
    """Make a row a subject, with ties, a group whose events come late, and delayed entry."""
    rng = np.random.default_rng(seed)
    g = rng.integers(0, 2, n)
    stop = np.ceil(8 * (rng.exponential(size=n) + 0.3 * g)) / 8
    start = stop * rng.random(n) * (rng.random(n) < 0.25) * delayed
    columns = {name: rng.normal(size=n) for name in ("z", "v", "u")}
    return pd.DataFrame(
        {
            "start": start,
            "stop": stop,
            "event": (rng.random(n) < 0.8).astype(int),
            "g": g,
            **columns,
            "o": rng.normal(scale=0.2, size=n),
            "w": rng.uniform(0.5, 2, n),
            "f": rng.integers(1, 4, n),
            "family": np.arange(n) // 3,
        }
    )


def histories(n=30, seed=0):
    """Make a row for each event or end of follow-up."""
    data = sf.datasets.simulate("recurrent", n, seed, frailty=0.2)
    fixed = subjects(n, seed)[["g", "v", "w", "f", "family"]]
    return data.join(fixed, on="id")


def reported(fit, times=(0.75, 1.0), subject=None):
    """Gather estimates of every kind, and their standard errors."""
    subject = subject or {"g": 1, "z": 0.3, "v": 0.2, "u": 0, "o": 0}
    curves = fit.get_effect("tv(z)", times), fit.get_prediction(subject, times, monotone=False)
    frames = [fit.summary_frame(), *(curve.summary_frame() for curve in curves)]
    table = np.vstack([frame[["estimate", "se"]].to_numpy() for frame in frames])
    assert np.isfinite(table).all()
    return table
