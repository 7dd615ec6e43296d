"""Designs for the dynamic model. In all of them the cumulative baseline is t."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import log_ndtr

from survform._arrays import Floats, Ints
from survform._errors import check_choice
from survform.datasets._frames import censor, with_model

Link = Callable[[Floats], Floats]

_END_OF_STUDY = 3.0
_MOST_GAPS = 10_000
_SHORTEST_GAP = 1e-6  # Times that differ only by rounding would count as one.


def _constant(t: Floats) -> Floats:
    return np.full_like(t, 0.5)


def _exponential(t: Floats) -> Floats:
    return np.exp(-t / math.e)


def _hyperbolic(t: Floats) -> Floats:
    return 1 / (1 + 2 * t)


def _hump(t: Floats) -> Floats:
    return 2.5 * t * np.exp(-1.5 * t)


# For the covariates below, t exp(b(t) z) increases under each of them.
EFFECTS: dict[str, Callable[[Floats], Floats]] = {
    "constant": _constant,
    "exponential": _exponential,
    "hyperbolic": _hyperbolic,
    "hump": _hump,
}


def _cumulative(effect: str, t: Floats, z: Floats, link: Link = np.exp) -> Floats:
    check_choice("effect", effect, EFFECTS)
    return t * link(EFFECTS[effect](t) * z)


def _inverse(effect: str, level: Floats, z: Floats, link: Link = np.exp) -> Floats:
    """Find by bisection when the cumulative curve reaches each level; |b(t) z| is at most 1."""
    time, width = level, 1.0
    for _ in range(45):
        width /= 2
        time = time * np.exp(np.where(_cumulative(effect, time, z, link) < level, width, -width))
    return time


def _histories(subject: Ints, time: Floats, follow_up: Floats, z: Floats) -> pd.DataFrame:
    """List each subject's events, then its end of follow-up."""
    status = np.repeat([1, 0], [len(time), len(z)])
    subject, time = np.append(subject, np.arange(len(z))), np.append(time, follow_up)
    frame = pd.DataFrame({"id": subject, "time": time, "status": status, "z": z[subject]})
    return frame.sort_values(["id", "time"], ignore_index=True)


def _true_average(effect: str) -> dict[str, float]:
    """Give tv(z) if it is known: for any other effect it depends on the sample's window."""
    return {"tv(z)": 0.5} if effect == "constant" else {}


def _recurrent(
    generator: Generator, n: int, effect: str = "exponential", frailty: float = 0.5
) -> pd.DataFrame:
    """Soh's section 2.3: Poisson processes, with a gamma frailty of this variance."""
    if not frailty >= 0:
        raise ValueError(f"frailty is a variance, and cannot be {frailty!r}.")
    z, follow_up = generator.random(n), generator.uniform(0, _END_OF_STUDY, n)
    mean = _cumulative(effect, follow_up, z)
    proneness = generator.gamma(1 / frailty, frailty, n) if frailty else 1.0
    subject = np.repeat(np.arange(n), generator.poisson(proneness * mean))
    time = _inverse(effect, generator.random(len(subject)) * mean[subject], z[subject])
    frame = _histories(subject, time, follow_up, z)
    return with_model(frame, "Recur(time, status) ~ tv(z)", _true_average(effect), id="id")


def _gap_times(
    generator: Generator, n: int, effect: str = "hyperbolic", correlation: float = 0.5
) -> pd.DataFrame:
    """Soh's section 3.3: renewal processes, with a subject's gaps tied by a normal copula."""
    if not 0 <= correlation <= 1:
        raise ValueError(f"correlation must lie between 0 and 1; got {correlation!r}.")
    z, follow_up = generator.uniform(-1, 1, n), generator.uniform(0, _END_OF_STUDY, n)
    own = np.sqrt(correlation) * generator.standard_normal(n)
    followed, now, batch, subjects, times = np.arange(n), np.zeros(n), 4, [], []
    while len(followed) and batch < _MOST_GAPS:
        noise = np.sqrt(1 - correlation) * generator.standard_normal((len(followed), batch))
        gaps = _inverse(effect, -log_ndtr(-own[followed, None] - noise), z[followed, None])
        time = now[:, None] + np.maximum(gaps, _SHORTEST_GAP).cumsum(axis=1)
        seen = time < follow_up[followed, None]
        subjects.append(followed[np.nonzero(seen)[0]])
        times.append(time[seen])
        followed, now, batch = followed[seen[:, -1]], time[seen[:, -1], -1], 4 * batch
    follow_up[followed] = now + _SHORTEST_GAP  # The rare subject with thousands of events.
    frame = _histories(np.concatenate(subjects), np.concatenate(times), follow_up, z)
    return with_model(frame, "Gap(time, status) ~ tv(z)", _true_average(effect), id="id")


def _mixture(
    generator: Generator, n: int, effect: str = "hyperbolic", first_censoring: float = 0.0
) -> pd.DataFrame:
    """Soh's section 4.3: S(t) = exp(-t exp(b(t) z - v))."""
    if not 0 <= first_censoring <= _END_OF_STUDY:
        raise ValueError(f"first_censoring must lie between 0 and 3; got {first_censoring!r}.")
    z, v = generator.uniform(-1, 1, (2, n))
    time = _inverse(effect, generator.exponential(size=n) * np.exp(v), z)
    frame = censor(time, generator.uniform(first_censoring, _END_OF_STUDY, n), z=z, v=v)
    return with_model(frame, "Surv(time, status) ~ tv(z) + v", {"v": -1.0} | _true_average(effect))


def _aalen(generator: Generator, n: int, effect: str = "constant") -> pd.DataFrame:
    """Aalen's model, with the cumulative hazard t + t b(t) z."""
    z = (generator.random(n) < 0.5).astype(float)
    time = _inverse(effect, generator.exponential(size=n), z, partial(np.add, 1))
    frame = censor(time, generator.uniform(0, _END_OF_STUDY, n), z=z)
    return with_model(frame, "Surv(time, status) ~ tv(z)", {}, link="identity")


DESIGNS: dict[str, Callable[..., pd.DataFrame]] = {
    "recurrent": _recurrent,
    "gap_times": _gap_times,
    "mixture": _mixture,
    "aalen": _aalen,
}
