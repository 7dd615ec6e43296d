"""Set up what the examples, in docstrings and in the manual, and the plots need."""

import doctest
import re

import matplotlib
import pytest

import survform as sf

matplotlib.use("Agg")

# In Markdown an example's output ends at the closing fence, as well as at a blank line.
doctest.DocTestParser._EXAMPLE_RE = re.compile(
    doctest.DocTestParser._EXAMPLE_RE.pattern.replace("(?![ ]*>>>)", "(?![ ]*(?:>>>|```))"),
    re.MULTILINE | re.VERBOSE,
)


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
