"""Decide whether an evaluated factor is numbers or levels, and refuse what is neither."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from survform._arrays import Floats
from survform._caller import warn
from survform._errors import DataError, listing, quoted

_NUMBER_LIKE = re.compile(
    r"[<>≤≥=\s($€£¥]*[-+\u2212]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?\s*[-%)$€£¥]?\s*"
)
# Spellings that read_csv has no option for, each with the pandas method that undoes it.
_SPELLINGS = {
    r"[\uff10-\uff19]": (".str.normalize('NFKC')", "for the wide digits"),
    r"\u2212": (r".str.replace('\u2212', '-')", "for the typeset minus sign"),
    r"[$€£¥]": (".str.replace('[$€£¥]', '', regex=True)", "for the currency"),
    "%": (".str.replace('%', '')", "for the per cent sign"),
    r"\(.*\d.*\)": (r".str.replace(r'\((.*)\)', r'-\1', regex=True)", "if brackets mean negative"),
    r"\d\s*-\s*$": (
        r".str.replace(r'(.*)-\s*$', r'-\1', regex=True)",
        "if a last '-' means negative",
    ),
}
_DATE_LIKE = re.compile(
    r"\s*(\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,9})\2\d{1,4}|\d\d[A-Za-z]{3}\d{4})([ T:].*)?"
)
_NUMBER = r"-?[$€£¥]?[.,]?\d[\d.,]*\s*%?"
_INTERVAL = re.compile(rf"[\[(>≥=\s]*{_NUMBER}\s*(?:[-\u2013\u2014~/]|to|,\s)[<≤=\s]*{_NUMBER}\D*")
_BOUND = re.compile(rf"=?[<>≤≥]=?\s*{_NUMBER}\D*|{_NUMBER}\s*\+\D*")
_FEW_BOUNDS = 25
_FEW_COUNTS = 6


def is_numeric(values: Any) -> bool:
    """Say whether this is one column of numpy's own numbers, which needs no closer look."""
    if type(values) not in (pd.Series, np.ndarray):
        return False
    dtype = values.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf" and values.ndim == 1


def is_text(values: pd.Series) -> bool:
    return values.dtype == object or isinstance(values.dtype, pd.StringDtype)


def explain_failure(
    columns: Mapping[str, pd.Series], error: Exception, may_be_factor: bool = True
) -> None:
    """Raise a clearer error, if the types of these columns are why an expression failed."""
    for name, column in columns.items():
        if is_text(column):
            refuse_numbers_as_text(name, column, may_be_factor, may_be_labels=False)
    dates = {name: column.dt.tz for name, column in columns.items() if column.dtype.kind == "M"}
    zoned = [name for name, zone in dates.items() if zone is not None]
    if dates and (0 < len(zoned) < len(dates) or "tz-naive" in str(error)):
        where = f"{listing(zoned)} has one" if zoned else f"{listing(dates)} has none"
        raise DataError(
            f"Dates with a time zone are mixed with dates without: {where}. Give the others theirs "
            "with .dt.tz_localize(zone), or keep local times throughout with .dt.tz_localize(None)."
        )


def refuse_numbers_as_text(
    name: str, values: pd.Series, may_be_factor: bool = True, may_be_labels: bool = True
) -> None:
    """Raise if most of a text column looks like numbers or dates, saying how to read it."""
    counts = values.dropna().astype(str).value_counts(sort=False).iloc[:2000]
    texts = counts.index.tolist()
    dates = [text for text in texts if _DATE_LIKE.fullmatch(text)]
    if 2 * len(dates) > len(texts):
        raise DataError(
            f"{name!r} holds dates as text, such as {listing(dates, 3)}. Convert it with "
            "pd.to_datetime, giving format= unless the year comes first, and use a difference of "
            "two dates."
        )
    numbers = {text for text in texts if _NUMBER_LIKE.fullmatch(normalize("NFKC", text))}
    if not numbers or (
        2 * len(numbers) < len(texts) and 2 * counts[list(numbers)].sum() < counts.sum()
    ):
        return
    if may_be_factor and may_be_labels and _are_ranges(texts, numbers):
        return
    odd = [text for text in texts if pd.isna(pd.to_numeric(text, errors="coerce"))]
    raise DataError(
        f"{name!r} holds numbers read as text, such as {listing(odd or texts)}. Use "
        + "; ".join(_remedies(odd, numbers) or ["pd.to_numeric"])
        + (f". For a factor, write C({quoted(name)})." if may_be_factor else ".")
    )


