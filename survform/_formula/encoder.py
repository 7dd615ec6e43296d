"""Turn terms into numeric columns, and remember how, for new data."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor
from formulaic.parser.types import Term as Product

from survform._arrays import Bools, Floats, Ints, side_by_side
from survform._errors import DataError, listing, rows_at
from survform._formula.scope import Scope
from survform._formula.terms import Term
from survform._formula.values import (
    as_levels,
    as_numbers,
    explain_failure,
    is_numeric,
    is_text,
    refuse_numbers_as_text,
    warn_of_near_twins,
)
from survform._limits import limits

Frame = Mapping[str, pd.Series]

_ONE_STRATUM = pd.MultiIndex.from_arrays([[0]])


@dataclass(frozen=True)
class Column:
    """One column of the design: `text` is ``celltype[T.large]`` and `name` adds its role."""

    term: Term
    text: str

    @property
    def name(self) -> str:
        return self.term.label(self.text)


@dataclass(frozen=True)
class Encoded:
    """Numeric rows, NaN where an expression is undefined, and those rows by expression."""

    values: Floats
    offset: Floats
    stratum: Ints
    undefined: dict[str, Bools]


class Encoder:
    """The coding of a formula's right side: levels, contrasts, knots, centres and strata."""

    def __init__(
        self, scope: Scope, terms: Sequence[Term], strata: Sequence[str], offsets: Sequence[str]
    ) -> None:
        self.scope, self.terms, self.strata, self.offsets = scope, terms, strata, offsets
        self.factors = list(dict.fromkeys(code for term in terms for code in term.factors))
        codes = [*self.factors, *strata, *offsets]
        self.uses = list(dict.fromkeys(a for code in codes for a in scope.columns_in(code)))
        self.needs = list(dict.fromkeys(a for code in codes for a in scope.required_in(code)))
        self.columns: list[Column] = []
        self.strata_levels = _ONE_STRATUM
        self._transform_state: dict[str, Any] = {}
        self._levels: dict[str, pd.Index] = {}
        self._text_columns: set[str] = set()
        self._specs: dict[str | None, Any] = {}

    @property
    def strata_labels(self) -> list[str]:
        names = [self.scope.show(code) for code in self.strata]
        return [
            ", ".join(f"{name}={level}" for name, level in zip(names, levels, strict=False))
            for levels in self.strata_levels
        ]

    def is_categorical(self, term: Term) -> bool:
        return all(code in self._levels for code in term.factors)

    def learn(self, frame: Frame, labels: pd.Index) -> Encoded:
        """Learn the coding from these rows, and code them.

        If an expression is undefined in some rows, only those rows are reported.
        """
        self._transform_state, self._levels, self._specs = {}, {}, {}
        self._text_columns = {alias for alias in self.uses if _holds_text(frame[alias])}
        return self._encode(frame, labels, self._transform_state, learning=True)

    def apply(self, frame: Frame, labels: pd.Index) -> Encoded:
        """Code new rows as the training rows were coded."""
        for alias in self.uses:
            if alias not in self._text_columns and is_text(frame[alias]):
                as_numbers(self.scope.show(alias), frame[alias])
        # A copy, so that predictions on several threads share nothing that formulaic writes to.
        return self._encode(frame, labels, copy.deepcopy(self._transform_state), learning=False)

    def _encode(
        self, frame: Frame, labels: pd.Index, state: dict[str, Any], learning: bool
    ) -> Encoded:
        undefined: dict[str, Bools] = {}

        def checked(code: str, levels_only: bool = False, numbers_only: bool = False) -> Any:
            name, value = self.scope.show(code), self._evaluate(code, frame, state, len(labels))
            if is_numeric(value) and not levels_only and code not in self._levels:
                value = as_numbers(name, value)
                if np.isfinite(value).all():
                    return value
            inner = _unwrap(value)
            if (levels_only or numbers_only) and (isinstance(inner, dict) or np.ndim(inner) != 1):
                raise DataError(
                    f"strata() and offset() take single columns, but {name} is several."
                )
            if numbers_only:
                value = as_numbers(name, inner)
            elif levels_only or self._is_factor(code, value, learning):
                value = self._with_levels(code, value, labels, learning)
            else:
                value = _with_numbers(name, value)
            if (gaps := _undefined_rows(name, value, labels)).any():
                undefined[name] = gaps
            return value

        factors = {code: checked(code) for code in self.factors}
        keys = [_unwrap(checked(code, levels_only=True)) for code in self.strata]
        offset = np.zeros(len(labels))
        for code in self.offsets:
            offset += checked(code, numbers_only=True)
        if learning and undefined:
            return Encoded(np.empty((0, 0)), offset, np.empty(0, np.intp), undefined)
        self._check_size(factors, len(labels))
        values = self._matrix(factors, len(labels), learning)
        return Encoded(values, offset, self._stratum(keys, labels, learning), undefined)

    def _evaluate(self, code: str, frame: Frame, state: dict[str, Any], n_rows: int) -> Any:
        try:
            value = self.scope.evaluate(code, frame, state)
        except DataError as error:
            explain_failure(
                {self.scope.show(a): frame[a] for a in self.scope.columns_in(code)}, error
            )
            raise
        if code in frame:
            return value
        inner = _unwrap(value)
        parts = list(inner.values()) if isinstance(inner, dict) else [inner]
        if not parts or any(np.shape(part)[:1] != (n_rows,) for part in parts):
            raise DataError(f"{self.scope.show(code)} must give one value for each row.")
        return value

    def _is_factor(self, code: str, value: Any, learning: bool) -> bool:
        if not learning:
            return code in self._levels
        if isinstance(value, FactorValues):
            return value.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL
        if isinstance(value, dict) or np.ndim(value) != 1:
            return False
        series = pd.Series(value).infer_objects()
        if is_text(series):
            refuse_numbers_as_text(self.scope.show(code), series)
        return is_text(series) or isinstance(series.dtype, pd.CategoricalDtype)

    def _with_levels(self, code: str, value: Any, labels: pd.Index, learning: bool) -> Any:
        name, inner = self.scope.show(code), pd.Series(_unwrap(value))
        if learning:
            factor = as_levels(inner)
            if code not in self._levels:
                warn_of_near_twins(name, factor.categories)
            self._levels[code] = factor.categories
        else:
            levels = self._levels[code]
            codes = pd.Index(levels, dtype=object).get_indexer(inner.astype(object))
            if (unseen := (codes < 0) & inner.notna().to_numpy()).any():
                raise DataError(
                    f"{name!r} has the level {listing(inner[unseen].unique())} in "
                    f"{rows_at(labels[unseen])}, which the fit never saw. Its levels are "
                    f"{listing(levels, 12)}."
                )
            factor = pd.Categorical.from_codes(codes, categories=levels)
        if isinstance(value, FactorValues):
            return FactorValues(pd.Series(factor), metadata=value.__formulaic_metadata__)
        return pd.Series(factor)

    def _check_size(self, factors: dict[str, Any], n_rows: int) -> None:
        def width(code: str) -> int:
            inner = _unwrap(factors[code])
            if code in self._levels:
                if len(self._levels[code]) < 2:
                    raise DataError(
                        f"{self.scope.show(code)!r} is constant: its only level is "
                        f"{listing(self._levels[code])}. Leave it out of the formula."
                    )
                return len(self._levels[code]) - 1
            return len(inner) if isinstance(inner, dict) else math.prod(inner.shape[1:])

        widths = [math.prod(map(width, term.factors)) for term in self.terms]
        if sum(widths) > limits.max_columns or sum(widths) * n_rows > limits.max_cells:
            widest = self.terms[widths.index(max(widths))]
            raise DataError(
                f"The design would have {n_rows:,} rows and {sum(widths):,} columns, "
                f"{max(widths):,} of them from {widest.name}. If that is an identifier, pass it "
                f"as id= or cluster=, or use strata(). The limits are {limits.max_columns:,} "
                f"columns and {limits.max_cells:,} cells (survform.limits.max_columns, max_cells)."
            )

    def _matrix(self, factors: dict[str, Any], n_rows: int, learning: bool) -> Floats:
        """Code together all terms that share a function of time, so that contrasts agree."""
        coded: dict[Term, tuple[list[str], list[Floats]]] = {}
        numeric = {code for code, value in factors.items() if is_numeric(value)}
        for function in dict.fromkeys(term.time.function_name for term in self.terms):
            terms = [term for term in self.terms if term.time.function_name == function]
            # A product of plain numbers needs no coding, unless a contrast depends on it.
            mixed = [set(t.factors) for t in terms if not numeric.issuperset(t.factors)]
            hard = [t for t in terms if any(held.issuperset(t.factors) for held in mixed)]
            coded |= self._code(hard, factors, n_rows, learning) if hard else {}
            for term in terms:
                if term not in coded:
                    product = reduce(np.multiply, [factors[code] for code in term.factors])
                    coded[term] = [":".join(term.factors)], [product]
        if learning:
            self.columns = [
                Column(term, self.scope.show(text))
                for term in self.terms
                for text in coded[term][0]
            ]
        return side_by_side([c for term in self.terms for c in coded[term][1]], n_rows)

    def _code(
        self, terms: list[Term], factors: dict[str, Any], n_rows: int, learning: bool
    ) -> dict[Term, tuple[list[str], list[Floats]]]:
        function = terms[0].time.function_name
        spec = _specify(terms) if learning else copy.deepcopy(self._specs[function])
        try:
            matrix = spec.get_model_matrix(pd.DataFrame(index=range(n_rows)), context=factors)
        except Exception as error:
            names = listing(term.name for term in terms)
            raise DataError(self.scope.show(f"Cannot code {names}: {error}")) from error
        spec = self._specs.setdefault(function, matrix.model_spec)
        columns, names_in_order = list(np.asarray(matrix, dtype=float).T), list(spec.column_names)
        slices = {frozenset(f.expr for f in p.factors): s for p, s in spec.term_slices.items()}
        spans = {term: slices[frozenset(term.factors)] for term in terms}
        return {term: (names_in_order[span], columns[span]) for term, span in spans.items()}

    def _stratum(self, keys: list[pd.Series], labels: pd.Index, learning: bool) -> Ints:
        if not keys:
            return np.zeros(len(labels), dtype=np.intp)
        combined = pd.MultiIndex.from_arrays(keys)
        if learning:
            self.strata_levels = combined.unique().sort_values()
        stratum = self.strata_levels.get_indexer(combined)
        known = np.logical_and.reduce([key.notna().to_numpy() for key in keys])
        if (unseen := known & (stratum < 0)).any():
            raise DataError(
                f"The stratum {listing(combined[unseen].unique())} of "
                f"strata({self.scope.show(', '.join(self.strata))}) in {rows_at(labels[unseen])} "
                "is one that the fit never saw."
            )
        return np.maximum(stratum, 0)


