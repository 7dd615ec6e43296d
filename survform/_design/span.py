"""How far in time a fit can speak of a path."""

import numpy as np

from survform._arrays import Floats
from survform._design.design import Design
from survform._design.paths import Paths


def last_times(design: Design, paths: Paths, limit: Floats | None = None) -> Floats:
    """Give the time at which each path outruns the follow-up of the stratum that it is in.

    `limit` is a further end of follow-up, for each of the paths' rows.
    """
    followed = np.full(design.n_strata, -np.inf)
    np.maximum.at(followed, design.stratum, design.stop)
    own = followed[paths.stratum]
    own = (own if limit is None else np.minimum(own, limit)) + design.tolerance
    outrun = paths.stop > own
    own = np.where(paths.start > 0, np.maximum(own, paths.start), own)
    last = np.minimum(paths.known_until, followed.max() + design.tolerance)
    np.minimum.at(last, paths.subject[outrun], own[outrun])
    return last