def _are_ranges(texts: list[str], numbers: set[str]) -> bool:
    """Tell labels such as 0, 1, 2+ or <50, 50-65, >65 from measurements with a few like <5."""
    intervals = {text for text in texts if _INTERVAL.fullmatch(text.strip())}
    bounds = {text for text in texts if _BOUND.fullmatch(text.strip())}
    if all(re.fullmatch(r"\d+-", text) for text in numbers):  # Each runs up to the next.
        bounds |= numbers
    points = [text.strip(" %") for text in numbers - intervals - bounds]
    if len(points) > _FEW_COUNTS or len(bounds) > _FEW_BOUNDS or not (intervals or bounds):
        return False
    if intervals or not points:
        return True
    whole = {int(text) for text in points if text.isdecimal()}
    return len(whole) == len(points) == max(whole, default=0) - min(whole, default=0) + 1


def _remedies(odd: list[str], numbers: set[str]) -> list[str]:
    def some(pattern: str) -> bool:
        return any(re.search(pattern, text) for text in odd if text in numbers)

    steps = [step for pattern, step in _SPELLINGS.items() if some(pattern)]
    marks = {mark: "thousands" for mark in " '\xa0\u202f\u2009" if some(rf"\d{mark}\d")}
    if some(r"\d\.\d+,\d|\d\.\d+\.\d"):
        marks |= {".": "thousands", ",": "decimal"}
    elif some(r",\d+\.\d|,\d+,\d"):
        marks[","] = "thousands"
    elif some(","):
        marks[","] = "decimal"
    unsure = marks == {",": "decimal"} and not some(r",(?!\d{3}(?!\d))")
    markers = [text for text in odd if text not in numbers]
    amounts = [text for text in markers if re.match(r"[<>≤≥=\s(\[$€£¥]*\d", text)]
    remedies = []
    if markers := [text for text in markers if text not in amounts]:
        remedies.append(f"read_csv(na_values=[{listing(markers, 20)}]) if those mean missing")
    if amounts or some("[<>≤≥]"):
        remedies.append("a number of your choice in place of each value like '<5'")
    # A column that stays text when read again needs methods for its separators too.
    if steps or not "".join(marks).isascii():
        for mark, role in marks.items():
            method = f".str.replace({mark!r}, {'.' * (role == 'decimal')!r})"
            other = " (or '' if commas group digits)" * unsure
            steps.append((method, f"for the {role} mark{other}"))
        remedies.append(", ".join(map(" ".join, steps)) + ", then pd.to_numeric")
    elif marks:
        options = ", ".join(f"{role}={mark!r}" for mark, role in marks.items())
        remedies.append(
            f"read_csv({options})" + " (or thousands=',' if commas group digits)" * unsure
        )
    return remedies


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
        return series.to_numpy() / np.timedelta64(1, "D")  # pandas 2 would overflow.
    if series.dtype.kind == "M":
        raise DataError(
            f"{name!r} holds dates, but a number or a duration is needed. Subtract the date of "
            f"the origin, as in {quoted(name)} - entry_date; among the terms, put that in I()."
        )
    if series.dtype.kind not in "biuf" and series.notna().any():
        refuse_numbers_as_text(name, series, may_be_factor=False)
        raise DataError(
            f"{name!r} must be numbers, but holds {listing(series.dropna().unique())}. Name "
            "another column, or map those to numbers."
        )
    return series.to_numpy(dtype=float, na_value=np.nan)


def as_levels(values: Any) -> pd.Categorical:
    """Convert to a factor of the levels present, in their declared or else sorted order."""
    return pd.Categorical(values).remove_unused_categories()


def spelling(level: Any) -> str:
    """Reduce a level to what is left without case, spaces, unseen characters and a last stop."""
    text = normalize("NFKC", str(level))
    seen = text if text.isprintable() else "".join(filter(str.isprintable, text))
    return seen.replace(" ", "").rstrip(".,;:!?\u3002").casefold()


def warn_of_near_twins(name: str, levels: pd.Index) -> None:
    """Warn of levels that differ only in their `spelling`."""
    if levels.dtype.kind in "biufmM":
        return
    spellings = defaultdict(list)
    for level in levels:
        spellings[spelling(level) or level].append(level)
    if twins := [group for group in spellings.values() if len(group) > 1][:5]:
        merged = {level: group[0] for group in twins for level in group[1:]}
        warn(
            f"{name!r} has levels that differ only by case or spaces, or by a stray mark: "
            f"{'; '.join(map(listing, twins))}. They are kept apart; if they are the same, merge "
            f"them with .astype(object).replace({merged!r})."
        )
