"""The columns of the event model."""

import numpy as np

from survform._arrays import Floats
from survform._design.checks import dependent_set
from survform._design.design import Design
from survform._errors import DataError, FormulaError, listing
from survform._models.assisted_cox.default import DefaultTerms
from survform._models.assisted_cox.formula import asks_for_intercept

_INTERCEPT = "Intercept"


class Regressors:
    """The event model's columns, standardised so that their units never reach the solver.

    Column j is called `names[j]` and belongs to `terms[j]`. Redundant columns are refused if they
    were written, and left out of the default model.
    """

    def __init__(self, design: Design) -> None:
        encoder, written = design.recipe.event_encoder, design.recipe.formula.event_model or ()
        self.default = None if written else DefaultTerms(design)
        # Without an intercept a factor would get a column for every level, which spans the same.
        has_factor = any(map(encoder.is_categorical, encoder.terms))
        self.intercept = asks_for_intercept(written) or has_factor
        names = self.default.names if self.default else [c.name for c in encoder.columns]
        terms = self.default.terms if self.default else [c.term.name for c in encoder.columns]
        self.names, self.terms = ([_INTERCEPT] * self.intercept + rest for rest in (names, terms))
        if not self.names:
            raise FormulaError("event_model has no terms. Write '1' for a constant probability.")
        self._kept = np.arange(len(self.names))
        raw = self.raw(design)
        self._centre = np.median(raw, axis=0) * self.intercept
        self._centre[0] = 0
        self._scale = np.array(list(map(_typical_distance, raw.T, self._centre)))
        while self.default and (tied := _redundant(self.columns(design))):
            self._leave_out(tied[-1])
        if tied := _redundant(self.columns(design)[design.event_known]):
            raise DataError(
                f"In the event model, {listing((self.names[j] for j in tied), 10)} "
                + ("is constant" if len(tied) == 1 else "are collinear")
                + " among the rows whose event indicator is known" * (not design.event_known.all())
                + ". Pass an event_model= with fewer terms."
            )

    def _leave_out(self, j: int) -> None:
        del self.names[j], self.terms[j]
        self._kept, self._centre, self._scale = (
            np.delete(part, j) for part in (self._kept, self._centre, self._scale)
        )

    def raw(self, design: Design) -> Floats:
        values = self.default(design) if self.default else design.event_values
        return np.hstack([np.ones((len(design), int(self.intercept))), values])[:, self._kept]

    def columns(self, design: Design) -> Floats:
        return (self.raw(design) - self._centre) / self._scale

    @property
    def to_raw(self) -> Floats:
        """The matrix that turns coefficients of `columns` into those of `raw`."""
        matrix = np.diag(1 / self._scale)
        matrix[0] -= self._centre / self._scale
        return matrix


def _typical_distance(values: Floats, centre: float) -> float:
    """Give the median distance of the values that are off centre; infinity if there are none.

    Times can be so skewed that their standard deviation says nothing of typical rows.
    """
    distance = np.abs(values - centre)
    distance = distance[distance > 1e-11 * abs(centre)]
    return float(np.median(distance)) if len(distance) else np.inf


def _redundant(columns: Floats) -> list[int]:
    gram = columns.T @ columns
    return np.flatnonzero(np.diag(gram) == 0)[:1].tolist() or dependent_set(gram)
