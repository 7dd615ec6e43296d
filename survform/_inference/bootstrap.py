"""The bootstrap by subject or cluster."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.linalg import LinAlgError
from tqdm import tqdm

from survform._arrays import Floats
from survform._design.design import Design
from survform._errors import DataError
from survform._inference.fit import Fit
from survform._inference.process import Process

_BATCH = 10
_QUIET_SECONDS = 5.0


def _resample(fit: Fit, entropy: int, number: int) -> Design:
    """Draw replicate `number`, from a stream of its own, so that no worker's share matters."""
    design = fit.design
    generator = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number,)))
    if (frequency := fit.replicate_frequency(generator)) is not None:
        return design.resampled(frequency)
    units = design.units
    copies = np.ones(units.count)
    if design.cluster is None:
        copies[units.index] = design.frequency
    counts = np.empty(units.count)
    order = design.unit_order
    counts[order] = generator.multinomial(int(copies.sum()), copies[order] / copies.sum())
    return design.resampled(counts[units.index] * design.frequency / copies[units.index])


def _run_batch(fit: Fit, entropy: int, numbers: range) -> list[tuple[Floats, Any] | None]:
    outcomes: list[tuple[Floats, Any] | None] = []
    for number in numbers:
        try:
            replicate = fit.refit(_resample(fit, entropy, number))
        except (DataError, LinAlgError):
            outcomes.append(None)
        else:
            solved = replicate.solution.converged
            outcomes.append((replicate.params, replicate.state) if solved else None)
    return outcomes


@dataclass(frozen=True)
class Replicates:
    """The replicates that converged. Each is kept as its state, and rebuilt when a curve asks."""

    fit: Fit
    entropy: int
    requested: int
    params: Floats
    states: dict[int, Any]

    @property
    def failed(self) -> int:
        return self.requested - len(self.states)

    @property
    def covariance(self) -> Floats:
        deviations = _deviations(self.params)
        return deviations.T @ deviations

    def fits(self) -> Iterator[Fit]:
        for number, state in self.states.items():
            yield self.fit.restore(_resample(self.fit, self.entropy, number), state)


def _runner(n_jobs: int | None) -> Parallel:
    # Copies of the fit are made only when workers need them, and kernels take them read-only.
    try:
        return Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
    except ValueError:  # Some backends, such as multiprocessing, hand over all results at the end.
        return Parallel(n_jobs=n_jobs, max_nbytes=None)


def _progress_bar(total: int) -> tqdm:
    """Count replicates on stderr, which a service or a windowed program may lack."""
    try:
        sys.stderr.write("")
    except (AttributeError, OSError, ValueError):
        return tqdm(disable=True)
    return tqdm(total=total, desc="bootstrap", delay=_QUIET_SECONDS, leave=False)


def bootstrap(fit: Fit, n_boot: int, seed: int | None, n_jobs: int | None) -> Replicates:
    entropy = np.random.SeedSequence(seed).entropy
    assert isinstance(entropy, int | np.integer)
    batches = [range(first, min(first + _BATCH, n_boot)) for first in range(0, n_boot, _BATCH)]
    outcomes: list[tuple[Floats, Any] | None] = []
    tasks = (delayed(_run_batch)(fit, entropy, numbers) for numbers in batches)
    with _progress_bar(n_boot) as bar:
        for batch in _runner(n_jobs)(tasks):
            outcomes += batch
            bar.update(len(batch))
    solved = {number: outcome for number, outcome in enumerate(outcomes) if outcome is not None}
    params = np.array([outcome[0] for outcome in solved.values()])
    states = {number: outcome[1] for number, outcome in solved.items()}
    return Replicates(
        fit, int(entropy), n_boot, params.reshape(len(solved), len(fit.params)), states
    )


def _deviations(values: Floats) -> Floats:
    """Centre and scale replicates, skipping NaN, so that their cross-product is a covariance."""
    if len(values) < 2:
        return np.full((1, values.shape[1]), np.nan)
    known = np.isfinite(values)
    count = np.where(known.sum(axis=0) > 1, known.sum(axis=0), np.nan)
    mean = np.where(known, values, 0).sum(axis=0) / count
    return np.where(known, values - mean, 0) / np.sqrt(count - 1)


class ResampledProcess(Process):
    """A process whose errors are its spread over the replicates; `build` gets it from a fit."""

    def __init__(self, replicates: Replicates, build: Callable[[Fit], Process]) -> None:
        self._replicates, self._build, self._own = replicates, build, build(replicates.fit)
        own = self._own
        self.span, self.knots, self.event_times = own.span, own.knots, own.event_times

    @property
    def n_units(self) -> int:
        return self._replicates.requested

    @property
    def jump_times(self) -> Floats:
        return self._own.jump_times

    def value(self, times: Floats) -> Floats:
        return self._own.value(times)

    def additive_variance(self, times: Floats) -> Floats:
        return self._own.additive_variance(times)

    def _values(self, times: Floats) -> Iterator[Floats]:
        # A replicate whose follow-up ends a little sooner is held flat rather than left out,
        # which would favour the replicates with long survivors.
        for process in map(self._build, self._replicates.fits()):
            empty = process.span[1] < process.span[0]
            yield np.full(len(times), np.nan) if empty else process.value(times)

    def influence(self, times: Floats) -> Floats:
        return _deviations(np.array(list(self._values(times))).reshape(-1, len(times)))

    def summed_influence(self, times: Floats, weights: Floats) -> Floats:
        sums = np.array([values @ weights for values in self._values(times)])
        return _deviations(sums[:, None])[:, 0]
