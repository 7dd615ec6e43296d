"""The likelihood as its definition reads, in the dense parameters (coefficients, log jumps).

It shares nothing with the package. Its slopes come from complex steps, which are exact.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize


class Direct:
    """Start/stop rows with the columns of tests.support.data.messy_rows, and a role for each."""

    def __init__(self, data, roles, strata=None, weight=None, center=True, offset=None):
        self.data, self.roles, self.strata = data, roles, strata
        self.weight = np.ones(len(data)) if weight is None else data[weight].to_numpy(float)
        entry = (data.start == data.groupby("id").start.transform("min")).to_numpy()
        means = np.average(data[list(roles)][entry], axis=0, weights=self.weight[entry])
        self.centre, self.offset = means * center, offset
        # What multiplies the whole hazard is centred within each stratum.
        local = [name for name, role in roles.items() if role == "ph"] + [offset] * bool(offset)
        first, weight = data[entry], self.weight[entry]
        totals = first[local].mul(weight, axis=0).assign(total=weight)
        totals = totals.groupby(self._stratum(first)).sum()
        self.local = totals[local].div(totals.total, axis=0) * center
        events = data[data.event == 1]
        self.jumps = pd.DataFrame({"stratum": self._stratum(events), "time": events.stop})
        self.jumps = self.jumps.drop_duplicates().sort_values(["stratum", "time"])
        self.size = len(roles) + list(roles.values()).count("yp")
        self._censored = {}

    def _stratum(self, rows):
        return np.zeros(len(rows)) if self.strata is None else rows[self.strata].to_numpy()

    def _place(self, rows):
        own = self._stratum(rows)[:, None] == self.jumps.stratum.to_numpy()
        time, (start, stop) = self.jumps.time.to_numpy(), rows[["start", "stop"]].to_numpy().T
        x = rows[list(self.roles)] - self.centre
        x = x.assign(
            **{
                name: rows[name] - mean[self._stratum(rows)].to_numpy()
                for name, mean in self.local.items()
            }
        )
        return {
            "x": x[list(self.roles)].to_numpy(float),
            "offset": x[self.offset].to_numpy() if self.offset else 0,
            "start": 1.0 * (own & (time <= start[:, None])),
            "stop": 1.0 * (own & (time <= stop[:, None])),
            "at": 1.0 * (own & (time == stop[:, None])),
            "event": rows.event.to_numpy() if "event" in rows else 0,
        }

    def _parts(self, point, rows):
        """Give each row's log hazard ratio at its end, and its cumulative hazard."""
        beta, gamma, rest = [], [], list(point[: self.size])
        for role in self.roles.values():
            beta.append(rest.pop(0))
            gamma.append(rest.pop(0) if role == "yp" else beta[-1] * (role == "ph"))
        a, c = (np.exp(rows["x"] @ np.array(each) + rows["offset"]) for each in (beta, gamma))
        before, after = (rows[end] @ np.exp(point[self.size :]) for end in ("start", "stop"))
        alive = np.exp(-after)
        low, high = (c * np.log(1 + a / c * (np.exp(level) - 1)) for level in (before, after))
        return np.log(a * c / (a * (1 - alive) + c * alive)), high - low

    def by_row(self, point, until=np.inf):
        """Give each row's log-likelihood, with everyone censored at `until`."""
        if until not in self._censored:
            data = self.data
            stop = data.stop.clip(upper=np.maximum(data.start, until))
            event = data.event * (data.stop <= until)
            self._censored[until] = self._place(data.assign(stop=stop, event=event))
        rows = self._censored[until]
        log_ratio, hazard = self._parts(point, rows)
        return rows["event"] * (log_ratio + rows["at"] @ point[self.size :]) - hazard

    def event_scores(self, point):
        """Give the slopes of the log hazard at each event."""
        rows = self._place(self.data[self.data.event == 1])
        return slopes(lambda p: self._parts(p, rows)[0] + rows["at"] @ p[self.size :], point)

    def value(self, point):
        return self.weight @ self.by_row(point)

    def hazard(self, path, times):
        """Give the cumulative hazard along a path of start/stop rows, as a function of a point."""
        cut = [path.assign(stop=np.clip(time, path.start, path.stop)) for time in times]
        rows = self._place(pd.concat(cut))
        return lambda point: self._parts(point, rows)[1].reshape(len(times), -1).sum(axis=1)

    def log_ratio(self, rows):
        """Give each row's log hazard ratio at its stop, as a function of a point."""
        rows = self._place(rows)
        return lambda point: self._parts(point, rows)[0]

    def maximum(self):
        start = np.append(np.zeros(self.size), np.full(len(self.jumps), -3.0))
        return minimize(
            lambda point: -self.value(point),
            start,
            jac=lambda point: -slopes(self.value, point),
            method="BFGS",
            options={"gtol": 1e-9},
        ).x

    def climb(self, point, information, held):
        """Maximise from nearby, with the coefficients at the positions in `held` at its values."""
        point, free = point.copy(), np.setdiff1d(np.arange(len(point)), list(held))
        point[list(held)] = list(held.values())
        basis = np.zeros((len(point), len(free)))
        basis[free] = np.linalg.inv(np.linalg.cholesky(information[np.ix_(free, free)])).T
        found = minimize(
            lambda step: -self.value(point + basis @ step),
            np.zeros(len(free)),
            jac=lambda step: -slopes(self.value, point + basis @ step) @ basis,
        )
        return point + basis @ found.x

    def information(self, point):
        return -differences(lambda at: slopes(self.value, at), point)

    def unit_scores(self, point, unit="id", until=np.inf):
        scores = slopes(lambda at: self.by_row(at, until), point) * self.weight[:, None]
        return pd.DataFrame(scores).groupby(self.data[unit].to_numpy()).sum().to_numpy()

    def covariance(self, point, unit=None):
        bread = np.linalg.inv(self.information(point))
        if unit is None:
            return bread
        influence = self.unit_scores(point, unit) @ bread
        return influence.T @ influence


def slopes(function, point):
    """Differentiate by complex steps; the last axis is that of the point."""
    return np.stack([function(point + 1e-30j * e).imag * 1e30 for e in np.eye(len(point))], -1)


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.stack([function(point + e) - function(point - e) for e in moves], -1) / (2 * step)