def _specify(terms: Sequence[Term]) -> Any:
    """Ask formulaic for the terms with an intercept, looking up factors already evaluated."""
    products = [Product([Factor("1", eval_method="literal")])]
    products += [Product(Factor(code, eval_method="lookup") for code in t.factors) for t in terms]
    return ModelSpec(SimpleFormula(products), na_action="ignore", output="numpy")


def _unwrap(value: Any) -> Any:
    return value.__wrapped__ if isinstance(value, FactorValues) else value


def _holds_text(values: pd.Series) -> bool:
    return is_text(values) or isinstance(values.dtype, pd.CategoricalDtype)


def _with_numbers(name: str, value: Any) -> Any:
    if isinstance(_unwrap(value), dict) or isinstance(value, pd.DataFrame):
        return value
    return as_numbers(name, _unwrap(value)) if np.ndim(value) == 1 else value


def _undefined_rows(name: str, value: Any, labels: pd.Index) -> Bools:
    inner = _unwrap(value)
    if isinstance(getattr(inner, "dtype", None), pd.CategoricalDtype):
        return inner.isna().to_numpy()
    try:
        numbers = np.column_stack(list(inner.values())) if isinstance(inner, dict) else inner
        numbers = np.asarray(numbers, dtype=float).reshape(len(labels), -1)
    except (TypeError, ValueError):
        raise DataError(f"{name} must give numbers, or one column of levels.") from None
    if (infinite := np.isinf(numbers).any(axis=1)).any():
        raise DataError(
            f"{name} is infinite in {rows_at(labels[infinite])}. Correct or drop those rows, or "
            "use another transform, such as log1p(x) where x can be 0."
        )
    return np.isnan(numbers).any(axis=1)
