"""Read the formula of the event model."""

from collections.abc import Sequence

from survform._errors import FormulaError
from survform._formula import text as syntax
from survform._formula.parse import ROLES, Block, Grammar, parse_terms

_ANY_ROLE = Grammar("assisted_cox", ROLES)


def read_event_model(text: str) -> tuple[Block, ...]:
    if not isinstance(text, str):
        raise FormulaError(
            f"event_model is a string, such as 'time + age'; got a {type(text).__name__}."
        )
    syntax.check_size(text)
    *left, right = (part for _, part in syntax.split(syntax.on_one_line(text), "~"))
    if any(left) or not right:
        raise FormulaError(
            "event_model holds only the right side of a formula, such as 'time + age' (1 for "
            f"no terms); its response is the event indicator. Got {text!r}."
        )
    if roles := [name for name in syntax.called_names(right) if name in (*ROLES, "cluster")]:
        raise FormulaError(
            f"event_model is a binary regression and has no {roles[0]}() term. Write plain "
            "terms, such as 'log(time) + age + C(site)'."
        )
    return parse_terms(right, _ANY_ROLE)


def asks_for_intercept(blocks: Sequence[Block]) -> bool:
    """Follow the last of ``0 +``, ``- 1`` and ``1 +``."""
    said = [(block.text == "1") != block.removed for block in blocks if block.text in ("0", "1")]
    return said[-1] if said else True
