"""Notice columns whose long tail is met by so few events that errors are far from normal."""

import numpy as np

from survform._arrays import Bools, Floats, order_by, run_ends
from survform._design.design import Design
from survform._errors import listing


def skewed_columns(design: Design, events_per_skew: Floats, with_groups: Bools) -> list[str]:
    """Warn of each column with fewer subjects who fail than its squared skewness times its figure.

    The skewness is over subjects, each as last seen, and within strata. A column of two values
    counts only if marked `with_groups`: on the log scale, a rare group errs on the safe side.
    """
    if not len(judged := np.flatnonzero(events_per_skew)):
        return []
    order = order_by(design.subject, design.stop)
    last = order[run_ends(design.subject[order])]
    copies, stratum = design.frequency[last], design.stratum[last]
    failed = copies @ (np.bincount(design.subject, design.event) > 0)
    share, names = copies / copies.sum(), []
    for j in judged:
        raw = design.values[last, j]
        values = raw - design.stratum_centres[stratum, j]
        values = (values - share @ values) / design.moments.deviation[j]
        squares = share * values**2
        if failed * squares.sum() ** 3 < events_per_skew[j] * (squares @ values) ** 2 and (
            with_groups[j] or ((raw > raw.min()) & (raw < raw.max())).any()
        ):
            names.append(design.columns[j].name)
    message = (
        f"There are too few events for the skewness of {listing(names, 10)}: a few subjects carry "
        "the estimate, and its intervals, bands and tests may mislead. Take the log of a column "
        "with a long tail, or merge a rare level with another."
    )
    return [message] * bool(names)
