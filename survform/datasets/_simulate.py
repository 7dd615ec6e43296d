"""Draw a data set from a named design."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survform._errors import check_choice, check_count, listing
from survform.datasets import (
    _assisted_cox_designs,
    _cloglog_designs,
    _dynamic_designs,
    _hazard_designs,
    _yang_prentice_designs,
)

_DESIGNS: dict[str, Callable[..., pd.DataFrame]] = {
    **_hazard_designs.DESIGNS,
    **_assisted_cox_designs.DESIGNS,
    **_cloglog_designs.DESIGNS,
    **_yang_prentice_designs.DESIGNS,
    **_dynamic_designs.DESIGNS,
}


def simulate(design: str, n: int = 200, seed: Any = 0, **options: Any) -> pd.DataFrame:
    """Simulate subjects from a model whose true values are known.

    Parameters
    ----------
    design : str
        For `hazard`, "shape_invariant", "additive_age" or "four_roles"; for `dynamic`,
        "recurrent", "gap_times", "mixture" or "aalen"; for `yang_prentice`, "crossing" or
        "crossing_paths"; for `cloglog`, "log_time", "two_weibulls" or "cumulative_dose"; for
        `assisted_cox`, "logit_indicator" or "uniform_censoring".
    n : int
        The number of subjects.
    seed : int, numpy Generator or None
        Anything that ``numpy.random.default_rng`` takes.
    **options
        The design's own options, which the manual's page on data sets leads to.

    Returns
    -------
    DataFrame
        ``attrs["formula"]`` is the true model, ``attrs["keywords"]`` what else fitting it needs,
        and ``attrs["truth"]`` the true values of its constant parameters.

    Examples
    --------
    >>> import survform as sf
    >>> data = sf.datasets.simulate("shape_invariant", n=500, seed=1)
    >>> data.attrs["formula"]
    'Surv(time, status) ~ aft(z1) + ph(z2) + add(z3)'
    >>> data.attrs["truth"]
    {'aft(z1)': 0.5, 'ph(z2)': -0.5, 'add(z3)': 0.2}
    """
    check_choice("design", design, _DESIGNS)
    check_count("n", n, 1)
    draw = _DESIGNS[design]
    own = list(inspect.signature(draw).parameters)[2:]
    if unknown := [name for name in options if name not in own]:
        raise TypeError(
            f"The design {design!r} has no option {listing(unknown)}. "
            + (f"Its options are {listing(own)}." if own else "It takes none.")
        )
    return draw(np.random.default_rng(seed), n, **options)
