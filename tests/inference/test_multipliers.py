"""The draws behind bands and supremum tests, against a plain product in double precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survform._inference import multipliers
from survform._inference.linear import root_for_draws, root_of
from survform._inference.multipliers import draw_suprema


def covariance_of(size):
    """Give that of a random walk that starts late."""
    steps = np.triu(np.random.default_rng(size).normal(1, 0.3, (size, size)))
    steps[:, :2] = 0
    return steps.T @ steps


@pytest.mark.parametrize("unit", [1e-60, 1, 1e60])
@pytest.mark.parametrize("factor", [root_for_draws, root_of])
def test_suprema_are_those_of_the_seeds_normals(factor, unit):
    for size in (30, 250, 100):  # The kept normals are extended, and then used in part.
        covariance = covariance_of(size) * unit**2
        root = factor(covariance)
        assert_allclose(root.T @ root, covariance, rtol=1e-8)
        errors = np.abs(np.random.default_rng(7).standard_normal((300, size)) @ root)
        scales = np.array([np.ones(size), 0.5 ** np.arange(size), np.zeros(size)]) / unit
        assert_allclose(draw_suprema(root, 300, 7), errors.max(axis=1), rtol=1e-5)
        expected = (errors * scales[:, None]).max(axis=2)
        assert_allclose(draw_suprema(root, 300, 7, scales), expected, rtol=1e-5)


def test_normals_that_are_too_many_to_keep_are_the_same(monkeypatch):
    root = root_for_draws(covariance_of(40))
    monkeypatch.setattr(multipliers, "_NORMALS_AT_ONCE", 4000)
    expected = draw_suprema(root, 300, 3)
    monkeypatch.setattr(multipliers, "_KEPT_NORMALS", 10)
    assert_array_equal(draw_suprema(root, 300, 3), expected)


def test_no_seed_gives_fresh_draws():
    assert (draw_suprema(np.eye(3), 5, None) != draw_suprema(np.eye(3), 5, None)).any()


def test_an_unknown_covariance_gives_unknown_suprema():
    covariance = covariance_of(10)
    covariance[4] = covariance[:, 4] = np.nan
    assert np.isnan(draw_suprema(root_for_draws(covariance), 5, 0)).all()
