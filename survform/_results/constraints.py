"""Read hypotheses such as ``"ph(trt) = 0"`` into a matrix and its constants."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from patsy import DesignInfo, PatsyError

from survform._arrays import Floats
from survform._errors import FormulaError, listing
from survform._formula.text import squeeze


def read_constraints(hypothesis: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Give (R, q) for R b = q, from any form that statsmodels takes."""
    try:
        matrix, constants = _read(hypothesis, list(names))
        if not (np.isfinite(matrix).all() and np.isfinite(constants).all()):
            raise ValueError("it holds a number that is not finite")
    except (PatsyError, ValueError, TypeError, ZeroDivisionError) as error:
        reason = getattr(error, "message", str(error))
        example = f"{names[0]} = 0" if names else "x = 0"
        raise FormulaError(
            f"Cannot read the hypothesis {hypothesis!r}: {reason}. Write linear equations such as "
            f"{example!r}, or a matrix with a column for each parameter. The parameters are "
            f"{listing(names, 30)}."
        ) from None
    return matrix, constants


def read_matrix(matrix: Any, names: Sequence[str]) -> Any:
    """Put the columns of a matrix in the parameters' order, if they are labelled by name."""
    if isinstance(matrix, pd.Series | pd.DataFrame):
        labels = matrix.axes[-1]
        if any(isinstance(label, str) for label in labels):
            ordered = np.zeros((*matrix.shape[:-1], len(names)))
            ordered[..., read_positions(labels, names)] = matrix
            return ordered
    return matrix


def read_covariance(covariance: Any, names: Sequence[str]) -> Floats:
    if isinstance(covariance, pd.DataFrame) and set(covariance.columns) == set(names):
        covariance = covariance.loc[names, names]
    return np.asarray(covariance, dtype=float)


def read_positions(parameters: Any, names: Sequence[str]) -> Any:
    """Give the position of a parameter, or of each of several, from its name or its position."""
    if np.ndim(parameters):
        return [read_positions(parameter, names) for parameter in parameters]
    if isinstance(parameters, str):
        for spelling in (str, squeeze):
            if spelling(parameters) in (spelt := list(map(spelling, names))):
                return spelt.index(spelling(parameters))
    elif isinstance(parameters, int | np.integer) and -len(names) <= parameters < len(names):
        return int(parameters)
    raise FormulaError(
        f"The model has no parameter {parameters!r}. Give its name or its position, from 0, among "
        f"{listing(names, 30)}."
    )


def _read(hypothesis: Any, names: list[str]) -> tuple[Floats, Floats]:
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    if isinstance(hypothesis, Mapping):
        hypothesis = {read_positions(key, names): value for key, value in hypothesis.items()}
    elif isinstance(hypothesis, Collection) and not isinstance(hypothesis, pd.DataFrame):
        if all(isinstance(part, str) for part in hypothesis):
            if not len(hypothesis) or not all(part.strip() for part in hypothesis):
                raise ValueError("it is empty")
            plain = [f"\N{SECTION SIGN}{j}\N{SECTION SIGN}" for j in range(len(names))]
            equations = (_with_plain_names(part, names, plain) for part in hypothesis)
            hypothesis, names = [equation.replace("==", "=") for equation in equations], plain
        elif isinstance(hypothesis, tuple) and len(hypothesis) == 2:
            matrix = np.atleast_2d(read_matrix(hypothesis[0], names))
            constants = 0 if hypothesis[1] is None else hypothesis[1]
            hypothesis = matrix, constants if np.ndim(constants) else [constants] * len(matrix)
    constraint = DesignInfo(names).linear_constraint(read_matrix(hypothesis, names))
    return constraint.coefs, np.ravel(constraint.constants)


def _with_plain_names(text: str, names: Sequence[str], plain: Sequence[str]) -> str:
    """Swap each name for a plain one: as it stands, or else however it is spaced and quoted."""
    loose = r"""[\s`'"]*"""
    order = sorted(range(len(names)), key=lambda j: -len(squeeze(names[j])))
    patterns = [loose.join(map(re.escape, squeeze(names[j]))) for j in order]
    pattern = "|".join(rf"(?<![\w.])`?({p})`?(?![\w.])" for p in patterns)

    def swap(match: re.Match[str]) -> str:
        assert match.lastindex is not None
        exact = match[match.lastindex]
        return f" {plain[names.index(exact) if exact in names else order[match.lastindex - 1]]} "

    return re.sub(pattern, swap, text) if names else text
