"""Designs for the Yang-Prentice model. In all of them the baseline is Lambda(t) = t, at x = 0."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator

from survform._arrays import Floats
from survform._errors import check_choice
from survform.datasets._frames import censor, with_model

_SWITCH_RATE = 1.0
_LATEST_ENTRY = 0.5
_FAMILY_SIZE = 4


def _integral(time: Floats, short: Floats, long: Floats) -> Floats:
    return np.exp(long) * np.log1p(np.exp(short - long) * np.expm1(time))


def _time_of(integral: Floats, short: Floats, long: Floats) -> Floats:
    """Invert `_integral`."""
    with np.errstate(over="ignore"):
        return np.log1p(np.exp(long - short) * np.expm1(integral / np.exp(long)))


def _crossing(
    generator: Generator,
    n: int,
    short: float = -0.5,
    long: float = 0.5,
    covariate: str = "uniform",
    follow_up: float = 2.0,
) -> pd.DataFrame:
    """Draw Diao, Zeng and Yang's section 4: one covariate, uniform on (-1, 1) or +-0.5."""
    check_choice("covariate", covariate, ("uniform", "binary"))
    if not follow_up > 0:
        raise ValueError(f"follow_up must be positive; got {follow_up!r}.")
    x = generator.uniform(-1, 1, n)
    x = x if covariate == "uniform" else np.where(x > 0, 0.5, -0.5)
    time = _time_of(generator.exponential(size=n), short * x, long * x)
    end = np.minimum(follow_up, generator.uniform(0, 4, n))
    truth = {"short(x)": short, "long(x)": long}
    return with_model(censor(time, end, x=x), "Surv(time, status) ~ x", truth)


def _crossing_paths(generator: Generator, n: int, clustered: bool = False) -> pd.DataFrame:
    """Draw start/stop rows with all three roles, a value that changes once, and delayed entry.

    If `clustered`, families share a normal effect on their event times and their value of u; the
    model holds for each subject alone.
    """
    family = np.arange(n) // (_FAMILY_SIZE if clustered else 1)
    before, after, z = generator.uniform(-1, 1, (3, n))
    u = generator.choice([-0.5, 0.5], n)[family]
    shared = generator.standard_normal((2, n))[:, family]
    # Half the squared length of a standard normal pair is a unit exponential.
    target = ((0.8**0.5 * shared + 0.2**0.5 * generator.standard_normal((2, n))) ** 2).sum(0) / 2
    entry = generator.uniform(0, _LATEST_ENTRY, n) * (generator.random(n) < 0.3)
    switch = entry + generator.exponential(1 / _SWITCH_RATE, n)
    end = np.minimum(3.0, entry + generator.uniform(0, 6, n))

    old, new = ((x + 0.5 * z - 0.7 * u, -0.5 * x + 0.5 * z) for x in (before, after))
    target += _integral(entry, *old)
    left = target - _integral(switch, *old)
    later = _time_of(np.maximum(left, 0) + _integral(switch, *new), *new)
    time = np.where(left > 0, later, _time_of(target, *old))
    stop, failed = np.minimum(time, end), time <= end

    changed = switch < stop
    fixed = pd.DataFrame({"id": np.arange(n), "family": family, "z": z, "u": u})
    opening = fixed.assign(
        start=entry, stop=np.minimum(switch, stop), status=(failed & ~changed) * 1, x=before
    )
    closing = fixed.assign(start=switch, stop=stop, status=failed * 1, x=after)[changed]
    return with_model(
        pd.concat([opening, closing]).sort_values(["id", "start"], ignore_index=True),
        "Surv(start, stop, status) ~ x + ph(z) + po(u)",
        {"short(x)": 1.0, "long(x)": -0.5, "ph(z)": 0.5, "po(u)": -0.7},
        id="id",
        **({"cluster": "family"} if clustered else {}),
    )


DESIGNS: dict[str, Callable[..., pd.DataFrame]] = {
    "crossing": _crossing,
    "crossing_paths": _crossing_paths,
}
