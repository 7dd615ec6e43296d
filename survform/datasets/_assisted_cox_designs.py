"""Designs for the assisted Cox model: Mondal's section 3.3. In both, lambda0(t) = 1."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import expit

from survform._arrays import Floats
from survform.datasets._frames import with_model

# Event times, censoring times and z, given the parameter gamma that sets the share censored.
Sampler = Callable[[Generator, int, float], tuple[Floats, Floats, Floats]]


def _exponential(generator: Generator, n: int, gamma: float) -> tuple[Floats, Floats, Floats]:
    z, unit = generator.uniform(1, 2, n), generator.exponential(size=(2, n))
    return unit[0] / np.exp(z), unit[1] / np.exp(gamma * z), z


def _uniform(generator: Generator, n: int, log_gamma: float) -> tuple[Floats, Floats, Floats]:
    z = generator.uniform(1, 2, n)
    return generator.exponential(1 / z), generator.uniform(0, np.exp(log_gamma) * z), z


@cache
def _calibrate(sampler: Sampler, censoring: float, missing: float) -> tuple[float, float]:
    """Find the gamma and alpha that give these shares in a large, fixed sample."""

    def sample(gamma: float) -> tuple[Floats, Floats, Floats]:
        return sampler(np.random.default_rng(0), 100_000, gamma)

    gamma = brentq(lambda g: np.greater(*sample(g)[:2]).mean() - censoring, -30, 30, xtol=1e-4)
    if not missing:
        return gamma, np.inf
    event, limit, z = sample(gamma)
    seen = np.minimum(event, limit) + z
    return gamma, brentq(lambda alpha: expit(-alpha * seen).mean() - missing, -750, 750)


def _draw(
    sampler: Sampler, generator: Generator, n: int, censoring: float, missing: float
) -> pd.DataFrame:
    """Hide each indicator with the probability 1 / (1 + exp(alpha (time + z)))."""
    if not 0 < censoring < 1 or not 0 <= missing < 1:
        raise ValueError("censoring lies in (0, 1), and missing in [0, 1).")
    gamma, alpha = _calibrate(sampler, censoring, missing)
    event, limit, z = sampler(generator, n, gamma)
    time = np.minimum(event, limit)
    status = np.where(generator.random(n) < expit(alpha * (time + z)), event <= limit, np.nan)
    return pd.DataFrame({"time": time, "status": status, "z": z})


def _logit_indicator(
    generator: Generator, n: int, censoring: float = 0.35, missing: float = 0.0
) -> pd.DataFrame:
    """Hazards exp(z) and exp(gamma z) for event and censoring, so that m is a logit in z."""
    frame = _draw(_exponential, generator, n, censoring, missing)
    return with_model(frame, "Surv(time, status) ~ z", {"z": 1.0}, event_model="z")


def _uniform_censoring(
    generator: Generator, n: int, censoring: float = 0.25, missing: float = 0.0
) -> pd.DataFrame:
    """Hazard z and censoring uniform on (0, gamma z). The cauchit model for m is wrong."""
    frame = _draw(_uniform, generator, n, censoring, missing)
    formula = "Surv(time, status) ~ log(z)"
    return with_model(frame, formula, {"log(z)": 1.0}, event_model="time + z", link="cauchit")


DESIGNS: dict[str, Callable[..., pd.DataFrame]] = {
    "logit_indicator": _logit_indicator,
    "uniform_censoring": _uniform_censoring,
}
