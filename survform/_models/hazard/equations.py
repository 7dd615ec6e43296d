"""Zheng and Chen's estimating equations (their eq. 9), with their slope and residuals.

Each row moves to the baseline clock u = t exp(b1'Z1). There its intensity is
exp(b2'Z2) dLambda0(u) + b3'Z3 exp(-b1'Z1) du, and W = (Z1, Z2, s Z3).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform._arrays import Floats, Ints, run_ends
from survform._design.design import Design, Units
from survform._models.hazard.layout import Layout, Pieces
from survform._models.hazard.weights import Weight, time_weights
from survform._risk.columns import Columns, TimeWeights
from survform._risk.risk import ConstantRisk, Risk
from survform._risk.slots import Slots, make_slots
from survform._risk.sweep import Sweep
from survform._risk.timed.risk import TimedRisk


def risk_of(layout: Layout, pieces: Pieces, slots: Slots, params: Floats) -> Risk:
    eta = layout.log_risk(pieces, params)
    if not layout.timed:
        return ConstantRisk(slots, eta)
    values, effects = layout.expansion.timed_effects(layout.expansion.functions(slots.time), params)
    return TimedRisk(slots, eta, pieces.values[:, values], effects, layout.expansion.breaks)


def covariates_of(layout: Layout, values: Floats, slots: Slots) -> Columns:
    """Give one column for each parameter, from the values of pieces."""
    if not layout.timed:
        return Columns.plain(values, TimeWeights.ones(len(slots)))
    expansion = layout.expansion
    time = TimeWeights.stepwise(expansion.functions(slots.time))
    return Columns(values, time, expansion.value_of, expansion.function_of)


class Equations:
    """The equations for one design. Until `include_additive`, the add terms are left out."""

    def __init__(self, design: Design, layout: Layout, efron: bool, weight: Weight) -> None:
        self.design, self.layout, self.time_weight = design, layout, weight
        self.pieces = layout.pieces(design)
        source = self.pieces.source
        self.event = design.event[source] & run_ends(source)
        self.weight = design.weight[source]
        self.frequency = design.frequency[source] if efron else None
        self.instruments = self.pieces.values
        self.additive = False
        self.has_likelihood = layout.is_cox and weight == "logrank"
        self._fixed_slots: Slots | None = None

    def include_additive(self, scale_params: Floats | None) -> None:
        """Take in the add terms, with s = exp(-b1'Z1 - b2'Z2) at these parameters, or else 1."""
        layout, pieces = self.layout, self.pieces
        self.additive, self._fixed_slots = True, None
        scaled = pieces.values[:, layout.add]
        if scale_params is not None:
            scale = np.exp(-np.clip(layout.log_risk(pieces, scale_params), -300, 300))
            scaled = scaled * (scale / layout.clock(pieces, scale_params))[:, None]
        self.instruments = pieces.values.copy()
        self.instruments[:, layout.add] = scaled - scaled.mean(axis=0)

    def units(self, units: Units) -> Units:
        """Carry units of the design's rows over to the pieces."""
        return units.select(self.pieces.source)

    def at(self, params: Floats, extra: tuple[Floats, Ints] | None = None) -> "State":
        """Sweep at these parameters. Beside add terms, `extra` (times, strata) end slots too."""
        layout, pieces = self.layout, self.pieces
        clock = layout.clock(pieces, params)
        reusable = extra is None and not params[layout.aft].any()
        slots = self._fixed_slots if reusable else None
        if slots is None:
            start, stop = pieces.start * clock, pieces.stop * clock
            event = None if self.additive else self.event
            slots = make_slots(start, stop, pieces.stratum, self.design.n_strata, event, extra)
            self._fixed_slots = slots if reusable else self._fixed_slots
        rate = layout.rate(pieces, params) / clock if self.additive else None
        risk = risk_of(layout, pieces, slots, params)
        return State(
            self, params, clock, Sweep(risk, self.weight, self.event, self.frequency, rate)
        )


@dataclass(frozen=True)
class State:
    """The equations at one value of the parameters."""

    equations: Equations
    params: Floats
    clock: Floats
    sweep: Sweep

    @cached_property
    def covariates(self) -> Columns:
        """Z, for each parameter."""
        return covariates_of(self.equations.layout, self.equations.pieces.values, self.sweep.slots)

    @cached_property
    def time_weight(self) -> TimeWeights:
        return self.weighted_by(self.equations.time_weight)

    def weighted_by(self, weight: Weight) -> TimeWeights:
        design = self.equations.design
        return time_weights(weight, self.sweep, design.total_weight)

    @cached_property
    def unweighted(self) -> Columns:
        """W, for each parameter."""
        return covariates_of(self.equations.layout, self.equations.instruments, self.sweep.slots)

    @cached_property
    def instruments(self) -> Columns:
        """W times the weight in time."""
        plain = self.equations.time_weight == "logrank"
        return self.unweighted if plain else self.unweighted.times(self.time_weight)

    @cached_property
    def score(self) -> Floats:
        return self.sweep.score(self.instruments)

    @property
    def admissible(self) -> bool:
        """Whether the multiplicative part of the hazard is positive on the whole.

        Beside add terms the equations often have a mirror root, where those terms explain more
        events than there are and the other effects, acting on a negative baseline, change sign.
        With add terms alone the baseline is only the hazard at zero, and may well be negative.
        """
        alone = len(self.equations.layout.add) == len(self.params)
        return alone or bool(self.sweep.increment @ self.sweep.s0 > 0)

    @property
    def rates(self) -> Floats:
        """The slope of the additive rate on the baseline clock in b3."""
        return self.equations.pieces.values[:, self.equations.layout.add] / self.clock[:, None]

    def neighbours(self, widths: Floats) -> list[tuple["State", "State"]]:
        """Step each aft parameter down and up by its width."""
        steps = np.eye(len(self.params))[self.equations.layout.aft[: len(widths)]] * widths[:, None]
        return [
            (self.equations.at(self.params - s), self.equations.at(self.params + s)) for s in steps
        ]

    def slope(
        self,
        columns_at: Callable[["State"], Columns],
        neighbours: list[tuple["State", "State"]],
    ) -> Floats:
        """Give minus the slope, in every parameter, of the equations of any columns."""
        layout, columns = self.equations.layout, columns_at(self)
        slope = np.zeros((len(columns), len(self.params)))
        if self.equations.additive:
            slope[:, layout.add] = self.sweep.rate_information(columns, self.rates)
        slope[:, layout.ph] = self.sweep.information(columns, self.covariates[layout.ph])
        for j, (below, above) in zip(layout.aft, neighbours, strict=False):
            change = below.sweep.score(columns_at(below)) - above.sweep.score(columns_at(above))
            slope[:, j] = change / (above.params[j] - below.params[j])
        return slope

    def unit_scores(self, columns: Columns, units: Units) -> Floats:
        """Give each unit's int (W - Wbar) dM."""
        return self.equations.units(units).totals(self.sweep.score_residuals(columns))

    def event_scores(self, columns: Columns) -> Floats:
        """Give each row's int (W - Wbar) dN, whose squares make the model-based variance."""
        units = self.equations.units(self.equations.design.row_units)
        return units.select(self.sweep.failing).totals(self.sweep.schoenfeld(columns))
