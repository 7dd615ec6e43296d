"""Zheng and Chen's equations 8, 9 and 11, summed one interval at a time."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.integrate import quad

MIXTURES = [
    {"aft": ["z"]},
    {"add": ["a", "u"]},
    {"aft": ["z", "u"], "ph": ["x"]},
    {"ph": ["x", "v"], "add": ["a"]},
    {"aft": ["z"], "add": ["a"]},
    {"aft": ["z"], "ph": ["x", "u"], "add": ["a"]},
]


def formula_of(roles, extra=""):
    terms = " + ".join(f"{role}({' + '.join(names)})" for role, names in roles.items())
    return f"Surv(start, stop, event) ~ {terms}{extra}"


@dataclass
class Direct:
    start: np.ndarray
    stop: np.ndarray
    event: np.ndarray
    z1: np.ndarray
    z2: np.ndarray
    z3: np.ndarray
    weight: np.ndarray
    stratum: np.ndarray
    offset: np.ndarray
    scale: np.ndarray
    time_weight: object = None

    @classmethod
    def of(cls, rows, aft=(), ph=(), add=(), weight=None, stratum=None, offset=None, **rest):
        def column(name, default):
            return np.full(len(rows), default) if name is None else rows[name].to_numpy(float)

        return cls(
            *(rows[name].to_numpy(float) for name in ("start", "stop", "event")),
            *(rows[list(names)].to_numpy(float) for names in (aft, ph, add)),
            column(weight, 1.0),
            column(stratum, 0.0),
            column(offset, 0.0),
            np.ones(len(rows)),
            **rest,
        )

    def parts(self, b):
        """Give each row's clock, risk and additive rate, for b in the order aft, ph, add."""
        b1, b2, b3 = np.split(np.asarray(b), np.cumsum([self.z1.shape[1], self.z2.shape[1]]))
        return np.exp((self.z1 * b1).sum(axis=1)), np.exp(self.z2 @ b2 + self.offset), self.z3 @ b3

    def scaled_at(self, b, additive_weight="bounded"):
        if additive_weight == "plain":
            return self
        clock, risk, _ = self.parts(b)
        r, exposure = clock * risk, self.weight * (self.stop - self.start)
        mean = np.array(
            [np.average(r, weights=exposure * (self.stratum == s)) for s in self.stratum]
        )
        return replace(self, scale=mean / (r + 0.1 * mean * (additive_weight == "bounded")))

    def _intervals(self, b, stratum):
        """Yield (from, to, at risk, failing at its end, jump, drift per unit of time)."""
        clock, risk, rate = self.parts(b)
        start, stop, inside = self.start * clock, self.stop * clock, self.stratum == stratum
        edges = np.unique(np.concatenate([start[inside], stop[inside]]))
        for low, high in pairwise(edges):
            present = inside & (start <= low) & (stop >= high)
            if present.any():
                failing = present & (stop == high) & (self.event == 1)
                total = (self.weight * risk)[present].sum()
                drift = -(self.weight * rate / clock)[present].sum() / total
                yield low, high, present, failing, self.weight[failing].sum() / total, drift

    def residuals(self, b):
        clock, risk, rate = self.parts(b)
        w = np.hstack([self.z1, self.z2, self.z3 * self.scale[:, None]])
        residuals = np.zeros_like(w)
        for stratum in np.unique(self.stratum):
            for low, high, present, failing, jump, drift in self._intervals(b, stratum):
                at_end, integral = 1.0, high - low
                if self.time_weight == "gehan":
                    at_end = self.weight[present].sum()
                    integral *= at_end
                elif self.time_weight is not None:
                    at_end, integral = self.time_weight(high), quad(self.time_weight, low, high)[0]
                mean = np.average(w[present], 0, (self.weight * risk)[present])
                change = at_end * (failing - risk * jump) - integral * (risk * drift + rate / clock)
                residuals[present] += (w - mean)[present] * change[present, None]
        return residuals

    def score(self, b):
        return self.weight @ self.residuals(b)

    def slope(self, b, steps):
        changes = [self.score(b - step) - self.score(b + step) for step in np.diag(steps)]
        return np.array(changes).T / (2 * np.asarray(steps))

    def variance(self, b, unit):
        totals = np.zeros((unit.max() + 1, len(b)))
        np.add.at(totals, unit, self.weight[:, None] * self.residuals(b))
        return totals.T @ totals

    def cumulative_hazard(self, b, path, times):
        """Follow `path`, a Direct of one subject's rows."""
        total = np.zeros(len(times))
        for start, stop, stratum, clock, risk, rate in zip(
            path.start, path.stop, path.stratum, *path.parts(b), strict=True
        ):
            begin, end = start * clock, np.minimum(times, stop) * clock
            for low, high, _, _, jump, drift in self._intervals(b, stratum):
                shared = np.clip(np.minimum(end, high) - max(begin, low), 0, None)
                total += risk * jump * ((begin < high) & (high <= end))
                total += shared * (risk * drift + rate / clock)
        return total
