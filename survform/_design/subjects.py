"""Tell subjects apart by their ids, and find them again in another table."""

import re
from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Bools, Ints
from survform._columns import EXACT_INTEGERS
from survform._design.table import Table
from survform._errors import DataError, listing, rows_at

UNKNOWN, NOBODY = -1, -2
_MOST_ROWS = 50


def read_subjects(table: Table, id: Any, sort: bool = True) -> tuple[Ints, pd.Index]:
    """Number the subjects, UNKNOWN where the id is missing. Without an id, each row is one."""
    if id is None:
        return np.arange(len(table)), table.labels
    codes, subjects = pd.factorize(table.resolve("id", id), sort=sort)
    return codes, pd.Index(np.asarray(subjects))


def find_subjects(table: Table, id: Any, subjects: pd.Index) -> Ints:
    """Give each row's place among the subjects: NOBODY if its id is not one of theirs."""
    codes, ids = read_subjects(table, id, sort=False)
    if ids.dtype != subjects.dtype:  # A common dtype might be float, which rounds long ids.
        ids, subjects = ids.astype(object), subjects.astype(object)
    place = subjects.get_indexer(ids)
    if len(table) and len(subjects) and (place < 0).all():
        raise DataError(
            f"No {id!r} in {table.name} ({listing(ids, 3)}) matches a subject "
            f"({listing(subjects, 3)}). Give the column the same type in both tables."
        )
    return np.append(np.where(place < 0, NOBODY, place), UNKNOWN)[codes]


def rounding_notes(table: Table, keyword: str, given: Any, ids: pd.Series | pd.Index) -> list[str]:
    """Tell of ids that are held as floats too short for them, so that some may have merged."""
    name = given if isinstance(given, str) else keyword
    most = 2**24 if name in table.narrow else EXACT_INTEGERS
    if ids.dtype != float or not (np.abs(ids.values) > most).any():
        return []
    return [
        f"{name!r} holds floating-point numbers too long to be exact, so different ones may have "
        f"been merged. Read it again as text, as read_csv(dtype={{{name!r}: str}}) does."
    ]


def merging_advice(table: Table, id: Any) -> str:
    """Say how to join the rows over which a subject's values are spread."""
    if not isinstance(id, str):
        named = [name for name in table.columns if re.search("(^|[_. ])id$|subjid", name, re.I)]
        likely = [name for name in (*named, *table.columns[:1]) if _groups_rows(table, name)]
        id = [*likely, *named, "id"][0]
    return (
        "If a subject's baseline and outcome are on separate rows, as in a REDCap export, and "
        f"each is given once, join them with data.groupby({id!r}, as_index=False).first(). For "
        "repeated measurements, pass id= and visit_time=."
    )


def _groups_rows(table: Table, name: str) -> bool:
    """Say whether a column could be the id: it is on every row, and has a few rows to a value."""
    try:
        column = table[name]
    except DataError:
        return False
    return not column.hasnans and len(column) / _MOST_ROWS <= column.nunique() < len(column)


def scattered_notes(
    table: Table, id: Any, gaps: dict[str, Bools], subject: Ints, subjects: pd.Index
) -> list[str]:
    """Tell of subjects who have every value, but on no one row."""
    if len(subjects) == len(subject) or not (found := [g for g in gaps.values() if g.any()]):
        return []

    def has(known: Bools) -> Bools:
        return np.bincount(subject[known & (subject >= 0)], minlength=len(subjects)) > 0

    lost = np.all([has(~gap) for gap in found], axis=0) & ~has(~np.any(found, axis=0))
    if not lost.any():
        return []
    dropped = f"No one row is complete for {rows_at(subjects[lost], 'subject')}, who are dropped."
    return [f"{dropped} {merging_advice(table, id)}"]
