"""Data for the assisted model's tests, and a slow, direct version of its equations."""

import warnings

import numpy as np
from scipy import stats
from scipy.optimize import root

import survform as sf
from tests.support.data import load

FORMULA = "Surv(time, dead) ~ age + ph.ecog"
EVENT_MODEL = "time + age + sex"
PATIENT = {"age": 60, "ph.ecog": 1, "sex": 2}
TIMES = [100, 300, 600]
LAWS = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "cauchit": stats.cauchy,
}


def lung():
    """Give the data of tests/reference/assisted_cox.R, with every fourth indicator hidden."""
    data = load("lung").dropna(subset="ph.ecog").reset_index(drop=True)
    return data.assign(
        dead=(data.status - 1.0).mask(data.subject % 4 == 0),
        entry=np.minimum(data.subject % 7 * 10, data.time - 1),
    )


def fit(data=None, formula=FORMULA, cov_type=None, options=None, **keywords):
    """Fit, for tests to which it does not matter whether the event model is right."""
    keywords = {"event_model": EVENT_MODEL} | keywords
    model = sf.assisted_cox(formula, lung() if data is None else data, **keywords)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The event model does not fit")
        return model.fit(cov_type, **(options or {}))


class Direct:
    """FORMULA with delayed entry and strata by site, from rows x rows arrays and root finding."""

    formula = "Surv(entry, time, dead) ~ age + ph.ecog + strata(site)"
    patient = PATIENT | {"site": 1}

    def __init__(self, data, link, weight=None):
        self.time, self.site = data.time.to_numpy(), data.site.to_numpy()
        self.z = np.column_stack([data.age - 60, data["ph.ecog"] - 1])
        self.x = np.column_stack([np.ones(len(data)), data.time / 300, data.age / 10 - 6, data.sex])
        self.known, self.delta = data.dead.notna().to_numpy(), data.dead.fillna(0).to_numpy()
        self.weight = np.ones(len(data)) if weight is None else np.asarray(weight, dtype=float)
        self.law, at = LAWS[link], self.time[:, None]
        self.at_risk = (data.entry.to_numpy() < at) & (at <= self.time)
        self.at_risk &= self.site[:, None] == self.site
        self.theta = _solve(self.indicator_score, 4)
        self.m, self.density = self.law.cdf(self.x @ self.theta), self.law.pdf(self.x @ self.theta)
        self.beta = _solve(lambda beta: self.score(beta, self.m), 2)

    def indicator_score(self, theta):
        m, density = self.law.cdf(self.x @ theta), self.law.pdf(self.x @ theta)
        return (self.weight * self.known * (self.delta - m) * density / (m * (1 - m))) @ self.x

    def s0(self, beta):
        return self.at_risk @ (self.weight * np.exp(self.z @ beta))

    def centred(self, beta):
        s1 = self.at_risk @ (self.z * (self.weight * np.exp(self.z @ beta))[:, None])
        return self.z - s1 / self.s0(beta)[:, None]

    def score(self, beta, m, g=1.0):
        return (self.weight * m * g) @ self.centred(beta)

    def steps(self, beta):
        """Give the patient's cumulative hazard at TIMES, per unit of each row's m."""
        return ((self.time[:, None] <= TIMES) & (self.site[:, None] == 1)) / self.s0(beta)[:, None]

    def cumhaz(self, beta):
        return (self.weight * self.m) @ self.steps(beta)

    def model_based(self, a):
        """Give the covariance of sum_i m_i a_i, as eq. 3.7 has it."""
        m, gradient = self.m, self.x * self.density[:, None]
        information = (gradient.T * self.known / (m * (1 - m))) @ gradient
        b = gradient.T @ a
        return (a.T * m**2) @ a + b.T @ np.linalg.solve(information, b)

    def coefficient_rows(self):
        """Give the a_i of the coefficients."""
        information = -slope(lambda beta: self.score(beta, self.m), self.beta)
        return self.centred(self.beta) @ np.linalg.inv(information)


def _solve(equations, size):
    found = root(equations, np.zeros(size), tol=1e-13).x
    found -= np.linalg.solve(slope(equations, found), equations(found))
    assert np.abs(equations(found)).max() < 1e-9
    return found


def slope(function, at, step=1e-5):
    """Differentiate by central differences; the outputs go down."""
    moves = step * np.eye(len(at))
    return np.column_stack([(function(at + h) - function(at - h)) / (2 * step) for h in moves])
