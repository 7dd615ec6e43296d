"""The functions of time that weight the estimating equations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from survform._arrays import Floats
from survform._errors import DataError, check_choice, listing
from survform._formula.time_options import TimeFunction
from survform._risk.columns import TimeWeights
from survform._risk.sweep import Sweep

Weight = str | TimeFunction

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)


def read_weight(weight: str | Callable[[Any], Any]) -> Weight:
    if callable(weight):
        return TimeFunction(weight, getattr(weight, "__name__", "weight"))
    check_choice("weight (unless it is a function of time)", weight, ("logrank", "gehan"))
    return weight


def time_weights(weight: Weight, sweep: Sweep, total: float) -> TimeWeights:
    """Evaluate the weight in each slot. Gehan's is the share of `total` that is at risk."""
    if isinstance(weight, TimeFunction):
        weights = smooth_weights(weight, sweep)
        if (bad := ~np.isfinite(weights.at + weights.across)[:, 0] | (weights.at[:, 0] < 0)).any():
            raise DataError(
                f"The weight {weight.name} must be finite and not negative, but is not at the "
                f"time {listing(sweep.slots.time[bad])}."
            )
        return weights
    if weight == "gehan":
        ones = np.ones((len(sweep.weight), 1))
        return TimeWeights.stepwise(sweep.presence.over_risk_sets(ones, sweep.weight / total))
    return TimeWeights.ones(len(sweep.slots))


def smooth_weights(function: Callable[[Floats], Floats], sweep: Sweep) -> TimeWeights:
    """Evaluate a function at the events and, beside additive terms, across each slot."""
    time, has_event = sweep.slots.time, sweep.events > 0
    at = np.zeros((len(time), 1))
    at[has_event, 0] = function(time[has_event])
    if sweep.drift is None:
        return TimeWeights.stepwise(at)
    nodes = time[:, None] - sweep.slots.width[:, None] * (_NODES + 1) / 2
    across = function(nodes.ravel()).reshape(nodes.shape) @ (_NODE_WEIGHTS / 2)
    return TimeWeights(at, across[:, None])
