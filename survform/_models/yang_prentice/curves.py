"""Predicted cumulative hazards and hazard ratios, with their errors by the delta method."""

from abc import abstractmethod
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from survform._arrays import Floats, Ints, blocks, run_starts
from survform._design.paths import Paths
from survform._design.span import last_times
from survform._formula.encoder import Column
from survform._inference.process import Process, Terms
from survform._models.yang_prentice.linearized import Linearized
from survform._models.yang_prentice.link import Link

_CELLS = 1 << 16
_TIMES_AT_ONCE = 200

# Slopes in the coefficients (times across), then in Lambda at some nodes: nodes and slopes alike
# have a column for each time.
Slopes = tuple[Floats, Ints, Floats]


class Course:
    """The rows of some paths, each followed from its first node to where it is at given times."""

    def __init__(self, linear: Linearized, paths: Paths) -> None:
        self._nodes, self._level, self._paths = linear.nodes, linear.baseline.level, paths
        self.values, offset = linear.layout.centre.measure(paths)
        self._risks = linear.layout.log_risks(self.values, offset, linear.params)[:, :, None]
        self.first, self.last = (node[:, None] for node in linear.nodes.ends_of(paths))

    def reached(self, times: Floats, rows: slice = slice(None)) -> Ints:
        node = self._nodes.reached(times, self._paths.stratum[rows])
        return np.clip(node, self.first[rows], self.last[rows])

    def at(self, node: Ints, rows: slice = slice(None)) -> Link:
        short, long = self._risks[:, rows]
        return Link(short, long, self._level[node])

    def cumulative_hazard(self, times: Floats) -> Floats:
        subject = self._paths.subject
        total = np.zeros((len(self._paths.labels), len(times)))
        for rows in blocks(len(subject), len(times), _CELLS):
            gained = self.at(self.reached(times, rows), rows).integral
            gained -= self.at(self.first[rows], rows).integral
            opening = np.flatnonzero(run_starts(subject[rows]))
            if len(opening) < len(gained):
                gained = np.add.reduceat(gained, opening)
            total[subject[rows][opening]] += gained
        return total


class Functional(Process):
    """A function that steps at the `failing` rows' times, and is smooth in the estimates."""

    def __init__(self, linear: Linearized, robust: bool, failing: Ints) -> None:
        self._linear, self._robust = linear, robust
        times = linear.design.stop[failing]
        self.knots, self.event_times = np.unique(times), linear.design.each_event(times, failing)

    @abstractmethod
    def _slopes(self, times: Floats) -> Slopes: ...

    def _gradient(
        self, times: Floats, factor: Floats | float = 1.0
    ) -> tuple[Floats, sparse.csr_array]:
        in_params, node, slope = self._slopes(times)
        in_params, slope = in_params * factor, slope * factor
        entries = slope.ravel(), (node.ravel(), np.tile(np.arange(len(times)), len(node)))
        return in_params, sparse.csr_array(entries, shape=(self._linear.nodes.count, len(times)))

    @property
    def n_units(self) -> int:
        linear = self._linear
        return max(
            linear.design.units.count * self._robust, linear.nodes.count + len(linear.params)
        )

    def influence(self, times: Floats) -> Floats:
        return self._linear.errors(*self._gradient(times), self._robust)

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        in_params, in_baseline = (slopes @ weights[:, None] for slopes in self._gradient(times))
        return self._linear.errors(in_params, sparse.csr_array(in_baseline), self._robust)[:, 0]

    def variance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        if self._robust:
            return super().variance_of_sum(terms, times)
        parts = blocks(len(times), 1, _TIMES_AT_ONCE)
        return np.concatenate([(self._root(terms, times, part) ** 2).sum(axis=0) for part in parts])

    def covariance_of_sum(self, terms: Terms, times: Floats) -> Floats:
        if self._robust:
            return super().covariance_of_sum(terms, times)
        root = self._root(terms, times, slice(None))
        return root.T @ root

    def _root(self, terms: Terms, times: Floats, part: slice) -> Floats:
        """Give a root of the model-based covariance of a sum, at some of its times."""
        gradients = []
        for factor, process in terms:
            assert isinstance(process, Functional)
            gradients.append(process._gradient(times[part], factor[part]))
        in_params, in_baseline = (reduce(add, slopes) for slopes in zip(*gradients, strict=True))
        return self._linear.covariance_root(in_params, in_baseline)


