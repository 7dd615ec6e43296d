"""Subjects drawn from a real cohort, followed until a given number of events."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

COHORTS = Path(__file__).parents[3] / "shared" / "data" / "cohorts"


@cache
def formulas():
    """Give each cohort's four-role formula."""
    if not COHORTS.is_dir():
        raise FileNotFoundError(f"This study needs the cohorts, which are not shipped: {COHORTS}")
    return json.loads((COHORTS / "formulas.json").read_text())


def read(name):
    return pd.read_csv(COHORTS / f"{name}.csv")


@cache
def covariates(name):
    """Give a cohort's four columns at entry, in raw units, under the same names for all."""
    columns = re.findall(r"(?:tv|ph|aft|add)\((\w+)\)", formulas()[name])
    table = read(name).groupby("id")[columns].first()
    table = table.set_axis(["marker", "group", "z", "age"], axis=1).astype(float)
    # One cohort records age from 60, and an additive rate must be positive.
    age = table.age + 60 * (table.age.min() < 0)
    return table.assign(group=table.group - table.group.min(), age=age)


class Trial:
    """One run. `data` has a skewed `marker`, a 0/1 `group`, a third covariate `z`, and `age`."""

    def __init__(self, generator, cohort, events, censoring):
        self.generator, self.events, self.cohort = generator, events, covariates(cohort)
        self.n = round(100 * events / (100 - censoring))
        rows = generator.integers(len(self.cohort), size=self.n)
        self.data = self.cohort.iloc[rows].reset_index(drop=True)

    def coefficient(self, column, size):
        """Give a slope, of either sign, that makes `size` across the middle 98% of the cohort."""
        low, high = self.cohort[column].quantile([0.01, 0.99])
        return self.generator.choice([-1, 1]) * size / (high - low)

    @property
    def patient(self):
        """A subject to predict for: in group 1, at the marker's upper quartile, else typical."""
        marker = self.cohort.marker.quantile(0.75)
        return self.cohort.quantile(0.5, interpolation="lower").to_dict() | {
            "marker": marker,
            "group": 1.0,
        }

    def follow_up(self, times):
        """Give each subject's limit: uniform from 0.3 to 1 of what yields the events wanted.

        `times` has a row for each subject, and for recurrent events a column for each event.
        """
        share = self.generator.uniform(0.3, 1, self.n)
        needed = np.sort((np.reshape(times, (self.n, -1)) / share[:, None]).ravel())
        return share * needed[self.events - 1 : self.events + 1].mean()

    def observe(self, times):
        """Give the data with the columns `time` and `status`."""
        limit = self.follow_up(times)
        return self.data.assign(time=np.minimum(times, limit), status=times <= limit)
