"""Arrange a design's columns on the model's three scales."""

from dataclasses import dataclass

import numpy as np

from survform._arrays import Floats, Ints, expand_ranges, sum_by
from survform._design.design import Design, Intervals
from survform._design.parameters import TimeExpansion
from survform._errors import DataError
from survform._limits import limits


@dataclass(frozen=True)
class Pieces(Intervals):
    """Rows cut wherever a stepwise function of time changes; `source` is each one's row."""

    source: Ints
    rows: Intervals


class Layout:
    """Which parameter acts on which scale, and how time functions are applied.

    In a Cox model smooth functions stay exact (`timed`), and pieces hold the row values. Otherwise
    the functions are constant between `cuts`, and pieces hold one column for each parameter.
    """

    def __init__(self, design: Design, expansion: TimeExpansion, grid: int) -> None:
        self.expansion = expansion
        scales = np.array([p.column.term.scale for p in expansion.parameters], dtype=object)
        self.aft, self.ph, self.add = (np.flatnonzero(scales == s) for s in ("aft", "ph", "add"))
        self.is_cox = len(self.ph) == len(scales)
        smooth = not all(basis.is_steps for basis in expansion.bases)
        self.timed, self.on_grid = smooth and self.is_cox, smooth and not self.is_cox
        self.cuts = np.empty(0) if self.timed else self._choose_cuts(design, grid)
        event_times, weight = design.stop[design.event], design.weight[design.event]
        functions = expansion.functions(event_times)
        interval = np.searchsorted(self.cuts, event_times)
        self._levels = self._interval_levels(functions * weight[:, None], interval)

        self._centre = design.event_mean(design.values)
        self._centre[design.in_roles("add")] = 0
        if len(self.aft):  # A shift in x f(t) is then not a function of the baseline clock.
            self._centre[design.in_roles("tv", "tt")] = 0
        self._offset_centre = design.event_mean(design.offset)
        centred = (design.values[design.event] - self._centre)[:, expansion.value_of]
        at_events = functions if self.timed else self._levels[interval]
        self._shift = weight @ (centred * at_events[:, expansion.function_of]) / weight.sum()
        self._shift[self.add] = 0
        self.spread = expansion.spread(design)
        varying = design.values[:, design.in_roles("tv", "tt")]
        self.far_from_zero = bool((np.abs(varying.mean(axis=0)) > varying.std(axis=0)).any())

    def _interval_levels(self, weighted: Floats, interval: Ints) -> Floats:
        """Average the functions over each interval's events, so that tv(x) stays their mean."""
        totals = sum_by(interval, weighted, len(self.cuts) + 1)
        # Steps are taken exactly. Only their cuts can enclose an interval without events.
        levels = self.expansion.functions(np.append(self.cuts, 2 * self.cuts.max(initial=1)))
        if self.on_grid:
            np.divide(totals, totals[:, :1], out=levels, where=totals[:, :1] > 0)
        return levels

    def _choose_cuts(self, design: Design, grid: int) -> Floats:
        """Give the steps' own cuts and the grid's, at quantiles of the event times."""
        steps = [basis.breaks for basis in self.expansion.bases if basis.is_steps]
        cuts = np.unique(np.concatenate([np.empty(0), *steps]))
        if self.on_grid:
            quantiles = design.event_quantiles(np.arange(1, grid) / grid)
            passed = np.searchsorted(design.event_times, quantiles, side="right")
            useful = np.diff(passed, prepend=0) > 0
            useful &= (passed < len(design.event_times)) & (quantiles > 0)
            useful &= ~np.isin(passed, np.searchsorted(design.event_times, cuts, side="right"))
            cuts = np.union1d(cuts, quantiles[useful])
        return cuts

    def pieces(self, rows: Intervals) -> Pieces:
        first = np.searchsorted(self.cuts, rows.start, side="right")
        count = np.maximum(np.searchsorted(self.cuts, rows.stop) + 1 - first, 1)
        if int(count.sum()) * len(self._shift) > limits.max_cells:
            raise DataError(
                f"Cutting the rows at {len(self.cuts)} times would give {count.sum():,} rows of "
                f"{len(self._shift)} columns; the limit is {limits.max_cells:,} cells "
                "(survform.limits.max_cells). Use a smaller grid= or fewer cuts."
            )
        source, interval = expand_ranges(first, count)
        edges = np.concatenate([[0.0], self.cuts, [np.inf]])
        values = rows.values - self._centre
        if not self.timed and self.expansion.bases:
            values = np.take(values, self.expansion.value_of, axis=1)[source]
            values *= self._levels[:, self.expansion.function_of][interval]
            values -= self._shift
        return Pieces(
            np.maximum(rows.start[source], edges[interval]),
            np.minimum(rows.stop[source], edges[interval + 1]),
            rows.stratum[source],
            rows.subject[source],
            values,
            rows.offset[source] - self._offset_centre,
            source,
            rows,
        )

    def row_clock(self, rows: Intervals, params: Floats) -> Floats:
        """Give exp(b1'Z1), column by column, so that equal rows stay tied to the last bit."""
        log_clock = np.zeros(len(rows))
        for j, value in zip(self.aft, self.expansion.value_of[self.aft], strict=True):
            log_clock += (rows.values[:, value] - self._centre[value]) * params[j]
        return np.exp(np.clip(log_clock, -300, 300))

    def clock(self, pieces: Pieces, params: Floats) -> Floats:
        if not len(self.aft):
            return np.ones(len(pieces))
        return self.row_clock(pieces.rows, params)[pieces.source]

    def log_risk(self, pieces: Pieces, params: Floats) -> Floats:
        """Give the offset and the part of b2'Z2 that is constant over a piece."""
        coefficients = np.zeros(pieces.values.shape[1])
        if self.timed:
            constant = self.expansion.function_of == 0
            coefficients[self.expansion.value_of[constant]] = params[constant]
        else:
            coefficients[self.ph] = params[self.ph]
        return pieces.offset + pieces.values @ coefficients

    def rate(self, pieces: Pieces, params: Floats) -> Floats:
        """Give b3'Z3."""
        coefficients = np.zeros(pieces.values.shape[1])
        coefficients[self.add] = params[self.add]
        return pieces.values @ coefficients
