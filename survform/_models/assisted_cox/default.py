"""The event model that is used when none is written."""

import numpy as np

from survform._arrays import Floats
from survform._design.design import Design
from survform._design.time_basis import NaturalSpline
from survform._errors import DataError

MOST_STRATA = 50
_FEWEST_OF_EACH_KIND = 20
_FEWEST_TIMES = 10


def default_terms(design: Design) -> tuple[Floats, list[str], list[str]]:
    """Give the observed time and the hazard's columns, offset and strata; their names and terms.

    Time enters as ``cr(time, df=3)`` would, because a line seldom fits; but as a line where events,
    censorings or distinct times are too few to carry a spline.
    """
    encoder, time = design.recipe.encoder, design.recipe.formula.response.stop
    if design.n_strata > MOST_STRATA:
        raise DataError(
            f"The default event model has a term for each stratum, but there are "
            f"{design.n_strata:,} and it takes at most {MOST_STRATA}. Pass event_model=."
        )
    times = np.unique(design.stop)
    censored = int(design.frequency @ design.event_known) - design.n_events
    in_time, names, terms = design.stop[:, None], [time], [time]
    if min(design.n_events, censored) >= _FEWEST_OF_EACH_KIND and len(times) >= _FEWEST_TIMES:
        in_time = NaturalSpline(np.quantile(times, np.linspace(0, 1, 4)), times[-1])(design.stop)
        names, terms = [f"spline({time})[{k}]" for k in (1, 2, 3)], [f"spline({time})"] * 3
    others = ["offset"] * bool(encoder.offsets) + encoder.strata_labels[1:]
    names += [column.name for column in design.columns] + others
    terms += [column.term.name for column in design.columns] + others
    offset = [design.offset] * bool(encoder.offsets)
    strata = design.stratum[:, None] == np.arange(1, design.n_strata)
    return np.column_stack([in_time, design.values, *offset, strata]), names, terms
