"""Explain why a column is absent, from the ways in which a file's header gets misread."""

import re
from collections.abc import Collection, Sequence

from survform._errors import listing, nearest

_UTF8_MARKS = ("\ufeff", "ï»¿")
_UTF16_MARKS = ("ÿþ", "þÿ")


def absent_column(name: str, columns: Sequence[str], table: str, top_cells: Collection[str]) -> str:
    """Word the error. `top_cells` is the text in the first few rows."""
    cause = next(filter(None, (_damage(name, column) for column in columns)), None)
    if cause is None and any(name in _fields(cell) for cell in top_cells):
        cause = "It is in one of the first rows, below a title: read the file with skiprows=."
    if cause is not None:
        return f"There is no column {name!r} in {table}. {cause}"
    hint = nearest(name, columns) or f" Its columns are {listing(columns, 12)}."
    return f"There is no column {name!r} in {table}.{hint}"


def _fields(line: str, separators: str = ";\t,|") -> list[str]:
    return [field.strip(" \"'\ufeff") for field in re.split(f"[{separators}]", line)]


def _damage(name: str, header: str) -> str | None:
    """Say what happened, if this header is the name after some mishap."""
    for separator in ";\t,|":
        if separator in header and name in _fields(header, separator):
            decimal = ", and perhaps decimal=','" * (separator == ";")
            remedy = f"read the file with sep={separator!r}{decimal}."
            return f"The header {header!r} was not split: {remedy}"
    if header.startswith(_UTF16_MARKS):
        return "The header starts with a byte-order mark: read the file with encoding='utf-16'."
    if header in [mark + name for mark in _UTF8_MARKS]:
        return (
            f"The header {header!r} has a byte-order mark: read the file with encoding='utf-8-sig'."
        )
    if header.strip() == name:
        return f"The header {header!r} has stray spaces: use data.rename(columns=str.strip)."
    for saved, read in (("utf-8", "cp1252"), ("utf-8", "latin-1"), ("cp1252", "utf-8")):
        if header == name.encode(saved, "replace").decode(read, "replace") and not name.isascii():
            return f"The header {header!r} is garbled: read the file with encoding={saved!r}."
    return None
