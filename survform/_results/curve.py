"""An estimate over time with its errors: intervals, bands, averages and plots for every model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from survform._arrays import Bools, Floats, thin
from survform._design.design import Design
from survform._design.times import read_times, read_window
from survform._errors import DataError, check_alpha, check_choice, check_count
from survform._inference.process import Process
from survform._results import curve_plot, plot_style
from survform._results.areas import area
from survform._results.bands import (
    KINDS,
    MOST_TIMES,
    Band,
    Pointwise,
    Quantity,
    Suprema,
    band_limits,
    default_window,
    draw_band_suprema,
)
from survform._results.difference import Difference

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve:
    """One or more labelled curves, each with its errors.

    Curves come from `Results.get_prediction`, `Results.get_effect`, `Results.get_contrast` and
    `survform.kaplan_meier`. They are NaN wherever the data cannot estimate them.

    Examples
    --------
    >>> import survform as sf
    >>> fit = sf.hazard("Surv(time, status) ~ karno", sf.datasets.load("veteran")).fit()
    >>> fit.get_prediction({"karno": [40, 80]}, times=[30, 90])
    <Curve: survival for 0, 1 at 2 times>
    """

    def __init__(
        self,
        design: Design,
        quantity: Quantity,
        labels: Sequence[Any],
        processes: Sequence[Process],
        times: Any = None,
        averages: Sequence[float] | None = None,
        grid: Floats | None = None,
    ) -> None:
        self._design, self._quantity = design, quantity
        self._labels, self._processes, self._averages = list(labels), list(processes), averages
        self._chosen = times is not None
        grid = thin(design.event_times, MOST_TIMES) if grid is None else grid
        self._times = read_times(times) if self._chosen else grid
        self._snapped_times = design.snap(self._times)
        self._drawn: dict[object, Suprema] = {}
        self._pointwise: dict[int, Pointwise] = {}

    def __repr__(self) -> str:
        labels = ", ".join(map(str, self._labels[:4])) + ", ..." * (len(self._labels) > 4)
        return f"<Curve: {self._quantity.name} for {labels} at {len(self._times)} times>"

    # Around a failed fit, which has given its own warning, the arithmetic may run out of range.
    @np.errstate(all="ignore")
    def _at_times(self, function: Callable[[Floats], Floats], where: Bools) -> Floats:
        """Evaluate at the curve's times, distinct and in order; NaN except `where`."""
        values = np.full(len(self._times), np.nan)
        times, position = np.unique(self._snapped_times[where], return_inverse=True)
        if len(times):
            values[where] = function(times)[position]
        return values

    def _values(self, number: int) -> Floats:
        process, times = self._processes[number], self._snapped_times
        last = np.inf if process.reaches_zero else process.span[1]
        return self._at_times(process.value, (times >= process.span[0]) & (times <= last))

    def _evaluate(self, number: int) -> Pointwise:
        """Give one process and its variance at the curve's times."""
        if number not in self._pointwise:
            process, value = self._processes[number], self._values(number)
            variance = self._at_times(process.variance, np.isfinite(value))
            additive = self._at_times(process.additive_variance, np.isfinite(value))
            self._pointwise[number] = Pointwise(self._snapped_times, value, variance, additive)
        return self._pointwise[number]

    def _is_transformed(self, transform: str | None) -> bool:
        own = self._quantity.transform
        check_choice("transform", transform, list(dict.fromkeys(["auto", own, None])))
        return transform is not None and own is not None

    def _rows(self, number: int, **columns: Floats) -> pd.DataFrame:
        label = [self._labels[number]] * len(self._times)
        return pd.DataFrame({"label": label, "time": self._times, **columns})

    def summary_frame(self, alpha: float = 0.05, transform: str | None = "auto") -> pd.DataFrame:
        """Tabulate the curves with pointwise intervals.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        transform : {"auto", None}
            "auto" builds the interval for survival on log(-log S), and for a cumulative hazard
            or mean on its log; in some models, a contrast's from those of its curves. None gives
            the estimate plus or minus a multiple of `se`.

        Returns
        -------
        DataFrame
            Columns ``label, time, estimate, se, lower, upper``.

        Examples
        --------
        >>> import survform as sf
        >>> curve = sf.kaplan_meier("Surv(time, status) ~ 1", sf.datasets.load("veteran"), times=90)
        >>> curve.summary_frame().round(3)
          label  time  estimate     se  lower  upper
        0   all  90.0     0.464  0.043  0.378  0.545
        """
        return pd.concat(self._pointwise_frames(alpha, transform), ignore_index=True)

    def _pointwise_frames(self, alpha: float, transform: str | None) -> list[pd.DataFrame]:
        check_alpha(alpha)
        quantity, transformed, frames = self._quantity, self._is_transformed(transform), []
        for number, process in enumerate(self._processes):
            at = self._evaluate(number)
            value, error = at.value, np.sqrt(at.variance)
            critical, base = ndtri(1 - alpha / 2), at.log_base if transformed else None
            if isinstance(process, Difference) and process.is_lopsided and transform:
                lower, upper = process.limits(at, critical)
            else:
                lower, upper = quantity.interval(value, critical * error, base)
            se, estimate = error * quantity.stretch(value), quantity.shown(value)
            se[np.isposinf(value)] = process.error_at_zero
            frames.append(self._rows(number, estimate=estimate, se=se, lower=lower, upper=upper))
        return frames

    def confidence_band(
        self,
        alpha: float = 0.05,
        kind: str = "ep",
        window: tuple[float, float] | None = None,
        draws: int = 2000,
        seed: int | None = 0,
        transform: str | None = "auto",
    ) -> pd.DataFrame:
        """Give a band that holds each whole curve over a window, with probability 1 - alpha.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        kind : {"ep", "hw", "linear"}
            The width follows the standard error (equal precision), Hall and Wellner's
            1 + n var of the cumulative hazard (survival and cumulative hazard only), or is
            constant on the scale on which the band is built.
        window : (float, float), optional
            By default the 10% to 90% quantiles of the event times behind each curve, starting
            later if fewer than ten events come before that. It is cut to the estimable times.
        draws : int
            Draws of the error process.
        seed : int or None
            Seeds the draws.
        transform : {"auto", None}
            As for `summary_frame`.

        Returns
        -------
        DataFrame
            Columns ``label, time, estimate, lower, upper``, for the curve's times inside the
            window. ``attrs["window"]`` maps each label to the window used.

        Examples
        --------
        >>> import survform as sf
        >>> curve = sf.kaplan_meier("Surv(time, status) ~ 1", sf.datasets.load("veteran"), times=90)
        >>> band = curve.confidence_band()
        >>> band.round(2)
          label  time  estimate  lower  upper
        0   all  90.0      0.46   0.34   0.58
        >>> band.attrs["window"]
        {'all': (10.0, 314.0)}
        """
        frames, windows = self._band_frames(alpha, kind, window, draws, seed, transform)
        band = pd.concat(frames, ignore_index=True)
        if not len(band) and np.isnan(windows).all():
            raise DataError("There is no band, as no events inform the curve.")
        if not len(band):
            raise DataError(
                "None of the curve's times lies in the band's window, "
                f"{windows[0][0]:g} to {windows[0][1]:g}. Pass other times=, or window=."
            )
        band.attrs["window"] = dict(zip(self._labels, windows, strict=True))
        return band

    def _band_frames(
        self,
        alpha: float,
        kind: str,
        window: Any,
        draws: int,
        seed: int | None,
        transform: str | None,
    ) -> tuple[list[pd.DataFrame], list[tuple[float, float]]]:
        check_alpha(alpha)
        check_choice("kind", kind, KINDS)
        check_count("draws", draws, int(np.ceil(1 / alpha)))
        quantity, transformed = self._quantity, self._is_transformed(transform)
        if kind == "hw" and quantity.name not in ("survival", "cumhaz"):
            raise ValueError(
                "A Hall-Wellner band ('hw') is defined for survival and cumulative hazard only; "
                "use kind='ep' or 'linear'."
            )
        band = Band(quantity, kind, transformed, self._design.n_subjects)
        frames, windows, times = [], [], self._snapped_times
        for number, process in enumerate(self._processes):
            first, last = default_window(process) if window is None else self._snapped(window)
            first, last = max(first, process.span[0]), min(last, process.span[1])
            value = self._evaluate(number).value
            # A curve that cannot be estimated at all keeps its rows, as NaN.
            inside = np.isnan(value) & np.isnan(value).all()
            lower, upper = np.full((2, len(times)), np.nan)
            if first <= last:
                inside = (times >= first) & (times <= last)
                suprema = self._suprema(band, number, (first, last), draws, seed)
                at = self._evaluate(number)[inside]
                lopsided = process.is_lopsided and transform and kind == "ep"
                if isinstance(process, Difference) and lopsided:
                    # In simulations such limits did half the work of the widening themselves.
                    limits = process.limits(at, suprema.critical(band, alpha, share=0.5))
                else:
                    limits = band_limits(band, suprema, alpha, at)
                lower[inside], upper[inside] = limits
            rows = self._rows(number, estimate=quantity.shown(value), lower=lower, upper=upper)
            frames.append(rows[inside])
            windows.append((first, last))
        return frames, windows

    @np.errstate(all="ignore")
    def _suprema(
        self, band: Band, number: int, window: tuple[float, float], draws: int, seed: int | None
    ) -> Suprema:
        key = number, window, draws, seed, band.transformed
        if key not in self._drawn or seed is None:
            bands = [replace(band, kind=kind) for kind in KINDS]
            self._drawn[key] = draw_band_suprema(
                bands, self._processes[number], window, draws, seed
            )
        return self._drawn[key]

    def _snapped(self, window: Any) -> tuple[float, float]:
        first, last = self._design.snap(np.array(read_window(window))).tolist()
        return first, last

    def average(
        self,
        window: tuple[float, float] | None = None,
        alpha: float = 0.05,
        transform: str | None = "auto",
    ) -> pd.DataFrame:
        """Average each curve evenly over a window of time.

        Parameters
        ----------
        window : (float, float), optional
            By default that of `confidence_band`. The result is NaN if the curve is not estimable
            throughout.
        alpha : float
            One minus the confidence level.
        transform : {"auto", None}
            As for `summary_frame`, applied to the average.

        Returns
        -------
        DataFrame
            Columns ``estimate, se, lower, upper``, indexed by label.

        Examples
        --------
        >>> import survform as sf
        >>> fit = sf.hazard("Surv(time, status) ~ tv(karno)", sf.datasets.load("veteran")).fit()
        >>> fit.get_effect("tv(karno)").average((0, 60)).round(3)
                   estimate     se  lower  upper
        label
        tv(karno)    -0.046  0.006 -0.058 -0.034
        """
        windows = [
            default_window(p) if window is None else self._snapped(window) for p in self._processes
        ]
        widths = [last - first for first, last in windows]
        return self._areas(windows, alpha, transform).div(widths, axis=0)

    def rmst(self, tau: float, alpha: float = 0.05, transform: str | None = "auto") -> pd.DataFrame:
        """Give the restricted mean survival time, the area under the curve from 0 to `tau`.

        For a contrast it is the difference of the two means.

        Parameters
        ----------
        tau : float
            The horizon. The result is NaN if it lies past the last follow-up, unless survival
            has reached 0.
        alpha : float
            One minus the confidence level.
        transform : {"auto", None}
            "auto" builds a survival curve's interval on log(-log(rmst / tau)), which keeps it
            within 0 and `tau`. None gives the estimate plus or minus a multiple of `se`.

        Returns
        -------
        DataFrame
            Columns ``estimate, se, lower, upper``, indexed by label.

        Examples
        --------
        >>> import survform as sf
        >>> curve = sf.kaplan_meier("Surv(time, status) ~ trt", sf.datasets.load("veteran"))
        >>> curve.rmst(365).round(1)
               estimate    se  lower  upper
        label
        trt=1     119.0  13.0   93.9  144.6
        trt=2     112.4  14.9   84.1  141.9
        """
        if not self._quantity.name.startswith("survival"):
            raise ValueError("rmst is the area under a survival curve; use average() for this one.")
        if len(horizon := read_times(tau, "tau")) != 1 or not horizon[0]:
            raise DataError(f"tau must be one positive time; got {tau!r}.")
        window = self._snapped((0, horizon[0]))
        return self._areas([window] * len(self._labels), alpha, transform)

    def _areas(
        self, windows: list[tuple[float, float]], alpha: float, transform: str | None
    ) -> pd.DataFrame:
        check_alpha(alpha)
        transformed = self._is_transformed(transform)
        rows = [
            area(self._quantity, process, window, alpha, transformed)
            for process, window in zip(self._processes, windows, strict=True)
        ]
        index = pd.Index(self._labels, name="label", tupleize_cols=False)
        return pd.DataFrame(rows, index, ["estimate", "se", "lower", "upper"])

    def plot(
        self,
        ax: "Axes | None" = None,
        band: bool = True,
        *,
        alpha: float = 0.05,
        loglog: bool = False,
    ) -> "Axes":
        """Draw the curves. Effects are drawn with their average.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        band : bool
            Whether to shade the default simultaneous band, with pointwise limits as thin lines.
        alpha : float
            One minus the confidence level.
        loglog : bool
            Draw survival as log(-log S) against log time, where proportional hazards are parallel.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import survform as sf
        >>> ax = sf.kaplan_meier("Surv(time, status) ~ trt", sf.datasets.load("veteran")).plot()
        >>> ax.get_ylabel()
        'Survival probability'
        """
        if loglog and not self._quantity.survival:
            raise ValueError("loglog=True is for survival curves.")
        ax = plot_style.axes(ax)
        for number, process in enumerate(self._processes):
            times = (
                self._times if self._chosen else curve_plot.drawing_times(process, self._quantity)
            )
            one = Curve(
                self._design, self._quantity, [self._labels[number]], [process], np.sort(times)
            )
            if band:
                frame = one._pointwise_frames(alpha, "auto")[0]
                shaded = one._band_frames(alpha, "ep", None, max(2000, int(20 / alpha)), 0, "auto")[
                    0
                ][0]
            else:
                frame, shaded = one._rows(0, estimate=self._quantity.shown(one._values(0))), None
            level = None if self._averages is None else self._averages[number]
            curve_plot.draw(ax, self._quantity, process, frame, shaded, level, loglog, self._chosen)
        curve_plot.finish(ax, self._quantity, self._design, alpha if band else None, loglog)
        return ax
