"""The functions that every formula can call."""

import hashlib
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from survform._errors import check_count, listing
from survform._formula.splines import bs, cc, cr
from survform._formula.transforms import center, poly, scale, standardize
from survform._formula.values import as_numbers

_LIBRARIES = {"formulaic", "numpy", "pandas", "scipy", "sklearn", "statsmodels", "sympy"}


def _identity(x: Any) -> Any:
    return x


def _factor(
    data: Any, contrasts: Any = None, *, levels: Iterable[Any] | None = None, **others: Any
) -> pd.Series:
    """Mark a factor, and never code a stray value as the reference level."""
    if others:
        raise ValueError(
            f"C() takes no {next(iter(others))}=. For a reference level, write "
            "C(x, contr.treatment('a'))"
        )
    values = pd.Series(data)
    if levels is not None:
        levels = list(levels)
        if len(stray := values[values.notna() & ~values.isin(levels)].unique()):
            raise ValueError(f"{listing(stray)} is not among levels=. List every level")
        values = values.astype(object)
    factor = pd.Series(pd.Categorical(values, categories=levels))
    factor.attrs["contrasts"] = contrasts
    return factor


def _hashed(
    data: Any, levels: int, contrasts: Any = None, *, hash_func: Callable[[str], int] | None = None
) -> pd.Series:
    """Group values by a hash of their text, in which 1.0 is 1."""
    check_count("levels", levels, 2)

    def group(value: Any) -> int:
        text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
        digest = hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()
        return (hash_func(text) if hash_func else int(digest, 16)) % levels

    codes, found = pd.factorize(pd.Series(data))
    groups = np.array([*map(group, found), None], dtype=object)
    return _factor(groups[codes], contrasts)


def _strata(*columns: Any) -> pd.Series:
    """Give the factor of the combinations that occur, for an interaction with the strata."""
    if len(columns) == 1:
        return _factor(columns[0], getattr(columns[0], "attrs", {}).get("contrasts"))
    keys = pd.MultiIndex.from_arrays([pd.Categorical(column) for column in columns])
    found = keys.dropna().unique().sort_values()
    levels = pd.Index(found.tolist(), tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(found.get_indexer(keys), levels))


def _on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    """Work in double precision, which numpy does not for conditions, and count days."""

    def apply(x: Any) -> Any:
        if np.ndim(x) != 1:
            return function(x * 1.0)
        values = function(as_numbers("x", x))
        return pd.Series(values, x.index, copy=False) if isinstance(x, pd.Series) else values

    return apply


def _logarithm(x: Any, base: Any = None) -> Any:
    natural = _on_numbers(np.log)
    return natural(x) if base is None else natural(x) / natural(base)


_LEARNING: dict[str, Any] = {
    "center": center,
    "scale": scale,
    "standardize": standardize,
    "poly": poly,
    "bs": bs,
    "cr": cr,
    "cs": cr,
    "cc": cc,
}
_CONTRASTS = ("contr", "Treatment", "Poly", "Sum", "Helmert", "Diff")
_ELEMENTARY = ("log10", "log2", "log1p", "exp", "exp2", "sqrt")

# formulaic's lag() is left out: it would reach across subjects.
FUNCTIONS: dict[str, Any] = {
    **_LEARNING,
    **{name: TRANSFORMS[name] for name in _CONTRASTS},
    **{name: _on_numbers(getattr(np, name)) for name in _ELEMENTARY},
    "log": _logarithm,
    "exp10": _on_numbers(lambda x: np.power(10.0, x)),
    "I": _identity,
    "C": _factor,
    "hashed": _hashed,
    "strata": _strata,
    "np": np,
}


def learns(function: Any) -> bool:
    """Say whether a function takes `_state`: ours, or one made with formulaic's decorator."""
    return any(function is own for own in _LEARNING.values()) or (
        getattr(function, "__is_stateful_transform__", False) is True
    )


def is_rowwise(function: Any) -> bool:
    """Say whether a function is known to treat each row on its own, once it has learnt."""
    if isinstance(function, np.ufunc):
        return function.signature is None
    return any(function is own for own in (np.where, abs, *FUNCTIONS.values()))


def is_namesake(name: str, value: Any) -> bool:
    """Say whether the caller's `name` is only an import that happens to hide one of ours."""
    if name not in FUNCTIONS:
        return False
    library = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
    library = str(library).partition(".")[0]
    if library in ("patsy", "formulaic"):  # They name the classes behind bs or scale otherwise.
        return True
    known = library in _LIBRARIES or library in sys.stdlib_module_names
    return value is FUNCTIONS[name] or (known and getattr(value, "__name__", None) == name)
