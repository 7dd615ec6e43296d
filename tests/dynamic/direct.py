"""The dissertation's equations, solved slowly and with none of the package's code."""

import numpy as np
from scipy.optimize import fsolve


def _minimize(x, mass, target):
    """Solve sum_i mass_i x_i exp(x_i'b) = target; at infinity, until the fitted values settle."""
    beta = np.append(np.log(target[0] / mass.sum()), np.zeros(x.shape[1] - 1))
    for _ in range(200):
        fitted = mass * np.exp(x @ beta)
        excess = target - fitted @ x
        if np.abs(excess).max() < 1e-13 * target[0]:
            break
        step = np.linalg.lstsq((x.T * fitted) @ x, excess, rcond=1e-15)[0]
        with np.errstate(over="ignore"):
            while mass @ np.exp(x @ (beta + step)) - target @ step > fitted.sum() + 1e-10:
                step /= 2
        beta += step
    return beta


def recursion(start, stop, event, z, weight, risk, link="log"):
    """Give the event times, beta at each, and the martingale increments with times down."""
    x, times = np.column_stack([np.ones(len(stop)), z]), np.unique(stop[event])
    mu, betas, residuals = np.zeros(len(stop)), [], []
    for time in times:
        y, failing = (start < time) & (time <= stop), event & (stop == time)
        mass = (weight * risk)[y]
        target = (weight * failing) @ x + (mass * mu[y]) @ x[y]
        if link == "log":
            beta = _minimize(x[y], mass, target)
            new = np.exp(np.minimum(x @ beta, 100))
        else:
            beta = np.linalg.lstsq((x[y].T * mass) @ x[y], target, rcond=1e-12)[0]
            new = x @ beta
        betas.append(beta)
        residuals.append(failing - y * risk * (new - mu))
        mu = new
    return times, np.array(betas), np.array(residuals)


def solve(data, tv, ph=(), weight=1.0, offset=0.0, link="log"):
    """Give gamma, and then what `recursion` gives there. Rows are start, stop, event."""
    start, stop, event = data.start.to_numpy(), data.stop.to_numpy(), data.event.to_numpy() == 1
    z, v = data[list(tv)].to_numpy(float), data[list(ph)].to_numpy(float)
    weight, offset = np.ones(len(data)) * np.asarray(weight), np.asarray(offset)

    def at(gamma):
        return recursion(start, stop, event, z, weight, np.exp(v @ gamma + offset), link)

    gamma = np.zeros(len(ph))
    if len(ph):
        gamma = fsolve(lambda g: (weight * at(g)[2].sum(axis=0)) @ v, gamma, xtol=1e-9)
    return gamma, *at(gamma)
