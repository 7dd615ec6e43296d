"""The slopes of some quantities in beta(t) and gamma."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survform._arrays import Floats, Ints


@dataclass(frozen=True)
class Gradient:
    """Quantity `output[r]` has the slope ``factor[r] * directions[along[r]]`` in beta[step[r]].

    A curve needs only one direction, however many times it is read at. `on_gamma` has a row for
    each quantity. In those that are `averaged` over time, the detail inside a grid's cells cancels.
    """

    directions: Floats
    along: Ints
    step: Ints
    factor: Floats
    output: Ints
    on_gamma: Floats
    averaged: bool = False

    def __len__(self) -> int:
        return len(self.on_gamma)

    @classmethod
    def in_direction(
        cls, direction: Floats, step: Ints, factor: Floats, on_gamma: Floats
    ) -> "Gradient":
        """Give that of quantities which each take a column of `step` and of `factor`."""
        output = np.tile(np.arange(len(on_gamma)), len(step))
        along = np.zeros_like(output)
        return cls(direction[None], along, step.ravel(), factor.ravel(), output, on_gamma)

    @classmethod
    def added(cls, parts: Sequence["Gradient"]) -> "Gradient":
        return cls._joined(
            parts, np.zeros(len(parts), np.intp), np.sum([p.on_gamma for p in parts], axis=0)
        )

    @classmethod
    def stacked(cls, parts: Sequence["Gradient"]) -> "Gradient":
        offsets = np.cumsum([0, *map(len, parts[:-1])])
        return cls._joined(parts, offsets, np.vstack([part.on_gamma for part in parts]))

    @classmethod
    def _joined(cls, parts: Sequence["Gradient"], offsets: Ints, on_gamma: Floats) -> "Gradient":
        earlier = np.cumsum([0, *(len(part.directions) for part in parts[:-1])])
        return cls(
            np.vstack([part.directions for part in parts]),
            np.concatenate([part.along + more for part, more in zip(parts, earlier, strict=True)]),
            np.concatenate([part.step for part in parts]),
            np.concatenate([part.factor for part in parts]),
            np.concatenate([part.output + more for part, more in zip(parts, offsets, strict=True)]),
            on_gamma,
            all(part.averaged for part in parts),
        )

    def scaled(self, weights: Floats) -> "Gradient":
        on_gamma = self.on_gamma * weights[:, None]
        return replace(self, factor=self.factor * weights[self.output], on_gamma=on_gamma)

    def summed(self, weights: Floats) -> "Gradient":
        output, on_gamma = np.zeros_like(self.output), (weights @ self.on_gamma)[None]
        return replace(self.scaled(weights), output=output, on_gamma=on_gamma, averaged=True)
