"""The first-order behaviour of the estimate, and of any other equations evaluated at it."""

from collections.abc import Callable
from functools import cached_property

from survform._arrays import Floats
from survform._design.design import Units
from survform._inference.linear import inverse_or_nan
from survform._models.hazard.equations import State
from survform._risk.columns import Columns

ColumnsAt = Callable[[State], Columns]


class Linearized:
    """The equations around a root. Where `units` is None, events alone carry the variance."""

    def __init__(self, state: State, widths: Floats) -> None:
        self.state, self.widths = state, widths
        self._influence: dict[int, tuple[Units | None, Floats]] = {}

    @cached_property
    def neighbours(self) -> list[tuple[State, State]]:
        return self.state.neighbours(self.widths)

    def slope(self, columns_at: ColumnsAt) -> Floats:
        return self.state.slope(columns_at, self.neighbours)

    @cached_property
    def bread(self) -> Floats:
        """A^-1, for A minus the slope of the model's own equations."""
        return inverse_or_nan(self.slope(lambda state: state.instruments))

    def _scores(self, columns: Columns, units: Units | None) -> Floats:
        state = self.state
        return state.event_scores(columns) if units is None else state.unit_scores(columns, units)

    def influence(self, units: Units | None) -> Floats:
        """Give each unit's influence on the estimate."""
        if id(units) not in self._influence:
            scores = self._scores(self.state.instruments, units)
            self._influence[id(units)] = units, scores @ self.bread.T
        return self._influence[id(units)][1]

    def probe(self, columns_at: ColumnsAt, units: Units | None) -> tuple[Floats, Floats, Floats]:
        """Evaluate further equations, which hold if the model does, at the estimate.

        Returns their value, each unit's influence on it, and their variance had the parameters
        been known. The value is moved to the exact root, which rough equations only come near.
        """
        columns, slope = columns_at(self.state), self.slope(columns_at)
        value = self.state.sweep.score(columns) - slope @ self.bread @ self.state.score
        scores = self._scores(columns, units)
        return value, scores - self.influence(units) @ slope.T, (scores**2).sum(axis=0)
