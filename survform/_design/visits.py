"""Turn measurements at visits into start/stop rows, using nothing from the future."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from survform._arrays import Bools, Floats, Ints, expand_ranges, order_by, run_ends, run_starts
from survform._design.rows import Dropped, Rows, varying_subjects
from survform._design.table import Frame, missing_in, take
from survform._errors import DataError, rows_at

LATE_VISITS = "visits after follow-up"
_FEW_UNVISITED = 0.02  # Up to this share, they are ordinary missing data.


@dataclass(frozen=True)
class Visits:
    """Measurements, each of one subject at one time."""

    subject: Ints
    time: Floats
    frame: Frame
    labels: pd.Index

    def select(self, rows: Ints | Bools) -> "Visits":
        if rows.dtype == bool and rows.all():
            return self
        frame = take(self.frame, rows)
        return Visits(self.subject[rows], self.time[rows], frame, self.labels[rows])


def one_row_per_subject(rows: Rows, names: Collection[str], subjects: pd.Index) -> Rows:
    """Collapse a response that is repeated on each of a subject's visit rows."""
    present, first, position = np.unique(rows.subject, return_index=True, return_inverse=True)
    collapsed = []
    for name, values in zip(names, (rows.start, rows.stop, rows.event), strict=True):
        known = ~np.isnan(values)
        if len(differing := varying_subjects(values[known], rows.subject[known])):
            raise DataError(
                f"{name!r} differs between the visit rows of "
                f"{rows_at(subjects[differing], 'subject')}. With visit_time=, every row repeats "
                "the subject's own time and event; for intervals, write Surv(start, stop, event) "
                "and leave visit_time= out."
            )
        collapsed.append(np.full(len(present), np.nan))
        collapsed[-1][position[known]] = values[known]
    start, stop, event = collapsed
    return Rows(start, stop, event, present, {}, rows.labels[first])


def attach_visits(
    episodes: Rows,
    visits: Visits,
    needs: Collection[str],
    show: Callable[[str], str],
    subjects: pd.Index,
    dropped: Dropped,
) -> Rows:
    """Cut each episode of follow-up at its subject's visits, carrying values forward."""
    end = np.full(len(subjects), -np.inf)
    np.maximum.at(end, episodes.subject, episodes.stop)
    # A visit at the origin is the baseline, even for a subject whose event is at time 0.
    late = (visits.time >= end[visits.subject]) & (visits.time > 0)
    visits = visits.select(dropped.record(LATE_VISITS, late))
    visits = _carry_forward(visits, show, subjects)
    gaps = {show(key): missing_in(visits.frame[key]) for key in needs if key in visits.frame}
    visits = visits.select(dropped.incomplete(gaps, visits.labels))
    return _intersect(episodes, visits)


def unvisited_notes(subject: Ints, unseen: Bools, subjects: pd.Index) -> list[str]:
    """Tell of subjects who are lost for want of a visit, as when only the treated are listed."""
    lost = np.unique(subject[unseen])
    if not len(lost) or len(lost) <= _FEW_UNVISITED * len(np.unique(subject)):
        return []
    return [
        f"The visits table has no usable visit for {rows_at(subjects[lost], 'subject')}, who are "
        "dropped; the others enter at their first visit. If it lists only changes, such as the "
        "start of a treatment, add a row at time 0 with the starting value for every subject "
        "who has none."
    ]


def _carry_forward(visits: Visits, show: Callable[[str], str], subjects: pd.Index) -> Visits:
    """Sort, merge visits at one time, and fill each gap with the last value observed."""
    visits = visits.select(order_by(visits.subject, visits.time))
    position = np.arange(len(visits.time))
    subject_first = np.maximum.accumulate(np.where(run_starts(visits.subject), position, 0))
    occasion = np.cumsum(run_starts(visits.subject, visits.time))
    filled: Frame = {}
    for key, column in visits.frame.items():
        known = ~missing_in(column)
        earlier, later = position[known][:-1], position[known][1:]
        together = occasion[earlier] == occasion[later]
        earlier, later = earlier[together], later[together]
        if len(clash := later[np.asarray(column.array[earlier] != column.array[later])]):
            raise DataError(
                f"Two visits at one time disagree on {show(key)!r} for "
                f"{rows_at(subjects[np.unique(visits.subject[clash])], 'subject')}, as in "
                f"{rows_at(visits.labels[clash])}. Keep one of them, or average them."
            )
        latest = np.maximum.accumulate(np.where(known, position, -1))
        filled |= take({key: column}, np.where(latest >= subject_first, latest, position))
    return replace(visits, frame=filled).select(run_ends(visits.subject, visits.time))


def _pairs(subject: Ints, time: Floats) -> NDArray[np.complex128]:
    """Make keys that sort by subject and then by time, as complex numbers do."""
    keys = subject.astype(complex)
    keys.imag = time
    return keys


def _intersect(episodes: Rows, visits: Visits) -> Rows:
    """Make a row for each overlap of an episode with an interval (visit, next visit]."""
    episodes = episodes.select(order_by(episodes.subject, episodes.start))
    keys = _pairs(visits.subject, visits.time)
    by_start = np.searchsorted(keys, _pairs(episodes.subject, episodes.start), side="right")
    first = np.maximum(by_start - 1, np.searchsorted(visits.subject, episodes.subject))
    last = np.maximum(np.searchsorted(keys, _pairs(episodes.subject, episodes.stop)), by_start)
    episode, visit = expand_ranges(first, last - first)
    rows = episodes.select(episode)
    next_visit = np.where(run_ends(visits.subject), np.inf, np.roll(visits.time, -1))
    return Rows(
        np.maximum(rows.start, visits.time[visit]),
        np.minimum(rows.stop, next_visit[visit]),
        np.where(run_ends(episode), rows.event, 0.0),
        rows.subject,
        {**rows.frame, **take(visits.frame, visit)},
        visits.labels[visit],
    )
