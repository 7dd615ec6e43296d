"""Residuals, concordance, and the hazard that the fit expects of a group."""

import numpy as np
import pandas as pd

from survform._arrays import Floats, Ints, reciprocal
from survform._errors import check_choice, rows_at
from survform._models.cloglog.equations import Moments, State
from survform._models.cloglog.errors import Errors
from survform._risk.concordance import concordance, rounded, timed_concordance
from survform._risk.residuals import KINDS, by_event, deviance
from survform._risk.risk import at_risk
from survform._risk.slots import Slots


def residuals(errors: Errors, kind: str) -> pd.Series | pd.DataFrame:
    check_choice("kind", kind, KINDS)
    state, equations = errors.state, errors.state.equations
    design, events = equations.design, equations.events
    names = [parameter.name for parameter in equations.layout.expansion.parameters]
    if kind in ("martingale", "deviance"):
        values = state.martingales(np.ones((len(events), 1)))[:, 0]
        values = values if kind == "martingale" else _deviance(values, state)
        return pd.Series(values, index=design.labels, name=kind)
    if kind in ("score", "dfbeta"):
        values = errors.moments.residuals
        if kind == "dfbeta":
            values = design.sampling[:, None] * values @ errors.bread.T
        return pd.DataFrame(values, index=design.labels, columns=names, copy=True)
    plain = Moments(state, equations.covariates)
    values = plain.at_events - (plain.expected / events[:, None])[equations.failing_slot]
    if kind == "scaled_schoenfeld":
        if not (equations.layout.is_cox and equations.weights.is_plain):
            raise ValueError(
                "Scaled Schoenfeld residuals are defined for Cox fits only: nothing that varies "
                "in time, and no weight=. Use test_proportional_hazards()."
            )
        values = state.params + events.sum() * values @ errors.bread
    return by_event(design, equations.failing, values, names)


def _deviance(martingale: Floats, state: State) -> Floats:
    design = state.equations.design
    if (negative := martingale > design.event).any():
        raise ValueError(
            "Deviance residuals are not defined here: the expected number of events is negative "
            f"in {rows_at(design.labels[negative])}. Use martingale residuals."
        )
    return deviance(martingale, design.event)


def concordance_of(state: State) -> float:
    """Rank those at risk by b'Z(t), and so by their cumulative hazards at that time."""
    equations, risk = state.equations, state.recursion.stays
    design, slots = equations.design, equations.slots

    def score(rows: Ints, k: int) -> Floats:
        return rounded(risk.log_at(rows, np.full(len(rows), k)))

    if equations.layout.expansion.bases:
        return timed_concordance(slots, design.event, design.weight, score)
    return concordance(slots, design.event, design.weight, score(np.arange(len(design)), 0))


def expected_hazard(state: State, rows: Ints, times: Floats) -> Floats:
    """Accumulate the fitted increments, averaged over those of these rows that are at risk."""
    design, slots, recursion = state.equations.design, state.equations.slots, state.recursion
    member = np.zeros((len(design), 1))
    member[rows] = 1
    expected = recursion.by_slot(*recursion.sums(member))[:, 0]
    order = np.argsort(slots.time)
    # The group's risk set takes in all strata.
    pooled = Slots(design.event_times, np.array([0, len(design.event_times)]), rows[:0], rows[:0])
    pooled = pooled.for_rows(design.start, design.stop, np.zeros_like(design.stratum))
    present = at_risk(pooled).over_risk_sets(member, design.weight)[:, 0]
    increments = expected * reciprocal(present)[np.searchsorted(pooled.time, slots.time)]
    totals = np.append(0, np.cumsum(increments[order]))
    return totals[np.searchsorted(slots.time[order], times, side="right")]
