"""Warnings about data that the dynamic model can fit, but that may mislead it."""

import numpy as np

from survform._arrays import run_ends
from survform._design.design import Design
from survform._errors import rows_at
from survform._models.dynamic.equations import State

_FEW_SUBJECTS = 10
_WILD_ENTRY = 3.0


def cautions_of(state: State) -> tuple[str, ...]:
    return (*_open_ends(state.design), *_wild_entries(state))


def _open_ends(design: Design) -> list[str]:
    """Notice recurrent events listed without the ends of follow-up."""
    if design.recipe.formula.response.kind != "Recur":
        return []
    order = np.lexsort((design.stop, design.subject))
    final = order[run_ends(design.subject[order])]
    final = final[np.isin(design.subject[final], design.subject[design.event])]
    if (
        len(final) < _FEW_SUBJECTS
        or not design.event[final].all()
        or not np.ptp(design.stop[final])
    ):
        return []
    return [
        "No subject is followed past its last event, so each one's follow-up is taken to end "
        "there, which overstates the number of events. Add a row with no event for each end of "
        "follow-up."
    ]


def _wild_entries(state: State) -> list[str]:
    """Notice an entry at a fitted value far above that of all those at risk together."""
    design, layout, spells = state.design, state.layout, state.layout.spells
    if not layout.log_link or layout.p == 1:
        return []
    late = np.flatnonzero((layout.estimable.live < spells.first) & (spells.first < spells.last))
    cell, x = spells.first[late], layout.columns[: layout.p, late]
    own = np.einsum("ia,ai->i", state.beta[cell], x)
    total = state.after[cell - 1, 0, 0] / design.sampling[design.event].mean()
    with np.errstate(all="ignore"):
        own += np.log(state.row_risk[spells.row[late]])
        wild = (own > np.log(_WILD_ENTRY * total)) & (own > 0)
    if not wild.any():
        return []
    subjects = design.subjects[np.unique(design.subject[spells.row[late[wild]]])]
    return [
        f"So few are at risk at time {layout.timeline.end_time(int(cell[wild].min()) - 1):g} that "
        f"the cumulative hazard at the entry of {rows_at(subjects, 'subject')} is a wild "
        "extrapolation, which all later estimates inherit. Count from a later time, t0: keep the "
        "rows with stop > t0 and raise each start to at least t0."
    ]
