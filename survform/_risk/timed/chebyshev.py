"""Interpolate exponentials at Chebyshev points of [-1, 1], to a known relative error."""

from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.optimize import brentq

from survform._arrays import Floats
from survform._risk.timed import _kernel

TOLERANCE = 1e-14

# Rounding errors grow with the ratio of the largest interpolated value to the smallest.
WIDEST_SWING = 5.0


@cache
def points(order: int) -> Floats:
    return chebpts1(order)


@cache
def _weights(order: int) -> Floats:
    return 1 / (np.subtract.outer(points(order), points(order)) + np.eye(order)).prod(axis=1)


def basis(position: Floats, order: int, scale: Floats | None = None) -> Floats:
    """Give the weight of each point's value at each position, times its `scale`."""
    out = np.empty((len(position), order))
    scale = np.ones(len(position)) if scale is None else scale
    _kernel.lagrange(points(order), _weights(order), position, scale, out)
    return out


@cache
def swing(order: int) -> float:
    """Give how far a linear exponent may range, for interpolation of this order."""

    def excess(width: float) -> float:
        # Lagrange's remainder, with the derivative at its largest and the value at its smallest.
        return 2 * (width / 4) ** order / factorial(order) * np.exp(width) - TOLERANCE

    return min(brentq(excess, 0, 4 * order), WIDEST_SWING)


def error_bound(sizes: Floats, order: int) -> float:
    """Bound the relative error for exp(sum_j c_j T_j), where |c_j| <= sizes[j - 1] and j >= 1.

    On the Bernstein ellipse of radius rho, |T_j| <= cosh(j log rho), and a function bounded by M
    there is interpolated to within 4 M rho^(1 - order) / (rho - 1).
    """
    log_radius = np.linspace(0.5, 4, 15)
    height = np.cosh(np.outer(log_radius, np.arange(1, len(sizes) + 1))) @ sizes
    log_error = height + (1 - order) * log_radius - np.log(np.expm1(log_radius) / 4)
    return float(np.exp(min(log_error.min() + sizes.sum(), 0)))


def fit(position: Floats, values: Floats, degree: int) -> Floats:
    """Give the Chebyshev coefficients of a polynomial through values at ordered positions."""
    near = np.unique(np.searchsorted(position[:-1], points(4 * degree + 4)))
    near = np.arange(len(position)) if len(position) <= 8 * degree else near
    return np.asarray(np.linalg.lstsq(chebvander(position[near], degree), values[near])[0], float)
