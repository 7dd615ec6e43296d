"""Draw the largest absolute value of a Gaussian error process."""

import numpy as np

from survform._arrays import Floats, blocks


def draw_suprema(
    root: Floats, draws: int, seed: int | None, scales: Floats | None = None
) -> Floats:
    """Draw max_t |X_t| for X with covariance ``root.T @ root``; or of X_t s_t, for each row s.

    Given the data, sum_i G_i phi_i(t) has this law if that covariance is phi'phi. Drawing from
    its root costs nothing per subject, and does not depend on the order of the subjects.
    """
    generator = np.random.default_rng(seed)
    suprema = np.empty((1 if scales is None else len(scales), draws))
    for part in blocks(draws, max(root.shape), budget=1 << 16):
        normal = generator.standard_normal((part.stop - part.start, len(root)))
        errors = np.abs(normal @ root)
        for row, scale in zip(suprema, [1.0] if scales is None else scales, strict=True):
            row[part] = (errors * scale).max(axis=1)
    return suprema[0] if scales is None else suprema


def supremum_pvalue(observed: float, suprema: Floats) -> float:
    return float((1 + np.sum(suprema >= observed)) / (1 + len(suprema)))
