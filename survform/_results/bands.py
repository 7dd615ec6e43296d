"""Pointwise intervals and simultaneous bands around one process."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survform._arrays import Bools, Floats, reciprocal, thin
from survform._inference.linear import root_for_draws
from survform._inference.multipliers import draw_suprema
from survform._inference.process import Process

KINDS = ("ep", "hw", "linear")
MOST_TIMES = 1000
_FEW_EVENTS = 10


@dataclass(frozen=True)
class Quantity:
    """What a curve shows. Its processes are the cumulative hazard if `survival`, else itself.

    `transform` names the one that keeps it in range, if any: always the log of the process.
    """

    name: str
    axis: str
    transform: str | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)

    @property
    def survival(self) -> bool:
        return self.name == "survival"

    def shown(self, value: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(-value) if self.survival else value

    def stretch(self, value: Floats) -> Floats:
        """Give the size of the slope of `shown`."""
        return self.shown(value) if self.survival else np.ones_like(value)

    def interval(
        self, value: Floats, margin: Floats, transformed: bool, faint: Bools | None = None
    ) -> tuple[Floats, Floats]:
        """Turn a margin of error on the process into limits for what is shown.

        An additive cumulative hazard that is `faint` against its error may be as good as 0, where
        its log says nothing. It gets the plain limit below, and above at most 1.72 margins.
        """
        with np.errstate(all="ignore"):
            centre, half = self.shown(value), margin * self.stretch(value)
            lower, upper = centre - half, centre + half
            if transformed:
                ends = [self.shown(value * np.exp(sign * margin / value)) for sign in (-1, 1)]
                if faint is not None:
                    base = np.maximum(value, margin)
                    wide = value - margin, value + base * np.expm1(margin / base)
                    ends = [
                        np.where(faint, self.shown(w), end)
                        for w, end in zip(wide, ends, strict=True)
                    ]
                lower = np.where(value > 0, np.minimum(*ends), lower)
                upper = np.where(value > 0, np.maximum(*ends), upper)
        # A raw additive curve may itself lie out of range, and its limits must still enclose it.
        low, high = np.fmin(self.bounds[0], centre), np.fmax(self.bounds[1], centre)
        return np.clip(lower, low, high), np.clip(upper, low, high)


PREDICTIONS = {
    "survival": Quantity("survival", "Survival probability", "loglog", (0, 1)),
    "cumhaz": Quantity("cumhaz", "Cumulative hazard", "log", (0, np.inf)),
    "mean": Quantity("mean", "Mean number of events", "log", (0, np.inf)),
}
EFFECT = Quantity("effect", "Coefficient")


def contrast_of(quantity: Quantity) -> Quantity:
    bounds = (-1, 1) if quantity.survival else (-np.inf, np.inf)
    return Quantity(
        f"{quantity.name} contrast", f"Difference in {quantity.axis.lower()}", None, bounds
    )


def faint(process: Process, value: Floats, variance: Floats) -> Bools | None:
    """Mark where an additive cumulative hazard is within four standard errors of 0."""
    return value < 4 * np.sqrt(variance) if process.is_additive else None


def default_window(process: Process) -> tuple[float, float]:
    """Give the 10% to 90% quantiles of the events, starting later if that is before the tenth.

    Errors are far from normal while few events have happened. NaN if there are no events.
    """
    times = process.event_times
    times = times[(times >= process.span[0]) & (times <= process.span[1])]
    if not len(times):
        return np.nan, np.nan
    first = max(int(np.ceil(0.1 * len(times))), min(_FEW_EVENTS, len(times) // 3), 1)
    return float(times[first - 1]), float(times[int(np.ceil(0.9 * len(times))) - 1])


@dataclass(frozen=True)
class Band:
    """A kind of band: the margin of error is a critical value times `shape`."""

    quantity: Quantity
    kind: str
    transformed: bool
    n_subjects: int

    def shape(self, value: Floats, variance: Floats) -> Floats:
        if self.kind == "ep":
            return np.sqrt(variance)
        if self.kind == "hw":
            return 1 + self.n_subjects * variance
        # Linear: of one width on the scale on which the band is built.
        return (
            np.maximum(value, 0) if self.transformed else reciprocal(self.quantity.stretch(value))
        )


def draw_band_suprema(
    bands: Sequence[Band],
    process: Process,
    window: tuple[float, float],
    draws: int,
    seed: int | None,
) -> dict[Band, Floats]:
    """Draw the supremum of |error| / shape over the window. One set of errors serves every band."""
    events = process.jump_times
    events = events[(events > window[0]) & (events < window[1])]
    times = np.union1d(thin(events, MOST_TIMES), np.linspace(*window, 25))
    value = process.value(times)
    times, value = times[np.isfinite(value)], value[np.isfinite(value)]
    if not len(times):
        return dict.fromkeys(bands, np.full(1, np.nan))
    covariance = process.covariance(times)
    scales = np.array([reciprocal(band.shape(value, np.diag(covariance))) for band in bands])
    errors = process.skewed_errors(times, draws, secrets.randbits(64) if seed is None else seed)
    if errors is not None:
        np.abs(errors, out=errors)
        return {band: (errors * s).max(axis=1) for band, s in zip(bands, scales, strict=True)}
    return dict(
        zip(bands, draw_suprema(root_for_draws(covariance), draws, seed, scales), strict=True)
    )
