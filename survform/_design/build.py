"""Build a design from a formula and the user's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Floats
from survform._caller import warn
from survform._design.design import Design
from survform._design.follow_up import read_follow_up
from survform._design.recipe import Keywords, Recipe
from survform._design.rows import Dropped, Rows, refuse_varying, whole_subjects
from survform._design.table import Table
from survform._design.visits import LATE_VISITS
from survform._errors import DataError, listing, rows_at
from survform._formula.encoder import Encoded
from survform._formula.parse import Formula

_MANY_VISITS = 10


def build_design(
    formula: Formula, data: Any, keywords: Keywords, context: Mapping[str, Any]
) -> Design:
    table = Table(data)
    visits = None if keywords.visits is None else Table(keywords.visits, "the visits table")
    recipe = Recipe(formula, [table] if visits is None else [table, visits], keywords, context)
    dropped = Dropped(keywords.missing)
    follow_up = read_follow_up(recipe, table, visits, keywords, dropped)
    rows, encoded, event_values, notes = _encode(recipe, follow_up.rows, dropped)

    present = np.zeros(len(follow_up.subjects), dtype=bool)
    present[rows.subject] = True
    subject, subjects = rows.subject, follow_up.subjects
    if not present.all():
        subject, subjects = (np.cumsum(present) - 1)[subject], subjects[present]
    if dropped.counts.get(LATE_VISITS, 0) >= _MANY_VISITS and len(rows) == len(subjects):
        notes.append(
            "Every visit but each subject's first falls after the end of follow-up, and is "
            "ignored. Check that visit_time= is in the unit of the response."
        )
        warn(notes[-1])
    frequency, sampling = _weights(rows, "freq_weights"), _weights(rows, "weights")
    cluster = clusters = None
    if keywords.cluster is not None:
        cluster, clusters = pd.factorize(rows.frame["cluster"], sort=True)
        refuse_varying("cluster", cluster, subject, subjects)
    if keywords.freq_weights is not None:
        refuse_varying("freq_weights", frequency, subject, subjects)

    coded = {column.name for column in recipe.encoder.columns}
    raw = {recipe.scope.column_of[alias]: rows.frame[alias] for alias in recipe.encoder.uses}
    return Design(
        start=rows.start,
        stop=rows.stop,
        stratum=encoded.stratum,
        subject=subject,
        values=encoded.values,
        offset=encoded.offset,
        event=rows.event == 1,
        event_known=~np.isnan(rows.event),
        event_values=event_values,
        frequency=frequency,
        sampling=sampling,
        cluster=cluster,
        recipe=recipe,
        labels=rows.labels,
        subjects=subjects,
        clusters=clusters,
        raw={name: column.copy() for name, column in raw.items() if name not in coded},
        given=frozenset(key for key, value in vars(keywords).items() if value is not None),
        dropped=dropped.counts,
        notes=tuple(notes),
        tolerance=follow_up.tolerance,
        in_days=follow_up.in_days,
    )


def _encode(
    recipe: Recipe, rows: Rows, dropped: Dropped
) -> tuple[Rows, Encoded, Floats, list[str]]:
    """Code the rows, first dropping any where an expression such as log(-1) is undefined."""
    notes: list[str] = []
    while len(rows):
        encoded = recipe.encoder.learn(rows.frame, rows.labels)
        for_events = recipe.event_encoder.learn(rows.frame, rows.labels)
        if not (undefined := encoded.undefined | for_events.undefined):
            return rows, encoded, for_events.values, notes
        if recipe.formula.response.kind != "Surv":
            undefined = whole_subjects(undefined, rows.subject)
        keep = dropped.incomplete(undefined, rows.labels)
        if keep.any():
            notes.append(
                f"{listing(undefined)} is undefined in {rows_at(rows.labels[~keep])}, "
                "which are dropped as missing."
            )
            warn(notes[-1])
        rows = rows.select(keep)
    reasons = ", ".join(f"{count:,} for {reason}" for reason, count in dropped.counts.items())
    raise DataError(
        "No rows are left to fit"
        + (f": dropped {reasons}." if reasons else "; the data are empty.")
        + f" Values are missing in {listing(dropped.incomplete_columns, 20)}."
        * bool(dropped.incomplete_columns)
    )


def _weights(rows: Rows, key: str) -> Floats:
    return rows.frame[key].to_numpy(copy=True) if key in rows.frame else np.ones(len(rows))
