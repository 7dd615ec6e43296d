"""The event model that is used when none is written."""

import numpy as np

from survform._arrays import Floats
from survform._design.design import Design
from survform._design.time_basis import NaturalSpline
from survform._errors import DataError

MOST_STRATA = 50
_FEWEST_OF_EACH_KIND = 20
_FEWEST_TIMES = 10


class DefaultTerms:
    """The observed time, and the hazard's columns, offset and strata.

    Time enters as ``cr(time, df=3)`` would, because a line seldom fits; but as a line where events,
    censorings or distinct times are too few to carry a spline.
    """

    def __init__(self, design: Design) -> None:
        encoder, time = design.recipe.encoder, design.recipe.formula.response.stop
        if design.n_strata > MOST_STRATA:
            raise DataError(
                f"The default event model has a term for each stratum, but there are "
                f"{design.n_strata:,} and it takes at most {MOST_STRATA}. Pass event_model=."
            )
        times = np.unique(design.stop)
        censored = design.frequency[design.event_known].sum() - design.n_events
        self._spline, self.names = None, [time]
        if min(design.n_events, censored) >= _FEWEST_OF_EACH_KIND and len(times) >= _FEWEST_TIMES:
            self._spline = NaturalSpline(np.quantile(times, np.linspace(0, 1, 4)), times[-1])
            self.names = [f"spline({time})[{k}]" for k in (1, 2, 3)]
        in_time = [time if self._spline is None else f"spline({time})"] * len(self.names)
        others = ["offset"] * bool(encoder.offsets) + encoder.strata_labels[1:]
        self.names += [column.name for column in design.columns] + others
        self.terms = in_time + [column.term.name for column in design.columns] + others

    def __call__(self, design: Design) -> Floats:
        time = design.stop if self._spline is None else self._spline(design.stop)
        offset = [design.offset] * bool(design.recipe.encoder.offsets)
        strata = design.stratum[:, None] == np.arange(1, design.n_strata)
        return np.column_stack([time, design.values, *offset, strata])
