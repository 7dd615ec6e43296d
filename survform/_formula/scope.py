"""Resolve the names in a formula to columns of the data or to the caller's objects."""

import ast
import builtins
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_eval

from survform._columns import like_a_cell
from survform._errors import DataError, FormulaError, nearest
from survform._formula.functions import FUNCTIONS
from survform._formula.parse import ROLES
from survform._formula.text import QUOTED, TOO_DEEP

_TOKEN = re.compile(
    rf"""Q\(\s*(?P<mark>['"])(?P<q>.*?)(?P=mark)\s*\)|(?P<quoted>{QUOTED})"""
    r"|(?<![\w.])(?P<name>[^\W\d]\w*(?:\.\w+)*)(?P<after>\s*(?:\(|=(?!=)))?"
)
_ALIAS = re.compile(r"_column\d+_")
_STAND_IN = re.compile(r"_(column|text)\d+_")
_MISSING_AWARE = {"fillna", "isna", "isnan", "isnull", "nan_to_num", "notna", "notnull"}


class Scope:
    """The columns and outside objects that a formula uses.

    Each column is rewritten to a safe identifier, its alias, so that ``ph.ecog``, ``class`` and a
    column called ``center`` all work inside Python expressions. Only the outside objects that the
    formula names are kept, so that results can be pickled. `absent` explains an unknown column.
    """

    def __init__(
        self,
        columns: Iterable[str],
        context: Mapping[str, Any],
        n_rows: int,
        absent: Callable[[str], str],
    ) -> None:
        self._available = dict.fromkeys(columns)
        self._absent = absent
        self._context = context
        self._n_rows = n_rows
        self._objects: dict[str, Any] = {}
        self._literals: dict[str, str] = {}
        self.column_of: dict[str, str] = {}

    def release_caller(self) -> None:
        """Let go of the caller's variables and tables, once every name is bound."""
        self._context, self._absent = {}, str

    def __getstate__(self) -> dict[str, Any]:
        # Plain pickle cannot carry lambdas, modules or functions defined in a script.
        return {**self.__dict__, "_objects": cloudpickle.dumps(self._objects)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _objects=cloudpickle.loads(state["_objects"]))

    def alias(self, column: str) -> str:
        if column not in self._available:
            raise FormulaError(self._absent(column))
        alias = f"_column{list(self._available).index(column)}_"
        self.column_of[alias] = column
        return alias

    def bind(self, text: str) -> str:
        """Rewrite text with aliases in place of its columns."""
        return _TOKEN.sub(self._bind_token, text)

    def show(self, code: str) -> str:
        """Undo `bind`."""
        written = self.column_of | self._literals
        return _STAND_IN.sub(lambda match: written.get(match[0], match[0]), code)

    def _bind_token(self, match: re.Match[str]) -> str:
        if match["q"] is not None:
            return self.alias(match["q"])
        if match["quoted"]:
            return self.alias(match[0][1:-1]) if match[0][0] == "`" else self._bind_string(match[0])
        after, parts = match["after"] or "", match["name"].split(".")
        if parts == ["b"] and match.string.startswith(("'", '"'), match.end()) and not after:
            return ""  # Columns of bytes are read as text.
        called = after.endswith("(")
        if after.endswith("=") or (called and self._is_module(parts[0])):
            return match[0]
        for length in range(len(parts) - called, 0, -1):
            if (column := ".".join(parts[:length])) in self._available:
                return ".".join([self.alias(column), *parts[length:]]) + after
        return match[0]

    def _bind_string(self, literal: str) -> str:
        """Name a string like '(0, 5]', whose brackets formulaic would try to pair."""
        if not re.search(r"[][(){}`]", literal):
            return literal
        try:
            value = ast.literal_eval(literal)
        except (SyntaxError, ValueError):
            raise FormulaError(f"Cannot read the string {literal!r}.") from None
        names = {text: name for name, text in self._literals.items()}
        name = names.get(literal, f"_text{len(names)}_")
        self._literals[name], self._objects[name] = literal, value
        return name

    def _is_module(self, name: str) -> bool:
        return inspect.ismodule(self._context.get(name, FUNCTIONS.get(name)))

    def resolve(self, code: str, needs_column: bool = True) -> None:
        """Check that bound code is a Python expression whose every name is known."""
        if code in self.column_of:
            return
        try:
            tree = ast.parse(code, mode="eval")
        except (RecursionError, MemoryError):
            raise FormulaError(TOO_DEEP) from None
        except (SyntaxError, ValueError):
            raise FormulaError(
                f"Cannot read {self.show(code)!r} as a Python expression. A column name with "
                "spaces or symbols goes in backticks: `my column`."
            ) from None
        nodes = list(ast.walk(tree))
        if any(isinstance(node, ast.BitXor) for node in nodes):  # It would run on whole numbers.
            raise FormulaError(f"In {self.show(code)}, ^ is Python's exclusive or. A power is **.")
        names = [node for node in nodes if isinstance(node, ast.Name)]
        local = {node.arg for node in nodes if isinstance(node, ast.arg)}
        local |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        outside = [
            node for node in names if node.id not in local and not _STAND_IN.fullmatch(node.id)
        ]
        for node in outside:
            self._capture(node.id, id(node) in called, code)
        if needs_column and not self.columns_in(code):
            values = [node.id for node in outside if id(node) not in called]
            values = [name for name in values if name != "np"]
            if values:
                raise FormulaError(self._absent(values[-1]))
            raise FormulaError(f"{self.show(code)!r} uses no column of the data.")

    def _capture(self, name: str, called: bool, code: str) -> None:
        for source in (self._context, FUNCTIONS, vars(builtins)):
            if name in source and (callable(source[name]) or not called):
                value = source[name]
                if source is self._context:
                    self._objects[name] = like_a_cell(value)
                if isinstance(value, np.ndarray | pd.Series) and value.shape == (self._n_rows,):
                    raise FormulaError(
                        f"{name!r} is a vector outside the data, which could fall out of step "
                        f"with its rows. Make it a column: data.assign({name}={name})."
                    )
                return
        if called:
            raise FormulaError(
                f"{name}() in {self.show(code)} is neither a term nor a known function."
                + ({"factor": " Write C(x).", "ns": " Write cr(x, df=4)."}.get(name, ""))
                + nearest(name, [*ROLES, *FUNCTIONS])
            )
        dotted = re.search(rf"(?<![\w.]){re.escape(name)}(\.\w+)*(?!\w)", code)
        raise FormulaError(self._absent(dotted[0] if dotted else name))

    def constant(self, text: str) -> Any:
        """Evaluate an option such as ``cuts=[90, 180]``, in which columns play no part."""
        self.resolve(text, needs_column=False)
        try:
            return eval(text, {**FUNCTIONS, **self._objects})
        except Exception as error:
            raise FormulaError(f"Cannot evaluate {text}: {error}") from error

    @staticmethod
    def columns_in(code: str) -> list[str]:
        """List the aliases in bound code."""
        return list(dict.fromkeys(_ALIAS.findall(code)))

    @classmethod
    def required_in(cls, code: str) -> list[str]:
        """List the aliases that must be known; ``x.fillna(0)`` looks after its own gaps."""
        if _MISSING_AWARE.isdisjoint(re.findall(r"\w+", code)):
            return cls.columns_in(code)
        handled = {
            alias
            for node in ast.walk(ast.parse(code, mode="eval"))
            if isinstance(node, ast.Call)
            and ast.unparse(node.func).rpartition(".")[2] in _MISSING_AWARE
            for alias in cls.columns_in(ast.unparse(node))
        }
        return [alias for alias in cls.columns_in(code) if alias not in handled]

    def evaluate(
        self, code: str, frame: Mapping[str, pd.Series], state: dict[str, Any] | None = None
    ) -> Any:
        """Evaluate bound code on columns; transforms learn into, or recall from, `state`."""
        if code in frame:
            return frame[code]
        try:
            with np.errstate(all="ignore"):
                names = {**FUNCTIONS, **self._objects, **frame}
                return stateful_eval(code, names, None, state, None)
        except Exception as error:
            raise DataError(
                self.show(f"Cannot evaluate {code} on these data: {type(error).__name__}: {error}")
            ) from error
