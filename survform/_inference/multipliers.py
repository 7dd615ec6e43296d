"""Draw the largest absolute value of a Gaussian error process."""

import numpy as np

from survform._arrays import Floats, blocks


def draw_suprema(root: Floats, draws: int, seed: int | None) -> Floats:
    """Draw max_t |X_t| for X with covariance ``root.T @ root``.

    Given the data, sum_i G_i phi_i(t) has this law if that covariance is phi'phi. Drawing from
    its root costs nothing per subject, and does not depend on the order of the subjects.
    """
    generator = np.random.default_rng(seed)
    suprema = np.empty(draws)
    for part in blocks(draws, len(root)):
        normal = generator.standard_normal((part.stop - part.start, len(root)))
        suprema[part] = np.abs(normal @ root).max(axis=1)
    return suprema


def supremum_pvalue(observed: float, suprema: Floats) -> float:
    return float((1 + np.sum(suprema >= observed)) / (1 + len(suprema)))
