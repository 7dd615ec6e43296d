"""The log-likelihood at given coefficients and baseline jumps, with its derivatives.

Written in the baseline's values Lambda_k, not its jumps, each row involves at most three nodes:
its first, its last and, through the log of the jump at its event, the one before. The information
is then a tridiagonal matrix with a dense border for the coefficients.
"""

from functools import cached_property

import numpy as np

from survform._arrays import Floats, blocks
from survform._models.yang_prentice import _kernel
from survform._models.yang_prentice.layout import Layout
from survform._models.yang_prentice.nodes import Nodes, Rows

_CELLS = 1 << 17


class Baseline:
    """A step function Lambda on the nodes."""

    def __init__(self, nodes: Nodes, log_jumps: Floats) -> None:
        self.nodes, self.log_jumps = nodes, log_jumps
        self.jump = nodes.spread_out(np.exp(log_jumps))
        self.level = nodes.running(self.jump)

    @cached_property
    def per_jump(self) -> Floats:
        return self.nodes.spread_out(np.exp(-self.log_jumps))

    @cached_property
    def table(self) -> Floats:
        """Lambda, S and F at each node."""
        return np.column_stack([self.level, np.exp(-self.level), -np.expm1(-self.level)])


class RowSums:
    """The rows' part of the log-likelihood: all but the logs of the jumps.

    Attributes
    ----------
    score, information
        Its slope, and minus its second derivatives, in the coefficients.
    slope, curvature
        The same in each Lambda_k.
    border
        Minus its mixed derivatives, nodes down.
    row_slopes
        Each row's own slopes in its two log risks and in Lambda at its last and first nodes, if
        asked for with `keep`.
    """

    def __init__(
        self, rows: Rows, layout: Layout, params: Floats, baseline: Baseline, keep: bool = False
    ) -> None:
        width = len(layout.roles)
        self.value, kept = 0.0, [np.empty((4, 0))]
        by_node = np.zeros((baseline.nodes.count, 2 + len(layout)))
        scores, grams = np.zeros((2, width)), np.zeros((3, width, width))
        for part in blocks(len(rows), width + 16, _CELLS):
            values, weight, event = rows.values[part], rows.weight[part], rows.event[part]
            short, long = layout.log_risks(values, params)
            slopes, curvatures = np.empty((4, len(weight))), np.empty((3, len(weight)))
            self.value += float((weight * event) @ short) + _kernel.add_rows(
                rows.first[part],
                rows.last[part],
                event.view(np.uint8),
                weight,
                np.exp(long),
                np.exp(short - long),
                baseline.table,
                values,
                layout.column,
                layout.reach,
                slopes,
                curvatures,
                by_node,
            )
            scores += (slopes[:2] * weight) @ values
            grams += (np.ascontiguousarray(values.T) * curvatures[:, None]) @ values
            kept += [slopes] * keep
        beta, gamma = layout.maps
        mixed = beta.T @ grams[1] @ gamma
        self.score = scores[0] @ beta + scores[1] @ gamma
        self.information = beta.T @ grams[0] @ beta + mixed + mixed.T + gamma.T @ grams[2] @ gamma
        self.slope, self.curvature, self.border = by_node[:, 0], by_node[:, 1], by_node[:, 2:]
        self.row_slopes = np.hstack(kept)
