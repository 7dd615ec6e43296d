"""Read hypotheses such as ``"ph(trt) = 0"`` into a matrix and its constants."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from patsy import DesignInfo, PatsyError

from survform._arrays import Floats
from survform._errors import FormulaError, listing
from survform._formula.text import squeeze


def read_constraints(hypothesis: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Give (R, q) for R b = q, from any form that statsmodels takes."""
    given = hypothesis
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    plain = [f"p{j}_" for j in range(len(names))]
    if isinstance(hypothesis, list) and all(isinstance(part, str) for part in hypothesis):
        hypothesis = [_with_plain_names(part, names, plain) for part in hypothesis]
    else:
        plain = list(names)
    try:
        constraint = DesignInfo(plain).linear_constraint(hypothesis)
    except (PatsyError, ValueError, ZeroDivisionError) as error:
        reason = getattr(error, "message", str(error))
        raise FormulaError(
            f"Cannot read the hypothesis {given!r}: {reason}. The parameters are "
            f"{listing(names, 30)}."
        ) from None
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
