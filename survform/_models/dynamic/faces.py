"""The limit of the fitted values at the first event times, when no solution is finite.

While the events so far lie on one face of the cone of the x at risk, as when a group has had none,
beta runs off to infinity. exp(beta'x) then tends to 0 off the face, and on it solves the equation
within the face. Faces depend on who is at risk and who fails, never on weights or coefficients.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from survform._arrays import Bools, Floats

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Face:
    """A face that holds from `cell` on.

    The rows of `across` span what is orthogonal to it. `edges` are the directions, in those
    coordinates, of the x at risk that lie off it. Once some on the face have left, only an x that
    is orthogonal to the rows of `lost` still has a known fitted value.
    """

    cell: int
    across: Floats
    edges: Floats
    lost: Floats

    def limits(self, x: Floats) -> tuple[Bools, Bools]:
        """Mark where exp(beta'x) has a positive limit, and where it tends to 0."""
        on = within(x, self.across)
        zero = np.zeros(len(x), dtype=bool)
        zero[~on] = _in_cone(_directions(x[~on], self.across), self.edges)
        return on & within(x, self.lost), zero


def within(x: Floats, across: Floats) -> Bools:
    """Mark the rows that are orthogonal to all of `across`."""
    return np.abs(x @ across.T).max(axis=1, initial=0) <= _ROUNDING * np.abs(x).max(axis=1)


def smallest_face(cell: int, at_risk: Floats, inside: Floats) -> Face:
    """Find the smallest face of the cone of `at_risk` that holds the rows of `inside`."""
    across = _complement(inside)
    while len(edges := _directions(at_risk[~within(at_risk, across)], across)):
        # Directions that cancel each other out cannot all be sent to 0, so they are on the face.
        system = np.vstack([edges.T, np.ones(len(edges))])
        shares, miss = _nearest(system, np.eye(len(system))[-1])
        if np.linalg.norm(miss) > _ROUNDING:
            break
        across = _complement(edges[shares > _ROUNDING]) @ across
    return Face(cell, across, edges, across[:0])


def _complement(rows: Floats) -> Floats:
    _, sizes, directions = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    return directions[int((sizes > _ROUNDING * sizes[0]).sum()) :]


def _directions(x: Floats, across: Floats) -> Floats:
    projected = x @ across.T
    return projected / np.linalg.norm(projected, axis=1, keepdims=True)


def _nearest(columns: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Give the shares of the nearest point in the columns' cone, and the way from it to `point`."""
    shares = nnls(columns, point, maxiter=100 * (len(point) + 10))[0]
    return shares, point - columns @ shares


def _in_cone(points: Floats, edges: Floats) -> Bools:
    """Mark the points in the cone of `edges`. The proof for one point settles many others."""
    inside = np.zeros(len(points), dtype=bool)
    waiting = np.arange(len(points) if len(edges) else 0)
    while len(waiting):
        shares, miss = _nearest(edges.T, points[waiting[0]])
        if (distance := np.linalg.norm(miss)) > _ROUNDING:
            settled = points[waiting] @ miss >= distance**2 / 2
        else:
            corners = edges[shares > 0]
            mix = points[waiting] @ np.linalg.pinv(corners)
            error = np.abs(np.maximum(mix, 0) @ corners - points[waiting]).max(axis=1)
            settled = error <= _ROUNDING
            inside[waiting[0]] = inside[waiting[settled]] = True
        waiting = waiting[1:][~settled[1:]]
    return inside
