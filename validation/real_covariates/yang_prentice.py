"""Short- and long-term hazard ratios, beside constant and fading ones."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

import survform as sf

FORMULA = "Surv(time, status) ~ marker + group + po(z) + ph(age)"


class Truth:
    """The group's hazards cross, and the marker's ratio is constant; in half of the runs it is 1.

    The baseline is Lambda(t) = t at the subjects' weighted means, where the fit has it too.
    """

    def __init__(self, trial, weights):
        marker = trial.coefficient("marker", 1.5) * trial.generator.integers(2)
        group, z, age = (trial.coefficient(name, 1.0) for name in ("group", "z", "age"))
        self.short, self.long = np.array([[marker, group, z, age], [marker, -group, 0, age]])
        self.centre = np.average(trial.data, axis=0, weights=weights)
        self.params = {
            "short(marker)": marker,
            "long(marker)": marker,
            "short(group)": group,
            "long(group)": -group,
            "po(z)": z,
            "ph(age)": age,
        }

    def risks(self, rows):
        return np.exp((rows - self.centre) @ self.short), np.exp((rows - self.centre) @ self.long)

    def time_at(self, rows, hazard):
        short, long = self.risks(rows)
        with np.errstate(over="ignore"):
            return np.minimum(np.log1p(long / short * np.expm1(hazard / long)), 700)

    def survival(self, row, times):
        short, long = self.risks(row)
        return (1 + short / long * np.expm1(times)) ** -long

    def group_effect(self, times):
        rows = np.tile(self.centre, (2, 1))
        rows[:, 1] = 0, 1
        alive = np.exp(-times)
        low, high = (alive / a + (1 - alive) / c for a, c in zip(*self.risks(rows), strict=True))
        return np.log(low / high)


def tests(fit, truth, checks):
    checks.tests("constant effect", lambda: fit.test_constant_effect().loc[["marker"]])
    checks.tests("proportional hazards", lambda: fit.test_proportional_hazards().drop("group"))
    holding = ["po(z)"] + ["marker"] * (not truth.params["long(marker)"])
    checks.tests("proportional odds", lambda: fit.test_proportional_odds().loc[holding])
    if "marker" in holding:
        checks.tests("no effect", lambda: fit.wald_test_terms().loc[["marker"]])
    checks.tests("fit", lambda: fit.goodness_of_fit(draws=500))


def curves(fit, truth, trial, data, checks):
    a, b = trial.patient, trial.patient | {"group": 0.0}
    first, second = (np.array([each[name] for name in trial.data]) for each in (a, b))
    events = data.time[data.status]
    # The limits are compared at 50 times; the band's width does not depend on them.
    middle, times = events.median(), np.quantile(events, np.linspace(0, 1, 50), method="lower")

    def survival(times):
        return truth.survival(first, times)

    def contrast(times):
        return survival(times) - truth.survival(second, times)

    def marker_effect(times):
        return np.full(np.shape(times), truth.params["long(marker)"])

    for name, get, true in [
        ("survival", lambda times: fit.get_prediction(a, times), survival),
        ("contrast", lambda times: fit.get_contrast(a, b, times), contrast),
        ("effect of group", lambda times: fit.get_effect("group", times), truth.group_effect),
        ("effect of marker", lambda times: fit.get_effect("marker", times), marker_effect),
    ]:
        checks.interval(name, get(middle).summary_frame, true(middle))
        checks.band(name, get(times), true)
    horizon = events.quantile(0.9)
    grid = (np.arange(1000) + 0.5) * horizon / 1000
    for name, curve, true in [
        ("RMST", fit.get_prediction(a), survival),
        ("RMST contrast", fit.get_contrast(a, b), contrast),
    ]:
        checks.interval(name, lambda c=curve: c.rmst(horizon), true(grid).mean() * horizon)
    if contrast(1e-6) * contrast(events.max()) < 0:
        crossing = brentq(contrast, 1e-6, events.max())
        checks.interval("crossing time", lambda: fit.crossing_time(a, b), crossing)


def run(trial, checks, exposure, **keywords):
    truth = Truth(trial, keywords.get("weights"))
    data = trial.observe(truth.time_at(trial.data.to_numpy(), exposure))
    fit = checks.fit(lambda: sf.yang_prentice(FORMULA, data, **keywords))
    # A fit that warns makes no claim, so a share of those is enough to show how far off they are.
    if checks.fit_warned and trial.generator.random() > 0.25:
        return
    checks.coefficients(fit, truth.params)
    tests(fit, truth, checks)
    curves(fit, truth, trial, data, checks)


def independent(trial, checks):
    run(trial, checks, trial.generator.exponential(size=trial.n))


def clustered(trial, checks):
    """Pair subjects within a group by a normal copula of 0.7, and weight each from 0.5 to 2.5."""
    generator, pair = (
        trial.generator,
        np.argsort(np.argsort(trial.data.group.to_numpy(), kind="stable")) // 2,
    )
    shared, own = generator.standard_normal((2, trial.n))
    exposure = -np.log(ndtr(np.sqrt(0.7) * shared[pair] + np.sqrt(0.3) * own))
    run(trial, checks, exposure, cluster=pair, weights=generator.uniform(0.5, 2.5, trial.n))


MODELS = {"`yang_prentice`": independent, "`yang_prentice`, clusters and weights": clustered}
