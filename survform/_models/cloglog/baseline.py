"""Follow the fitted R along new covariate paths."""

from functools import cached_property

import numpy as np
import pandas as pd

from survform._arrays import Floats, Ints, run_starts
from survform._design.paths import Paths
from survform._models.cloglog import _recursion
from survform._models.cloglog.equations import State
from survform._models.cloglog.spells import make_spells

# Risks are capped here, so that an absurd covariate gives survival 0 and never inf * 0.
_MAX_LOG_RISK = 300.0


class Course:
    """Paths placed in the fitted slots. Their cumulative hazards step at the event times.

    Within a spell the increments add up to R_k B_k less its value at entry.
    """

    def __init__(self, state: State, paths: Paths) -> None:
        self.state, self.paths = state, paths
        equations = state.equations
        self.slots = equations.slots.for_rows(paths.start, paths.stop, paths.stratum)
        self.spells = make_spells(paths, self.slots)
        self.values = equations.layout.centred(paths)
        self._eta, self._x, self._g = equations.layout.log_risk(
            self.values, paths.offset, equations.covariates.time.at, state.params
        )

    def risk(self, rows: Ints, slots: Ints) -> Floats:
        log_risk = self._eta[rows] + (self._x[rows] * self._g[slots]).sum(axis=1)
        return np.exp(np.minimum(log_risk, _MAX_LOG_RISK))

    @cached_property
    def _origin(self) -> Floats:
        """What each row adds to R B: the earlier spells' hazard, less R B at entry."""
        spells, baseline = self.spells, self.state.recursion.baseline
        subject = self.paths.subject[spells.rows]
        entry = baseline[spells.earlier] * self.risk(spells.before, spells.earlier)
        closing = baseline[spells.final] * self.risk(spells.rows, spells.final)
        change = np.where(run_starts(subject), 0, np.roll(closing, 1)) - entry * spells.has_past
        return pd.Series(change * spells.opens).groupby(subject).cumsum().to_numpy()

    def cumulative_hazard(self, times: Floats, monotone: bool) -> Floats:
        rows, slots, baseline = self.spells.rows, self.slots, self.state.recursion.baseline
        out = np.zeros((len(self.paths.labels), len(times)))
        _recursion.along_paths(
            slots.time,
            baseline,
            self._g,
            self.paths.subject[rows],
            slots.first[rows],
            slots.last[rows],
            self._eta[rows],
            self._x[rows],
            self._origin,
            times,
            _MAX_LOG_RISK,
            monotone,
            _rises(self.state),
            out,
        )
        return out


def _rises(state: State) -> bool:
    """Say whether R B rises throughout any row, whatever its values."""
    equations = state.equations
    rising = (np.diff(state.recursion.baseline) >= 0) | (np.diff(equations.slots.stratum) > 0)
    return bool(rising.all() and not equations.layout.expansion.bases)


def cumulative_hazard(state: State, paths: Paths, times: Floats, monotone: bool) -> Floats:
    out = np.zeros((len(paths.labels), len(times)))
    # Looking at every slot takes time but no memory, so it counts for less than a cell.
    looks = len(state.equations.slots) // 4 if monotone and not _rises(state) else 0
    for subjects, block in paths.in_blocks(len(times) + looks):
        out[subjects] = Course(state, block).cumulative_hazard(times, monotone)
    return out


def last_times(state: State, paths: Paths) -> Floats:
    """Give the time at which each path outruns the follow-up of the stratum that it is in."""
    design = state.equations.design
    followed = np.full(design.n_strata, -np.inf)
    np.maximum.at(followed, design.stratum, design.stop + design.tolerance)
    limit = followed[paths.stratum]
    outrun = paths.stop > limit
    limit = np.where(paths.start > 0, np.maximum(limit, paths.start), limit)
    last = np.minimum(paths.known_until, followed.max())
    np.minimum.at(last, paths.subject[outrun], limit[outrun])
    return last
