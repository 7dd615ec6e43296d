"""Designs for the shape-invariant hazard model. In all of them lambda0(t) = 1 / (1 + t)."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import brentq

from survform._arrays import Floats
from survform._errors import check_choice
from survform.datasets._frames import attend, censor, with_model

_VISITS = np.linspace(0, 2.5, 6)
_END_OF_STUDY = 3.0


def _event_times(generator: Generator, aft: Floats, ph: Floats, rate: Floats) -> Floats:
    """Take the first of two events, one from each part of the hazard."""
    with np.errstate(divide="ignore", over="ignore"):
        multiplicative = np.expm1(generator.exponential(size=len(aft)) / np.exp(ph)) / np.exp(aft)
        return np.minimum(multiplicative, generator.exponential(size=len(aft)) / rate)


def _paper_sample(
    generator: Generator, n: int, beta: tuple[float, ...], covariates: str
) -> tuple[Floats, Floats]:
    z = generator.random((3, n))
    z = z if covariates == "uniform" else (z < 0.5).astype(float)
    return _event_times(generator, *(b * column for b, column in zip(beta, z, strict=True))), z


@cache
def _censoring_rate(beta: tuple[float, ...], covariates: str, share: float) -> float:
    """Find the exponential rate that censors this share of a large, fixed sample."""
    time, _ = _paper_sample(np.random.default_rng(0), 200_000, beta, covariates)
    return float(np.exp(brentq(lambda x: np.mean(-np.expm1(-np.exp(x) * time)) - share, -40, 40)))


def _shape_invariant(
    generator: Generator,
    n: int,
    beta: tuple[float, float, float] = (0.5, -0.5, 0.2),
    censoring: float = 0.28,
    covariates: str = "binary",
) -> pd.DataFrame:
    """Zheng and Chen's section 4.2."""
    check_choice("covariates", covariates, ("binary", "uniform"))
    if len(beta) != 3 or beta[2] < 0 or not 0 < censoring < 1:
        raise ValueError(
            "beta needs three values, the last not negative; censoring lies in (0, 1)."
        )
    time, z = _paper_sample(generator, n, tuple(beta), covariates)
    limit = generator.exponential(1 / _censoring_rate(tuple(beta), covariates, censoring), n)
    return with_model(
        censor(time, limit, z1=z[0], z2=z[1], z3=z[2]),
        "Surv(time, status) ~ aft(z1) + ph(z2) + add(z3)",
        dict(zip(("aft(z1)", "ph(z2)", "add(z3)"), beta, strict=True)),
    )


def _additive_age(generator: Generator, n: int) -> pd.DataFrame:
    """An additive covariate far from zero, correlated with a multiplicative one."""
    age = generator.uniform(30, 70, n)
    marker = 0.5 * (age - 50) / 11.5 + np.sqrt(0.75) * generator.standard_normal(n)
    vl = generator.standard_normal(n)
    time = _event_times(generator, 0.5 * vl, -0.5 * marker, 0.004 * age)
    return with_model(
        censor(time, generator.exponential(4, n), vl=vl, marker=marker, age=age),
        "Surv(time, status) ~ aft(vl) + ph(marker) + add(age)",
        {"aft(vl)": 0.5, "ph(marker)": -0.5, "add(age)": 0.004},
    )


def _four_roles(generator: Generator, n: int, effect: str = "constant") -> pd.DataFrame:
    """All four roles, with cd4 remeasured six times; a row for each visit attended."""
    check_choice("effect", effect, ("constant", "fading"))

    def beta(t: Floats) -> Floats:
        return np.full_like(t, -0.5) if effect == "constant" else -0.9 * np.exp(-t)

    trt, vl = generator.integers(0, 2, n), generator.standard_normal(n)
    age, clock = generator.uniform(30, 70, n), np.exp(0.5 * vl)
    steps = generator.standard_normal((n, len(_VISITS))) * np.where(_VISITS == 0, 1, 0.5)
    cd4, time = steps.cumsum(axis=1), np.full(n, np.inf)
    for visit, (start, stop) in enumerate(zip(_VISITS, [*_VISITS[1:], _END_OF_STUDY], strict=True)):
        # Thinning. The baseline falls and the effect is monotone, which bounds the hazard.
        def hazard(t: Floats, log_risk: Floats) -> Floats:
            return clock / (1 + t * clock) * np.exp(log_risk - 0.5 * trt) + 0.003 * age

        now, value = np.full(n, start), cd4[:, visit]
        bound = hazard(now, np.outer(value, beta(np.array([start, stop]))).max(axis=1))
        while (waiting := np.isinf(time) & (now <= stop)).any():
            now = now + generator.exponential(1 / bound)
            accepted = generator.random(n) * bound < hazard(now, value * beta(now))
            time = np.where(waiting & accepted & (now <= stop), now, time)
    limit = np.minimum(generator.exponential(6, n), _END_OF_STUDY)
    rows, subject, number = attend(censor(time, limit, vl=vl, age=age, trt=trt), _VISITS)
    truth = {"ph(trt)": -0.5, "aft(vl)": 0.5, "add(age)": 0.003}
    return with_model(
        rows.assign(cd4=cd4[subject, number]),
        "Surv(time, status) ~ tv(cd4) + ph(trt) + aft(vl) + add(age)",
        truth | ({"tv(cd4)": -0.5} if effect == "constant" else {}),
        id="id",
        visit_time="visit",
    )


DESIGNS: dict[str, Callable[..., pd.DataFrame]] = {
    "shape_invariant": _shape_invariant,
    "additive_age": _additive_age,
    "four_roles": _four_roles,
}
