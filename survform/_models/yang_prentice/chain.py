"""The baseline's tridiagonal information, factored so that its inverse costs one pass."""

from dataclasses import dataclass

import numpy as np

from survform._arrays import Floats, Ints
from survform._models.yang_prentice import _kernel


def accumulate(carry: Floats, increments: Floats, backwards: bool = False) -> Floats:
    """Give running sums down a vector or matrix, multiplied by `carry[k]` on passing k - 1 to k."""
    sums = np.array(increments, dtype=float, order="C")
    run = _kernel.carry_back if backwards else _kernel.carry_forward
    run(carry, sums[:, None] if sums.ndim == 1 else sums)
    return sums


@dataclass(frozen=True)
class Chain:
    """The inverse of a tridiagonal matrix A, as the covariance of a Markov chain.

    The chain is x_k = carry_k x_(k-1) + e_k, where the e_k are independent with these variances.
    """

    carry: Floats
    variance: Floats

    @classmethod
    def factor(cls, stiffness: Floats, curvature: Floats) -> "Chain | None":
        """Factor the information in the jumps and in their sums; None unless it is positive."""
        carry, variance = np.zeros((2, len(stiffness)))
        positive = _kernel.factor(stiffness, np.ascontiguousarray(curvature), carry, variance)
        return cls(carry, variance) if positive else None

    def root(self, columns: Floats) -> Floats:
        """Give Y with Y'Y = columns' A^-1 columns."""
        root = accumulate(self.carry, columns, backwards=True)
        root *= np.sqrt(self.variance)[:, None]
        return root

    def from_root(self, root: Floats) -> Floats:
        """Finish A^-1 columns, given their `root`."""
        return accumulate(self.carry, root * np.sqrt(self.variance)[:, None])

    def solve(self, columns: Floats) -> Floats:
        return self.from_root(self.root(columns))

    def at(self, nodes: Ints) -> "Chain":
        """Give the chain as seen at these nodes alone, which are distinct and in order."""
        seen, after = slice(nodes[-1] + 1), np.append(0, nodes[:-1] + 1)
        within = self.carry[seen] ** 2
        within[after] = 0
        variance = accumulate(within, self.variance[seen])[nodes]
        return Chain(np.multiply.reduceat(self.carry[seen], after), variance)
