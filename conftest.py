"""Set up what the docstring examples and the plots need."""

import matplotlib
import pytest

import survform as sf

matplotlib.use("Agg")


@pytest.fixture(scope="session", autouse=True)
def _example_names(doctest_namespace):
    veteran = sf.datasets.load("veteran")
    fit = sf.hazard("Surv(time, status) ~ tv(karno) + ph(trt) + age", veteran).fit()
    doctest_namespace.update(sf=sf, veteran=veteran, veteran_fit=fit)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
