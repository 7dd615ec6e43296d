"""Turn coefficients into the risks B_i(t) = exp(b'Z_i(t)), for fitted rows and new ones."""

from itertools import compress

import numpy as np

from survform._arrays import Floats
from survform._design.design import Design, Intervals
from survform._design.parameters import TimeExpansion
from survform._design.rows import varying_subjects


class Layout:
    """The model's columns, centred. R absorbs the centres, those of x f(t) included.

    `measured` lists the design's columns that change within a subject.
    """

    def __init__(self, design: Design, expansion: TimeExpansion) -> None:
        self.expansion = expansion
        self._centre = design.event_mean(design.values)
        self._offset_centre = design.event_mean(design.offset)
        self.spread = expansion.spread(design)
        changes = [_changes(values, design) for values in (*design.values.T, design.offset)]
        self.measured = list(compress(design.columns, changes))
        self.is_cox = not any(changes) and not expansion.bases

    def centred(self, rows: Intervals) -> Floats:
        return rows.values - self._centre

    def log_risk(self, values: Floats, offset: Floats, params: Floats) -> Floats:
        """Give the part of log B that is constant over a row, from centred values."""
        expansion, coefficients = self.expansion, np.zeros(values.shape[1])
        constant = expansion.function_of == 0
        coefficients[expansion.value_of[constant]] = params[constant]
        return offset - self._offset_centre + values.dot(coefficients)


def _changes(values: Floats, design: Design) -> bool:
    if len(design) == len(design.subjects):
        return False
    return bool(len(varying_subjects(values, design.subject, 1e-12 * np.abs(values).max())))
