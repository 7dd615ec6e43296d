"""Designs for the complementary log-log model."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import brentq

from survform._arrays import Floats, Ints
from survform._errors import check_count
from survform.datasets._frames import attend, censor, with_model

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)
_UNIT_NODES, _UNIT_WEIGHTS = (_NODES + 1) / 2, _NODE_WEIGHTS / 2
_END_OF_STUDY = 2.0


def _power_law(
    generator: Generator,
    n: int,
    law: Callable[[Floats], tuple[Floats, Floats]],
    share: float | None,
    earliest: float | None,
    censored: float,
) -> pd.DataFrame:
    """Draw from the cumulative hazard a t^k, where (a, k) = law(z).

    z is 1 with probability `share`, or else uniform on (0, 2). Censoring is uniform on
    (earliest, c), or else at c, with c such that it takes the share `censored`.
    """
    if share is not None and not 0 < share < 1:
        raise ValueError(f"share must lie between 0 and 1; got {share!r}.")
    levels, mass = (2 * _UNIT_NODES, _UNIT_WEIGHTS)
    if share is not None:
        levels, mass = np.array([0.0, 1.0]), np.array([1 - share, share])
    if (law(np.array([0.0, 2.0 if share is None else 1.0]))[1] < 0.1).any():
        raise ValueError("beta is so far below zero that survival would hardly fall, or rise.")

    def limits(end: float, uniform: Floats) -> Floats:
        return np.full_like(uniform, end) if earliest is None else earliest + end * uniform

    def excess(log_end: float) -> float:
        size, shape = law(levels)
        survival = np.exp(-size * limits(np.exp(log_end), _UNIT_NODES)[:, None] ** shape)
        return float(_UNIT_WEIGHTS @ survival @ mass - censored)

    z = generator.random(n)
    z = 2 * z if share is None else (z < share).astype(float)
    size, shape = law(z)
    time = (generator.exponential(size=n) / size) ** (1 / shape)
    return censor(time, limits(np.exp(brentq(excess, -20, 20)), generator.random(n)), z=z)


def _log_time(
    generator: Generator, n: int, beta: float = 0.5, share: float | None = None
) -> pd.DataFrame:
    """Zheng's model 4.2, as in Table 4.2 or, given the `share` with z = 1, as in Table 4.4."""
    earliest, censored = (None, 0.3) if share is None else (1.0, 0.2)
    frame = _power_law(
        generator, n, lambda z: (np.full_like(z, 0.5), 1 + beta * z), share, earliest, censored
    )
    return with_model(frame, "Surv(time, status) ~ tt(z, 'log')", {"tt(z, log)": beta})


def _two_weibulls(
    generator: Generator, n: int, beta: tuple[float, float] = (0.5, -0.2), share: float = 0.5
) -> pd.DataFrame:
    """Zheng's model 4.4."""
    if len(beta) != 2:
        raise ValueError("beta needs two values: the effects of z and of z log t.")
    frame = _power_law(
        generator, n, lambda z: (0.04 * np.exp(beta[0] * z), 2 + beta[1] * z), share, 0.5, 0.2
    )
    truth = {"z": beta[0], "tt(z, log)": beta[1]}
    return with_model(frame, "Surv(time, status) ~ z + tt(z, 'log')", truth)


def _cumulative_dose(generator: Generator, n: int, n_visits: int = 40) -> pd.DataFrame:
    """A dose that builds up at a rate which changes at t = 1; a row for each visit attended."""
    check_count("n_visits", n_visits, 1)
    trt, rates = generator.integers(0, 2, n), generator.uniform(0, 1, (2, n))

    def dose(t: Floats, who: Ints | slice) -> Floats:
        return rates[0, who] * np.minimum(t, 1) + rates[1, who] * np.maximum(t - 1, 0)

    # Bisect for the time at which 0.4 t exp(0.5 dose - 0.5 trt) reaches an exponential draw.
    target, time = generator.exponential(size=n), np.zeros(n)
    for step in 2 * _END_OF_STUDY * 0.5 ** np.arange(1, 45):
        trial = time + step
        hazard = 0.4 * trial * np.exp(0.5 * dose(trial, slice(None)) - 0.5 * trt)
        time = np.where(hazard < target, trial, time)
    limit = np.minimum(generator.exponential(6, n), _END_OF_STUDY)
    visits = np.arange(n_visits) * _END_OF_STUDY / n_visits
    rows, subject, number = attend(censor(time, limit, trt=trt), visits)
    return with_model(
        rows.assign(dose=dose(visits[number], subject)),
        "Surv(time, status) ~ dose + trt",
        {"dose": 0.5, "trt": -0.5},
        id="id",
        visit_time="visit",
    )


DESIGNS: dict[str, Callable[..., pd.DataFrame]] = {
    "log_time": _log_time,
    "two_weibulls": _two_weibulls,
    "cumulative_dose": _cumulative_dose,
}
