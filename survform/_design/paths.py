"""Read new data into covariate paths, coded as the fitted rows were."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Floats, Ints, blocks, run_ends, run_starts
from survform._design.design import Design, Intervals
from survform._design.follow_up import read_subjects, read_visits
from survform._design.recipe import Recipe
from survform._design.response import check_order, read_time
from survform._design.rows import Dropped, Rows, refuse_overlaps
from survform._design.table import Table, known_rows, take
from survform._design.times import merge_close_times
from survform._design.visits import attach_visits
from survform._errors import DataError, FormulaError, rows_at


@dataclass(frozen=True)
class Paths(Intervals):
    """Rows sorted by subject and time; each subject's last row never ends.

    A subject's curve is known up to `known_until`, where its first missing value takes effect.
    A subject with nothing known has no rows, and -inf there.
    """

    labels: pd.Index
    known_until: Floats

    def subjects(self, which: slice) -> "Paths":
        rows = slice(*np.searchsorted(self.subject, [which.start, which.stop]))
        return Paths(
            self.start[rows],
            self.stop[rows],
            self.stratum[rows],
            self.subject[rows] - which.start,
            self.values[rows],
            self.offset[rows],
            self.labels[which],
            self.known_until[which],
        )

    def each(self) -> Iterator["Paths"]:
        return (self.subjects(slice(i, i + 1)) for i in range(len(self.labels)))

    def in_blocks(self, cells_each: int) -> Iterator[tuple[slice, "Paths"]]:
        return ((block, self.subjects(block)) for block in blocks(len(self.labels), cells_each))


def read_paths(design: Design, newdata: Any, visits: Any = None) -> Paths:
    recipe = design.recipe
    if newdata is None and recipe.encoder.uses:
        raise DataError("Pass newdata: a data frame or dict with the covariates to predict for.")
    if newdata is None:
        newdata = pd.DataFrame(index=[0])
    table = Table(newdata, "newdata")
    if not len(table):
        raise DataError("newdata has no rows.")
    try:
        if visits is not None:
            rows, labels = _from_two_tables(design, table, Table(visits, "the visits table"))
        elif recipe.visit_time in table.columns:
            rows, labels = _from_visit_rows(design, table)
        else:
            rows, labels = _from_intervals(recipe, table)
    except FormulaError as error:  # The formula is settled by now, so the data are at fault.
        raise DataError(str(error)) from None
    rows = rows.select(np.lexsort((rows.start, rows.subject)))
    stop = np.where(run_ends(rows.subject), np.inf, design.snap(rows.stop))
    return _encode(recipe, replace(rows, start=design.snap(rows.start), stop=stop), labels)


def _time_in(code: str | None, recipe: Recipe, table: Table) -> Floats | None:
    """Evaluate a part of the response, if newdata has its columns."""
    aliases = recipe.scope.columns_in(code or "")
    if code is None or any(recipe.scope.column_of[a] not in table.columns for a in aliases):
        return None
    return read_time(code, recipe.scope, recipe.read(table, aliases), table.labels)[0]


def _subjects(recipe: Recipe, table: Table, continues: bool) -> tuple[Ints, pd.Index]:
    """Group by id. Without one, rows are one path if each continues the one before."""
    if recipe.id in table.columns:
        subject, labels = read_subjects(table, recipe.id, sort=False)
        if (unknown := subject < 0).any():
            raise DataError(f"{recipe.id!r} is missing in {rows_at(table.labels[unknown])}.")
        return subject, labels.rename(recipe.id)
    if continues:
        return np.zeros(len(table), dtype=np.intp), table.labels[:1]
    return np.arange(len(table)), table.labels


def _from_intervals(recipe: Recipe, table: Table) -> tuple[Rows, pd.Index]:
    frame, _ = recipe.read_covariates(table, None)
    zeros, endless = np.zeros(len(table)), np.full(len(table), np.inf)
    start = _time_in(recipe.start, recipe, table)
    stop = None if start is None else _time_in(recipe.stop, recipe, table)
    subject, labels = np.arange(len(table)), table.labels
    if start is not None and stop is not None:
        (start, stop), _ = merge_close_times([start, stop])
        subject, labels = _subjects(recipe, table, bool((start[1:] == stop[:-1]).all()))
    start, stop = zeros if start is None else start, endless if stop is None else stop
    response = recipe.formula.response
    check_order((response.start or "start", response.stop), start, stop, table.labels)
    rows = Rows(start, stop, zeros, subject, frame, table.labels)
    several = np.bincount(subject)[subject] > 1
    unplaced = np.isnan(start) | (np.isnan(stop) & several)
    rows = rows.select(~np.isin(subject, subject[unplaced]) & ~(several & (start == stop)))
    refuse_overlaps(rows, labels, has_start=True)
    return rows, labels


def _from_visit_rows(design: Design, table: Table) -> tuple[Rows, pd.Index]:
    recipe = design.recipe
    frame, _ = recipe.read_covariates(table, None)
    position = np.arange(len(table))
    visits = read_visits(table, position, recipe.visit_time, frame, pd.Index(position))
    subject, labels = _subjects(recipe, table, bool((np.diff(visits.time) > 0).all()))
    start = np.zeros(len(labels))
    if (entry := _time_in(recipe.start, recipe, table)) is not None:
        np.fmax.at(start, subject, entry)
    episodes = _episodes(start, {}, labels)
    return _attach(recipe, episodes, replace(visits, subject=subject), labels), labels


def _from_two_tables(design: Design, table: Table, measured: Table) -> tuple[Rows, pd.Index]:
    recipe = design.recipe
    if recipe.visit_time is None or recipe.id is None:
        raise DataError("visits= needs a model that was fitted with id= and visit_time= columns.")
    subject, labels = read_subjects(table, recipe.id, sort=False)
    if len(labels) != len(table):
        raise DataError(f"With visits=, newdata needs one row for each {recipe.id!r}.")
    fixed, frame = recipe.read_covariates(table, measured)
    visits = read_visits(measured, recipe.id, recipe.visit_time, frame, labels)
    start = _time_in(recipe.start, recipe, table)
    episodes = _episodes(np.zeros(len(subject)) if start is None else start, fixed, labels)
    return _attach(recipe, episodes, visits, labels), labels.rename(recipe.id)


def _episodes(start: Floats, frame: dict[str, pd.Series], labels: pd.Index) -> Rows:
    n = len(labels)
    rows = Rows(start, np.full(n, np.inf), np.zeros(n), np.arange(n), frame, labels)
    check_order(("start", "stop"), rows.start, rows.stop, labels)
    return rows.select(~np.isnan(start))


def _attach(recipe: Recipe, episodes: Rows, visits: Any, labels: pd.Index) -> Rows:
    visits = visits.select((visits.subject >= 0) & ~np.isnan(visits.time))
    visits = replace(visits, time=merge_close_times([visits.time])[0][0])
    needs, show = recipe.encoder.needs, recipe.scope.show
    return attach_visits(episodes, visits, needs, show, labels, Dropped())


def _encode(recipe: Recipe, rows: Rows, labels: pd.Index) -> Paths:
    encoder = recipe.encoder
    known = known_rows(rows.frame, encoder.needs, len(rows))
    values = np.zeros((len(rows), len(encoder.columns)))
    offset, stratum = np.zeros(len(rows)), np.zeros(len(rows), dtype=np.intp)
    if known.any():
        encoded = encoder.apply(take(rows.frame, known), rows.labels[known])
        values[known], offset[known], stratum[known] = (
            encoded.values,
            encoded.offset,
            encoded.stratum,
        )
        if encoded.undefined:
            known[known] = ~np.logical_or.reduce(list(encoded.undefined.values()))
    known_until = np.full(len(labels), -np.inf)
    known_until[rows.subject[run_starts(rows.subject) & known]] = np.inf
    np.minimum.at(known_until, rows.subject[~known], rows.start[~known])
    keep = rows.start < known_until[rows.subject]
    return Paths(
        rows.start[keep],
        rows.stop[keep],
        stratum[keep],
        rows.subject[keep],
        values[keep],
        offset[keep],
        labels,
        known_until,
    )
