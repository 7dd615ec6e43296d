"""How the parameters make a row's short- and long-term log risks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survform._arrays import Bools, Floats, Ints
from survform._design.design import Design
from survform._design.parameters import Parameter
from survform._formula.encoder import Column

SHORT, LONG, BOTH = range(3)
_REACHES = {"yp": (SHORT, LONG), "po": (SHORT,), "ph": (BOTH,)}


@dataclass(frozen=True)
class Layout:
    """Each column's role, and what the original rows say of it.

    Parameter j is the coefficient of `column[j]` in the log risk, or risks, that `reach[j]` names.
    `ends` holds each column's least and greatest value, across.
    """

    roles: tuple[str, ...]
    centred: bool
    means: Floats
    spread: Floats
    ends: Floats
    two_valued: Bools

    @classmethod
    def of(cls, design: Design, centred: bool) -> "Layout":
        roles = tuple(column.term.role for column in design.columns)
        columns = np.ascontiguousarray(design.values.T)
        ends = np.column_stack([columns.min(axis=1), columns.max(axis=1)])
        two_valued = ((columns == ends[:, :1]) | (columns == ends[:, 1:])).all(axis=1)
        return cls(roles, centred, entry_means(design), columns.std(axis=1), ends, two_valued)

    @property
    def centre(self) -> Floats:
        """The baseline's covariates. They do not matter to Cox's model, except to its rounding."""
        return self.means if self.centred or self.is_cox else np.zeros(len(self.roles))

    def with_role(self, columns: Iterable[int], role: str) -> "Layout":
        chosen = set(columns)
        roles = (role if j in chosen else own for j, own in enumerate(self.roles))
        return replace(self, roles=tuple(roles))

    def as_cox(self) -> "Layout":
        return self.with_role(range(len(self.roles)), "ph")

    @cached_property
    def column(self) -> Ints:
        counts = np.array([len(_REACHES[role]) for role in self.roles], dtype=np.intp)
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def reach(self) -> Ints:
        return np.array([reach for role in self.roles for reach in _REACHES[role]], dtype=np.intp)

    def __len__(self) -> int:
        return len(self.column)

    @property
    def is_cox(self) -> bool:
        return all(role == "ph" for role in self.roles)

    @cached_property
    def maps(self) -> Floats:
        """The two matrices that turn the parameters into beta and gamma."""
        own = self.column == np.arange(len(self.roles))[:, None]
        return np.array([own & (self.reach != LONG), own & (self.reach != SHORT)], dtype=float)

    def embed(self, smaller: "Layout") -> Floats:
        """Give the matrix that writes a submodel's parameters as these."""
        return smaller.maps[np.where(self.reach == LONG, 1, 0), self.column]

    def log_risks(self, values: Floats, params: Floats) -> Floats:
        """Give the short- and the long-term log risks of centred rows."""
        return self.maps @ params @ values.T

    def slopes(self, values: Floats, in_short: Floats, in_long: Floats) -> Floats:
        """Turn each row's slopes in its two log risks into slopes in the parameters."""
        by_reach = np.column_stack([in_short, in_long, in_short + in_long])
        return values[:, self.column] * by_reach[:, self.reach]

    def restrictions(self, columns: Ints, role: str) -> Floats:
        """Give the contrasts that are zero if these ``yp`` columns could have the other role."""
        short, long = self.maps[:, columns]
        return long - short if role == "ph" else long

    def compared_rows(self, columns: Sequence[Column], j: int) -> Floats | None:
        """Give the centred rows at a column's two values; None if it has more, or is ``ph``.

        The other columns are at the centre, except that the other levels of its factor are absent.
        """
        if self.roles[j] == "ph" or not self.two_valued[j]:
            return None
        pair = np.tile(self.centre, (2, 1))
        siblings = [k for k, column in enumerate(columns) if column.term == columns[j].term]
        if self.two_valued[siblings].all() and (self.ends[siblings] == (0, 1)).all():
            pair[:, siblings] = 0
        pair[:, j] = self.ends[j]
        return pair - self.centre

    def parameters(self, columns: Sequence[Column]) -> list[Parameter]:
        parameters = []
        for j, reach in zip(self.column, self.reach, strict=True):
            name, group = columns[j].name, self.roles[j]
            if group == "yp":
                group = "short" if reach == SHORT else "long"
                name = f"{group}({columns[j].text})"
            parameters.append(Parameter(name, columns[j], group))
        return parameters


def entry_means(design: Design) -> Floats:
    """Average the columns over the subjects, each with the values and weight of its first row."""
    if len(design) == len(design.subjects):
        return design.weight @ design.values / design.weight.sum()
    entry = np.full(len(design.subjects), np.inf)
    np.minimum.at(entry, design.subject, design.start)
    opening = design.start == entry[design.subject]
    # A row that ends at 0 starts with the next one, and holds the values at entry.
    instant = np.zeros(len(entry), dtype=bool)
    instant[design.subject[design.stop == 0]] = True
    weight = design.weight * (opening & (instant[design.subject] == (design.stop == 0)))
    return weight @ design.values / weight.sum()
