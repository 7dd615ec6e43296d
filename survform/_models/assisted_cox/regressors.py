"""The columns of the event model."""

import numpy as np

from survform._arrays import Floats
from survform._design.checks import dependent_set
from survform._design.design import Design
from survform._errors import DataError, FormulaError, listing
from survform._models.assisted_cox.formula import asks_for_intercept

INTERCEPT = "Intercept"


class Regressors:
    """The event model's columns, standardised so that their units never reach the solver.

    Redundant columns are refused if the user `wrote` them, and left out of the default model.
    """

    def __init__(self, design: Design, wrote: bool) -> None:
        encoder = design.recipe.event_encoder
        # Without an intercept a factor would get a column for every level, which spans the same.
        self.intercept = asks_for_intercept(design.recipe.formula.event_model or ()) or any(
            map(encoder.is_categorical, encoder.terms)
        )
        self.names = [INTERCEPT] * self.intercept + [column.name for column in encoder.columns]
        if not self.names:
            raise FormulaError("event_model has no terms. Write '1' for a constant probability.")
        self._kept = np.arange(len(self.names))
        known = self.raw(design)[design.event_known]
        self._centre = np.median(known, axis=0) * self.intercept
        self._centre[0] = 0
        self._scale = np.array(list(map(_typical_distance, known.T, self._centre)))
        self._settle_redundancy(design, wrote)

    def _settle_redundancy(self, design: Design, wrote: bool) -> None:
        known = design.event_known
        while tied := _redundant(self.columns(design)[known]):
            # A column that only the missing indicators tell apart cannot be left out safely.
            if wrote or not _redundant(_unit_sized(self.raw(design)[:, sorted({0, *tied})])):
                raise DataError(
                    f"In the event model, {listing((self.names[j] for j in tied), 10)} "
                    + ("is constant" if len(tied) == 1 else "are collinear")
                    + " among the rows whose event indicator is known" * (not known.all())
                    + ". Pass an event_model= with fewer terms."
                )
            del self.names[tied[-1]]
            self._kept, self._centre, self._scale = (
                np.delete(part, tied[-1]) for part in (self._kept, self._centre, self._scale)
            )

    def raw(self, design: Design) -> Floats:
        ones = np.ones((len(design), int(self.intercept)))
        return np.hstack([ones, design.event_values])[:, self._kept]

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


def _unit_sized(values: Floats) -> Floats:
    size = np.abs(values).max(axis=0)
    return values / np.where(size > 0, size, 1)


def _redundant(columns: Floats) -> list[int]:
    gram = columns.T @ columns
    return np.flatnonzero(np.diag(gram) == 0)[:1].tolist() or dependent_set(gram)
