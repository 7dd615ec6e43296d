"""How the parameters make a row's short- and long-term log risks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survform._arrays import Bools, Floats, Ints
from survform._design.design import Design
from survform._design.parameters import Parameter
from survform._formula.encoder import Column
from survform._models.yang_prentice.centre import Centre, stratum_means

SHORT, LONG, BOTH = range(3)
_REACHES = {"yp": (SHORT, LONG), "po": (SHORT,), "ph": (BOTH,)}


@dataclass(frozen=True)
class Layout:
    """Each column's role, and what the original rows say of it.

    Parameter j is the coefficient of `column[j]` in the log risk, or risks, that `reach[j]` names.
    `ends` holds each column's least and greatest value, across.

    A `local` column is centred within each stratum, as the offset is, and the others at their
    `means` over all strata. Those written as ``ph`` are local: a stratum's baseline absorbs a shift
    in them only in Cox's model, and otherwise the centre must.
    """

    roles: tuple[str, ...]
    centred: bool
    local: Bools
    means: Floats
    stratum_means: Centre
    spread: Floats
    ends: Floats
    two_valued: Bools

    @classmethod
    def of(cls, design: Design, centred: bool) -> "Layout":
        roles = tuple(column.term.role for column in design.columns)
        local, by_stratum = np.array([role == "ph" for role in roles], bool), stratum_means(design)
        means, columns = by_stratum.values[0], np.ascontiguousarray(design.values.T)
        if design.n_strata > 1:
            means = design.entry_means
            columns = columns - (by_stratum.values * local).T[:, design.stratum]
        ends = np.column_stack([columns.min(axis=1), columns.max(axis=1)])
        two_valued = ((columns == ends[:, :1]) | (columns == ends[:, 1:])).all(axis=1)
        return cls(roles, centred, local, means, by_stratum, columns.std(axis=1), ends, two_valued)

    @cached_property
    def centre(self) -> Centre:
        """The baseline's covariates. They do not matter to Cox's model, except to its rounding."""
        own = self.stratum_means
        if self.is_cox:
            return own
        if self.centred:
            return Centre(np.where(self.local, own.values, self.means), own.offset)
        return Centre(np.zeros_like(own.values), np.zeros_like(own.offset))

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

    def log_risks(self, values: Floats, offset: Floats | float, params: Floats) -> Floats:
        """Give the short- and the long-term log risks of centred rows."""
        return self.maps @ params @ values.T + offset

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
        centre = self.centre.values[0]
        pair = np.tile(centre, (2, 1))
        siblings = [k for k, column in enumerate(columns) if column.term == columns[j].term]
        if self.two_valued[siblings].all() and (self.ends[siblings] == (0, 1)).all():
            pair[:, siblings] = 0
        pair[:, j] = self.ends[j]
        return pair - centre

    def parameters(self, columns: Sequence[Column]) -> list[Parameter]:
        parameters = []
        for j, reach in zip(self.column, self.reach, strict=True):
            name, group = columns[j].name, self.roles[j]
            if group == "yp":
                group = "short" if reach == SHORT else "long"
                name = f"{group}({columns[j].text})"
            parameters.append(Parameter(name, columns[j], group))
        return parameters