class CumulativeHazard(Functional):
    """The cumulative hazard along one path."""

    def __init__(self, linear: Linearized, path: Paths, robust: bool) -> None:
        self._course = course = Course(linear, path)
        rows, passed = linear.nodes.rows, np.zeros(linear.nodes.count, dtype=bool)
        for first, last in zip(course.first[:, 0], course.last[:, 0], strict=True):
            passed[first + 1 : last + 1] = True
        super().__init__(linear, robust, rows.source[rows.event & passed[rows.last]])
        self.span = 0.0, float(last_times(linear.design, path)[0])

    def value(self, times: Floats) -> Floats:
        return self._course.cumulative_hazard(times)[0]

    def _slopes(self, times: Floats) -> Slopes:
        course = self._course
        node = course.reached(times)
        now, before = (np.array(course.at(k).integral_slopes()) for k in (node, course.first))
        beta, gamma = course.values @ self._linear.layout.maps
        in_params = beta.T @ (now - before)[0] + gamma.T @ (now - before)[1]
        begun = node > course.first
        nodes = np.vstack([node, np.broadcast_to(course.first, node.shape)])
        return in_params, nodes, np.vstack([now[2] * begun, -before[2] * begun])


class Effect(Functional):
    """The log hazard ratio per unit of a column, in one stratum; None if they all agree.

    It compares the column's two values. If it has more it is the slope at the centre,
    S beta + F gamma, as any finite step would make it depend on the column's unit.
    """

    def __init__(
        self, linear: Linearized, column: Column, stratum: int | None, robust: bool
    ) -> None:
        design = linear.design
        inside = np.ones(len(design), dtype=bool) if stratum is None else design.stratum == stratum
        self._failing = np.flatnonzero(design.event & inside)
        super().__init__(linear, robust, self._failing)
        self.span = 0.0, design.stop[inside].max(initial=-np.inf) + design.tolerance
        self._column, self._stratum = design.columns.index(column), np.array([stratum or 0])
        self._pair = linear.layout.compared_rows(design.columns, self._column)

    def average(self) -> float:
        """Average over the events; NaN if the effect is constant anyway."""
        design, failing = self._linear.design, self._failing
        if self._linear.layout.roles[self._column] == "ph" or not len(failing):
            return np.nan
        return float(np.average(self.value(design.stop[failing]), weights=design.weight[failing]))

    def value(self, times: Floats) -> Floats:
        return self._evaluate(times)[0]

    def _slopes(self, times: Floats) -> Slopes:
        return self._evaluate(times)[1]

    def _evaluate(self, times: Floats) -> tuple[Floats, Slopes]:
        linear, pair = self._linear, self._pair
        node = linear.nodes.reached(times, self._stratum)
        if pair is None:
            maps, shares = linear.layout.maps[:, self._column], linear.baseline.table[1:, node[0]]
            beta, gamma = maps @ linear.params
            in_params = maps.T @ shares
            return linear.params @ in_params, (in_params, node, (gamma - beta) * shares[:1])
        short, long = linear.layout.log_risks(pair, 0.0, linear.params)[:, :, None]
        link = Link(short, long, linear.baseline.level[node])
        sign = np.array([-1.0, 1.0]) / np.diff(pair[:, self._column])
        in_short, in_long, in_level = link.log_ratio_slopes()
        beta, gamma = (pair * sign[:, None]) @ linear.layout.maps
        in_params = beta.T @ in_short + gamma.T @ in_long
        return sign @ link.log_ratio, (in_params, node, (sign @ in_level)[None])
