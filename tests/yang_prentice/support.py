"""The small, untidy problem that most of these tests share."""

from functools import cache

import numpy as np
import pytest

import survform as sf
from tests.yang_prentice.direct import Direct

ROLES = {"x": "yp", "u": "yp", "z": "ph", "v": "po"}
# The problem is kept small for the dense likelihood's sake.
SMALL = pytest.mark.filterwarnings("ignore:.*too few events")


@cache
def untidy():
    """Give start/stop rows with ties, delayed entry, gaps, changing values, strata and weights."""
    data = sf.datasets.simulate("crossing_paths", 120, seed=0, clustered=True)
    rng = np.random.default_rng(0)
    data = data.assign(start=np.ceil(data.start * 8) / 8, stop=np.ceil(data.stop * 8) / 8)
    data = data[data.start < data.stop].rename(columns={"status": "event", "u": "v"})
    gap = data.duplicated("id") & (data.stop - data.start > 0.25) & (data.id % 3 == 0)
    return data.assign(
        start=data.start + 0.125 * gap,
        u=rng.integers(0, 2, 120)[data.id],
        g=data.id % 2,
        w=rng.uniform(0.5, 2, 120)[data.id],
        f=1 + data.id % 3,
    ).reset_index(drop=True)


def model_of(roles=ROLES, data=None, strata=None, offset=None, **keywords):
    terms = [f"{role}({name})" for name, role in roles.items()]
    terms += [f"strata({strata})"] * (strata is not None)
    terms += [f"offset({offset})"] * (offset is not None)
    data = untidy() if data is None else data
    return sf.yang_prentice(
        f"Surv(start, stop, event) ~ {' + '.join(terms)}", data, id="id", **keywords
    )


def direct_of(roles=ROLES, **options):
    return Direct(untidy(), roles, **options)


def point_of(results):
    """Give the estimate in the parameters of Direct."""
    return np.append(results.params, results._fit.solution.log_jumps)


def veteran(terms, data=None, **keywords):
    data = sf.datasets.load("veteran") if data is None else data
    return sf.yang_prentice(f"Surv(time, status) ~ {terms}", data, **keywords)
