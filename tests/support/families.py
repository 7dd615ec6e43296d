"""One way to fit each of the five models, for tests that apply to all of them."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

import survform as sf


def _study(n=160):
    rng = np.random.default_rng(0)
    x, g = rng.integers(10, 100, n), rng.choice(["large", "small", "éclair"], n)
    time, limit = rng.exponential(90, n) / np.exp((x - 55) / 120), rng.exponential(200, n)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "time": np.ceil(np.minimum(time, limit)).astype(int),
            "status": (time <= limit).astype(int),
            "x": x,
            "g": g,
            "z": rng.normal(size=n).round(2),
            "site": np.arange(n) % 2,
            "w": rng.uniform(0.5, 2, n).round(2),
        }
    )


STUDY = _study()


@dataclass(frozen=True)
class Family:
    """A model, the role that is its own, and what kinds of data it takes."""

    name: str
    own_role: str
    roles: tuple
    takes_visits: bool = True
    keywords: dict = field(default_factory=dict, hash=False)

    def __repr__(self):
        return self.name

    def own(self, inside):
        return self.own_role.format(inside)

    def model(self, data=STUDY, terms=None, response="Surv(time, status)", **keywords):
        formula = f"{response} ~ {terms or self.own('x') + ' + ph(g)'}"
        return getattr(sf, self.name)(formula, data, **self.keywords | keywords)

    def fit(self, *args, **keywords):
        return self.model(*args, **keywords).fit()

    @property
    def clean(self):
        """The fit to the study as it stands."""
        return _clean(self)


@cache
def _clean(family):
    return family.fit()


FAMILIES = [
    Family(
        "hazard",
        "add({})",
        ("ph", "aft", "add", "tv", "tt", "strata", "offset"),
        keywords={"center": True},
    ),
    Family("dynamic", "tv({})", ("ph", "tv", "offset"), takes_visits=False),
    Family("yang_prentice", "yp({})", ("yp", "ph", "po", "strata", "offset")),
    Family("cloglog", "tv({}, df=2)", ("ph", "tv", "tt", "strata", "offset")),
    Family("assisted_cox", "ph({})", ("ph", "strata", "offset"), takes_visits=False),
]
WITH_VISITS = [family for family in FAMILIES if family.takes_visits]


def having(role):
    return [family for family in FAMILIES if role in family.roles]
