"""Read the Python inside a term, and refuse what Python would take otherwise than it is meant."""

import ast
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from survform._errors import FormulaError
from survform._formula.text import QUOTED, TOO_DEEP

LOGIC = (
    "Between columns, write (a > 0) & (b > 0) for 'and', | for 'or', ~ for 'not', "
    "x.isin([1, 2]) for 'in' and np.where(a > 0, b, c) for 'if'."
)


@lru_cache(maxsize=1024)
def parse(code: str) -> ast.expr:
    return ast.parse(code, mode="eval").body


def source_of(code: str, node: Any) -> str:
    return code.encode()[node.col_offset : node.end_col_offset].decode()


def replaced(code: str, edits: list[tuple[Any, str]]) -> str:
    """Put each text in the place of its node."""
    source = code.encode()
    for node, text in sorted(edits, key=lambda edit: -edit[0].col_offset):
        source = source[: node.col_offset] + text.encode() + source[node.end_col_offset :]
    return source.decode()


def hint_for(code: str) -> str:
    """Say what to write in place of text that is not Python."""
    if re.search(r"!(?!=)|&&|\|\||%in%", re.sub(QUOTED, "", code)):
        return LOGIC
    if re.search(r"\b(as|is)\.\w+\(", code):
        return "For R's as.factor(x), as.numeric(x) and is.na(x), write C(x), x and x.isna()."
    return "A column name with spaces or symbols goes in backticks: `my column`."


def checked(code: str, show: Callable[[str], str]) -> ast.expr:
    try:
        tree = parse(code)
    except (RecursionError, MemoryError):
        raise FormulaError(TOO_DEEP) from None
    except (SyntaxError, ValueError):
        raise FormulaError(
            f"Cannot read {show(code)!r} as a Python expression. {hint_for(code)}"
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.BitXor):  # It would run on whole numbers.
            raise FormulaError(f"In {show(code)}, ^ is Python's exclusive or. A power is **.")
        if isinstance(node, ast.Compare) and _lacks_brackets(node):
            raise FormulaError(
                f"In {show(code)}, Python applies & and | before it compares. Put each "
                "comparison in brackets, as in (a > 0) & (b == 2)."
            )
    return tree


def _lacks_brackets(node: ast.Compare) -> bool:
    def is_logic(side: ast.expr) -> bool:
        return isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)

    left, right = node.left, node.comparators[-1]
    tests_bits = isinstance(getattr(left, "right", None), ast.Constant)  # As in flags & 4 > 0.
    return (
        (is_logic(left) and left.col_offset == node.col_offset and not tests_bits)
        or (is_logic(right) and right.end_col_offset == node.end_col_offset)
        or any(map(is_logic, node.comparators[:-1]))
    )
