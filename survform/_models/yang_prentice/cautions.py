"""The warnings that are the Yang-Prentice model's own."""

import numpy as np
from scipy.special import chdtri

from survform._design.design import Design
from survform._models.yang_prentice.layout import Layout
from survform._models.yang_prentice.solve import Solved


def cautions(design: Design, layout: Layout, solution: Solved) -> tuple[str, ...]:
    found = _second_maximum(design, layout, solution) if solution.converged else []
    if layout.centred and not layout.is_cox and _has_unlinked_rows(design):
        found.append(
            "Rows start where others stop, but without id= each counts as a subject in the means "
            "at which the covariates are centred, and the estimates depend on those. Pass id=."
        )
    return tuple(found)


def _has_unlinked_rows(design: Design) -> bool:
    late = design.start[design.start > 0]
    if "id" in design.given or not len(late):
        return False
    return bool(np.isin(late, design.stop[~design.event]).mean() > 0.5)


def _second_maximum(design: Design, layout: Layout, solution: Solved) -> list[str]:
    """Report the best rival, if a 95% likelihood ratio interval would reach it."""
    if not solution.rivals:
        return []
    params, llf = max(solution.rivals, key=lambda rival: rival[1])
    gap = (solution.llf - llf) * design.n_subjects / design.total_weight
    if 2 * gap > chdtri(1, 0.05):
        return []
    distance = np.abs(params - solution.params) * layout.spread[layout.column]
    parameters = layout.parameters(design.columns)
    shown = ", ".join(
        f"{parameters[j].name} = {params[j]:.3g}"
        for j in np.flatnonzero(distance >= distance.max() / 4)
    )
    return [
        f"The likelihood has a second maximum, only {gap:.2g} lower, at {shown}. The data say too "
        "little about the long-term effects for their intervals to be trusted; a ph() or po() "
        "term has no separate one."
    ]
