"""Cox curves, residuals and tests against survfit, residuals, cox.zph and concordance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, reference

CASES = reference("curves")["cox"]


@pytest.fixture(scope="module", params=range(len(CASES)))
def case(request):
    return CASES[request.param]


@pytest.fixture(scope="module")
def fit(case):
    subject = "id" if case["data"] == "heart" else None
    return sf.hazard(case["formula"], load(case["data"]), id=subject, ties=case["ties"]).fit()


def test_curves(case, fit):
    new = pd.DataFrame(case["new"])
    subjects = [rows for _, rows in new.groupby(new.get("id", new.index))]
    for number, (rows, stored) in enumerate(zip(subjects, case["curves"], strict=True)):
        times = stored["time"]
        hazard = fit.get_prediction(rows, times, "cumhaz").summary_frame()
        assert_allclose(hazard.estimate, stored["cumhaz"], rtol=1e-6)
        # survfit's own error holds only on a path's first row, from 0; see reference/curves.R.
        first_change = rows.stop.iloc[0] * (rows.start.iloc[0] == 0) if len(rows) > 1 else np.inf
        unchanged = np.array(times) <= first_change
        assert_allclose(hazard.se[unchanged], np.array(stored["cumhaz_se"])[unchanged], rtol=1e-6)
        se = stored["delta_se"] or stored["cumhaz_se"]
        assert_allclose(hazard.se, se, rtol=1e-6)
        survival = fit.get_prediction(rows, times).summary_frame()
        assert_allclose(survival.se, np.multiply(se, stored["survival"]), rtol=1e-6)
        assert_allclose(fit.predict(new, times).iloc[:, number], stored["survival"], rtol=1e-6)


@pytest.mark.parametrize("kind", CASES[0]["residuals"])
def test_residuals(case, fit, kind):
    assert_allclose(fit.residuals(kind), case["residuals"][kind], rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("transform", ["km", "rank", "identity", "log"])
def test_proportional_hazards(case, fit, transform):
    table = fit.test_proportional_hazards(transform=transform, overall=True)
    assert_allclose(table, case["zph"][transform], rtol=1e-6)
    assert table.index[-1] == "overall"


def test_concordance(case, fit):
    assert_allclose(fit.concordance(), case["concordance"], rtol=1e-9)
