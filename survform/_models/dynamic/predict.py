"""Predicted cumulative hazards, or mean numbers of events, for any covariates."""

import numpy as np

from survform._arrays import Bools, Floats, Ints, blocks, run_starts
from survform._design.paths import Paths
from survform._errors import DataError, rows_at
from survform._models.dynamic import _monotone
from survform._models.dynamic.faces import Face
from survform._models.dynamic.layout import Layout

_WORK_BETWEEN_INTERRUPTS = 1 << 30  # If the search for a maximum could skip nothing.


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
            if first < last and (len(face.across) or len(face.lost))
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
        stale = _stale_steps(layout)
        opening = np.full(len(rows), timeline.times[stale - 1] if stale else 0.0)
        closing = np.where((entry > 0) & (entry < stale), -np.inf, layout.span[1])
        for face, low, high in self._phases:
            unknown = ~np.logical_or(*face.limits(x))
            opening[unknown] = np.append(timeline.times, np.inf)[max(high, stale) - 1]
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
        predicted = np.full((len(paths.labels), len(times)), np.nan)
        work = max(self._beta.size * monotone, 1024 * (len(times) + layout.p))
        for part in blocks(len(rows), work, _WORK_BETWEEN_INTERRUPTS):
            gained = self.levels(x[part], steps[None], monotone)
            with np.errstate(all="ignore"):
                if entry[part].any():
                    gained -= self.levels(x[part], entry[part, None], monotone)
                gained *= risk[part, None]
            predicted[paths.subject[rows[part]]] = np.where(steps > entry[part, None], gained, 0)
        return predicted

    def levels(self, x: Floats, steps: Ints, monotone: bool) -> Floats:
        """Give mu before the factor exp(gamma'v), at a row of steps in order, or a column of them.

        A curve is made monotone outward from the median event time. A running maximum from 0
        would carry the wild values of the first few events far forward.
        """
        curve = self._predictor(x, steps)
        if monotone:
            curve = np.where(np.isfinite(curve), self._monotone_predictor(x, steps), curve)
        if self.layout.log_link:
            with np.errstate(over="ignore"):
                return np.exp(curve)
        return np.maximum(curve, 0) if monotone else curve

    def _predictor(self, x: Floats, steps: Ints) -> Floats:
        beta = self._beta[steps]
        predictor = x @ beta[0].T if len(beta) == 1 else np.einsum("ia,ita->it", x, beta)
        np.copyto(predictor, -np.inf if self.layout.log_link else 0, where=steps < self._first_step)
        for face, low, high in self._phases:
            if (during := (steps >= low) & (steps < high)).any():
                off, limit = _limits(face, x)
                np.copyto(predictor, limit, where=off & during)
        return predictor

    def _monotone_predictor(self, x: Floats, steps: Ints) -> Floats:
        """Give the highest value since the anchor, or before it the lowest from then until it."""
        anchor, settled = self._anchor, max((high for _, _, high in self._phases), default=0)
        curve = _highest(x, self._beta[anchor : max(steps.max(), anchor) + 1], steps - anchor)
        for face, low, high in [*self._phases, (None, min(settled, anchor), anchor + 1)]:
            if count := int((steps < high).any(axis=0).sum()):
                early, backward = steps[:, :count], self._beta[low:high][::-1]
                lowest = -_highest(-x, backward, high - 1 - early[:, ::-1])[:, ::-1]
                if face is not None:
                    off, limit = _limits(face, x)
                    np.copyto(lowest, limit, where=off)
                np.fmin(curve[:, :count], lowest, out=curve[:, :count], where=early < high)
        return curve


def _stale_steps(layout: Layout) -> int:
    """Give the first step from which a grid holds no value over more than a few events.

    Values are held in a cell where the face changes. By the end of a coarse one they may be off by
    more than a standard error, which is about the root of the number of events so far.
    """
    ends = layout.timeline.ends
    held = (ends[face.cell : face.cell + 2] for face in layout.estimable.faces)
    return max((int(high) for low, high in held if high - low - 1 > np.sqrt(low)), default=0)


def _limits(face: Face, x: Floats) -> tuple[Bools, Floats]:
    """Mark in a column those whose predictor has no finite limit, and give -inf or NaN for it."""
    positive, zero = face.limits(x)
    return ~positive[:, None], np.where(zero, -np.inf, np.nan)[:, None]


def _highest(x: Floats, path: Floats, steps: Ints) -> Floats:
    """Give the running maximum of x'path at these steps, or at the nearer end of the path."""
    highest = np.empty((len(x), steps.shape[1]))
    steps = np.broadcast_to(np.clip(steps, 0, len(path) - 1), highest.shape)
    _monotone.running_maxima(np.ascontiguousarray(path), x, steps, highest)
    return highest


def _first_rows(paths: Paths) -> Ints:
    opens = run_starts(paths.subject)
    if (broken := ~opens & (paths.start != np.roll(paths.stop, 1))).any():
        subjects = paths.labels[np.unique(paths.subject[broken])]
        raise DataError(
            f"The rows of {rows_at(subjects, 'subject')} in newdata leave a gap in time. Give one "
            "row for each subject, with the start from which to predict."
        )
    return np.flatnonzero(opens)
