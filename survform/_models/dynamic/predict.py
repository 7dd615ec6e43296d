"""Predicted cumulative hazards, or mean numbers of events, for any covariates."""

import numpy as np

from survform._arrays import Floats, Ints, blocks, run_starts
from survform._design.paths import Paths
from survform._errors import DataError, rows_at
from survform._models.dynamic.layout import Layout


class Predictions:
    """Predictions from `beta` at each step of the timeline.

    Before beta is finite they are the limits of the fitted values, and NaN where there is none.
    """

    def __init__(self, layout: Layout, beta: Floats, gamma: Floats) -> None:
        self.layout, self._beta, self._gamma = layout, beta, gamma
        timeline, faces = layout.timeline, layout.estimable.faces
        opening = [timeline.ends[face.cell + 1] for face in faces]
        self._phases = [
            (face, first, last)
            for face, first, last in zip(faces, opening, [*opening[1:], len(beta)], strict=False)
            if len(face.across) or len(face.lost)
        ]
        self._first_step = timeline.ends[1] if layout.log_link else 1
        times = layout.event_times
        times = times[(times >= layout.span[0]) & (times <= layout.span[1])]
        self._anchor = int(timeline.steps(times[len(times) // 2])) if len(times) else 0

    def risk(self, paths: Paths) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.layout.log_risk(paths, self._gamma))

    def span(self, paths: Paths) -> tuple[Floats, Floats]:
        layout, timeline, rows = self.layout, self.layout.timeline, _first_rows(paths)
        x, entry = layout.x(paths.values[rows]), timeline.entry_steps(paths.start[rows])
        opening, closing = np.zeros(len(rows)), np.full(len(rows), layout.span[1])
        for face, low, high in self._phases:
            unknown = ~np.logical_or(*face.limits(x))
            opening[unknown] = np.append(timeline.times, np.inf)[high - 1]
            closing[unknown & (entry >= low) & (entry < high)] = -np.inf
        first, last = np.zeros(len(paths.labels)), np.full(len(paths.labels), -np.inf)
        first[paths.subject[rows]] = opening
        last[paths.subject[rows]] = np.where(np.isnan(closing), -np.inf, closing)
        return first, np.minimum(last, paths.known_until)

    def since_entry(self, paths: Paths, times: Floats, monotone: bool) -> Floats:
        """Predict from where each path begins, subjects down."""
        layout, rows = self.layout, _first_rows(paths)
        x, steps = layout.x(paths.values[rows]), layout.timeline.steps(times)
        entry, risk = layout.timeline.entry_steps(paths.start[rows]), self.risk(paths)[rows]
        wanted, place = np.unique(np.append(steps, entry), return_inverse=True)
        predicted = np.full((len(paths.labels), len(times)), np.nan)
        for part in blocks(len(rows), len(self._beta) if monotone else len(wanted)):
            levels = self.levels(x[part], wanted, monotone)
            at_entry = levels[np.arange(len(levels)), place[len(steps) :][part], None]
            with np.errstate(all="ignore"):
                gained = risk[part, None] * (levels[:, place[: len(steps)]] - at_entry)
            predicted[paths.subject[rows[part]]] = np.where(steps > entry[part, None], gained, 0)
        return predicted

    def levels(self, x: Floats, steps: Ints, monotone: bool) -> Floats:
        """Give mu at these steps, before the factor exp(gamma'v).

        A curve is made monotone outward from the median event time. A running maximum from 0
        would carry the wild values of the first few events far forward.
        """
        if monotone:
            low, high = min(steps.min(), self._anchor), max(steps.max(), self._anchor)
            curve, middle = self._predictor(x, np.arange(low, high + 1)), self._anchor - low
            unknown = np.isnan(curve[:, steps - low])
            np.fmax.accumulate(curve[:, middle:], axis=1, out=curve[:, middle:])
            np.fmin.accumulate(curve[:, middle::-1], axis=1, out=curve[:, middle::-1])
            curve = np.where(unknown, np.nan, curve[:, steps - low])
        else:
            curve = self._predictor(x, steps)
        if self.layout.log_link:
            with np.errstate(over="ignore"):
                return np.exp(curve)
        return np.maximum(curve, 0) if monotone else curve

    def _predictor(self, x: Floats, steps: Ints) -> Floats:
        predictor = x @ self._beta[steps].T
        predictor[:, steps < self._first_step] = -np.inf if self.layout.log_link else 0
        for face, low, high in self._phases:
            if (during := (steps >= low) & (steps < high)).any():
                positive, zero = face.limits(x)
                limit = np.where(zero[~positive], -np.inf, np.nan)
                predictor[np.ix_(~positive, during)] = limit[:, None]
        return predictor


def _first_rows(paths: Paths) -> Ints:
    opens = run_starts(paths.subject)
    if (broken := ~opens & (paths.start != np.roll(paths.stop, 1))).any():
        subjects = paths.labels[np.unique(paths.subject[broken])]
        raise DataError(
            f"The rows of {rows_at(subjects, 'subject')} in newdata leave a gap in time. Give one "
            "row for each subject, with the start from which to predict."
        )
    return np.flatnonzero(opens)
