"""Record whether each interval, band and test of one run missed, and whether it was warned of."""

import copy
import re
import warnings
from contextlib import contextmanager

import numpy as np

import survform as sf
from validation.harness import covers

# Only a warning that the errors cannot be relied on excuses a miss.
UNRELIABLE = re.compile(r"too few events|too short|cannot be relied on")


class Unfitted(Exception):
    """The fit was refused or did not converge, and said so."""


class Checks:
    """`rows` holds (kind, name, missed, warned). A NaN makes no claim, and is left out."""

    def __init__(self):
        self.rows, self.fit_warned = [], False

    @contextmanager
    def _listening(self):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield lambda: any(UNRELIABLE.search(str(warning.message)) for warning in caught)

    def fit(self, build, **options):
        """Build the model and fit it. What it warns of counts for the checks that follow."""
        with self._listening() as warned:
            try:
                fit = build().fit(**options)
            except sf.DataError as error:
                raise Unfitted from error
            self.fit_warned = warned()
        if not fit.converged:
            raise Unfitted
        return fit

    def curve(self, build):
        """Build a curve, and give it with checks for which its own warnings count too."""
        own = copy.copy(self)
        with self._listening() as warned:
            curve = build()
            own.fit_warned |= warned()
        return curve, own

    def _record(self, kind, find):
        with self._listening() as warned:
            misses = find()
            warned = self.fit_warned or warned()
        self.rows += [(kind, name, bool(m), warned) for name, m in misses.items() if m is not None]

    def coefficients(self, fit, truth):
        """Check `conf_int` against a mapping from the parameters' names to their true values."""

        def find():
            limits = fit.conf_int()
            return {name: _outside(*limits.loc[name], true) for name, true in truth.items()}

        self._record("interval", find)

    def interval(self, name, table, true):
        """Check the first row of what `table()` gives, which has `lower` and `upper`."""
        self._record(
            "interval", lambda: {name: _outside(*table()[["lower", "upper"]].iloc[0], true)}
        )

    def band(self, name, curve, truth):
        """Check a curve's default band against a function of time."""

        def find():
            band = curve.confidence_band().dropna()
            return {name: not covers(band, truth) if len(band) else None}

        self._record("band", find)

    def tests(self, name, table):
        """Check each p-value of what `table()` gives. Every null hypothesis must be true."""

        def find():
            pvalues = table().pvalue.dropna().items()
            return {f"{name}: {row}": pvalue < 0.05 for row, pvalue in pvalues}

        self._record("test", find)


def _outside(lower, upper, true):
    return None if np.isnan([lower, upper]).any() else not lower <= true <= upper
