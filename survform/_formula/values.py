"""Decide whether an evaluated factor is numbers or levels, and refuse what is neither."""

import re
from collections import defaultdict
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from survform._arrays import Floats
from survform._caller import warn
from survform._errors import DataError, listing

_NUMBER_LIKE = re.compile(
    r"[<>≤≥=\s($€£¥]*[-+\u2212]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?\s*[-%)$€£¥]?\s*"
)
# Spellings that read_csv has no option for, each with the pandas method that undoes it.
_SPELLINGS = {
    r"\u2212": r".str.replace('\u2212', '-') for the typeset minus sign",
    r"\(.*\d.*\)": r".str.replace(r'\((.*)\)', r'-\1', regex=True) if brackets mean negative",
    r"\d\s*-\s*$": r".str.replace(r'(.*)-$', r'-\1', regex=True) if a last '-' means negative",
    r"[$€£¥]": ".str.strip('$€£¥ ') for the currency",
    r"[\uff10-\uff19]": ".str.normalize('NFKC') for the wide digits",
}
_DATE_LIKE = re.compile(r"\s*\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,9})\1\d{1,4}([ T].*)?")


def is_numeric(values: Any) -> bool:
    """Say whether this is one column of numpy's own numbers, which needs no closer look."""
    if type(values) not in (pd.Series, np.ndarray):
        return False
    dtype = values.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf" and values.ndim == 1


def is_text(values: pd.Series) -> bool:
    return values.dtype == object or isinstance(values.dtype, pd.StringDtype)


def refuse_numbers_as_text(name: str, values: pd.Series, may_be_factor: bool = True) -> None:
    """Raise if most of a text column looks like numbers or dates, saying how to read it."""
    counts = values.dropna().astype(str).value_counts(sort=False).iloc[:2000]
    texts = counts.index.tolist()
    dates = [text for text in texts if _DATE_LIKE.fullmatch(text)]
    if 2 * len(dates) > len(texts):
        raise DataError(
            f"{name!r} holds dates as text, such as {listing(dates, 3)}. Convert it with "
            "pd.to_datetime and use a difference of two dates."
        )
    numbers = {text for text in texts if _NUMBER_LIKE.fullmatch(normalize("NFKC", text))}
    if not numbers or (
        2 * len(numbers) < len(texts) and 2 * counts[list(numbers)].sum() < counts.sum()
    ):
        return
    odd = [text for text in texts if pd.isna(pd.to_numeric(text, errors="coerce"))]
    remedies = []
    if any("," in text for text in numbers):
        remedies.append("read_csv(decimal=',') (or thousands=',' if commas group digits)")
    if any(re.search(r"\d\s\d", text) for text in numbers):
        remedies.append("read_csv(thousands=' ')")
    for pattern, method in _SPELLINGS.items():
        if any(re.search(pattern, text) for text in numbers):
            remedies.append(f"{method}, then pd.to_numeric")
    if markers := [text for text in odd if text not in numbers]:
        remedies.append(f"read_csv(na_values=[{listing(markers)}]) if those mean missing")
    if any(re.search("[<>≤≥%]", text) for text in numbers):
        remedies.append("a number of your choice in place of each value like '<5', or na_values=")
    raise DataError(
        f"{name!r} holds numbers read as text, such as {listing(odd or texts)}. Use "
        + "; ".join(remedies or ["pd.to_numeric"])
        + (f". For a factor, write C({name})." if may_be_factor else ".")
    )


def as_numbers(name: str, values: Any) -> Floats:
    """Convert to floats; durations become days."""
    if is_numeric(values):
        return np.asarray(values.values if isinstance(values, pd.Series) else values, dtype=float)
    series = pd.Series(values)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = pd.Series(np.asarray(series))
    if is_text(series):
        series = series.infer_objects()
    if series.dtype.kind == "m":
        return (series / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
    if series.dtype.kind == "M":
        raise DataError(
            f"{name!r} holds dates, but a number or a duration is needed. Subtract the date of "
            f"the origin, as in {name} - entry_date."
        )
    if series.dtype.kind not in "biuf" and series.notna().any():
        refuse_numbers_as_text(name, series, may_be_factor=False)
        raise DataError(f"{name!r} must be numbers, but holds {listing(series.dropna().unique())}.")
    return series.to_numpy(dtype=float, na_value=np.nan)


def as_levels(values: Any) -> pd.Categorical:
    """Convert to a factor of the levels present, in their declared or else sorted order."""
    return pd.Categorical(values).remove_unused_categories()


def warn_of_near_twins(name: str, levels: pd.Index) -> None:
    """Warn of levels that differ only by case or spaces."""
    if levels.dtype.kind in "biufmM":
        return
    spellings = defaultdict(list)
    for level in levels:
        spellings["".join(normalize("NFKC", str(level)).split()).casefold()].append(level)
    if twins := [listing(group) for group in spellings.values() if len(group) > 1]:
        warn(
            f"{name!r} has levels that differ only by case or spaces: {'; '.join(twins[:5])}. "
            "They are kept apart; merge them with .str.strip().str.lower() if they are the same."
        )
