"""The results of a cloglog fit, which add the test of a survival probability."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from survform._arrays import Floats
from survform._design.times import read_times
from survform._errors import check_choice
from survform._results.results import Results


class CLogLogResults(Results):
    """A fitted `survform.cloglog` model: all of `Results`, and `test_survival`.

    Examples
    --------
    >>> import survform as sf
    >>> sf.cloglog("Surv(time, status) ~ karno", sf.datasets.load("veteran")).fit()
    <CLogLogResults: Surv(time, status) ~ karno>
    """

    def test_survival(
        self,
        newdata: Any,
        times: Any,
        value: Any,
        *,
        visits: Any = None,
        transform: str | None = "auto",
    ) -> pd.DataFrame:
        """Test that survival at each time equals a given value, by a Wald test.

        Parameters
        ----------
        newdata, visits
            As for `predict`.
        times : float or array_like
            The times to test, each on its own.
        value : float or array_like
            The survival probability under the hypothesis: one for all times, or one for each.
        transform : {"auto", None}
            "auto" tests on log(-log S), the scale of the default intervals. None tests S
            itself, as Zheng does.

        Returns
        -------
        DataFrame
            Columns ``label, time, estimate, se, value, statistic, df, pvalue``. The test is NaN
            before the first event and wherever the curve is.

        Examples
        --------
        >>> import survform as sf
        >>> fit = sf.cloglog("Surv(time, status) ~ karno", sf.datasets.load("veteran")).fit()
        >>> fit.test_survival({"karno": 80}, times=90, value=0.5).round(3)
           label  time  estimate     se  value  statistic  df  pvalue
        0      0  90.0     0.672  0.047    0.5      9.888   1   0.002
        """
        check_choice("transform", transform, ("auto", "loglog", None))
        times = read_times(times)
        null = _read_probabilities(value, len(times))
        curve = self.get_prediction(newdata, times, "cumhaz", visits=visits).summary_frame()
        null = np.resize(null, len(curve))
        hazard, error = curve.estimate.to_numpy(), curve.se.to_numpy()
        survival = np.exp(-hazard)
        with np.errstate(all="ignore"):
            if transform is None:
                z = (survival - null) / (survival * error)
            else:
                z = np.log(hazard / -np.log(null)) * hazard / error
            statistic = np.where(error > 0, z**2, np.nan)
        table = curve[["label", "time"]].assign(estimate=survival, se=survival * error, value=null)
        return table.assign(statistic=statistic, df=1, pvalue=chdtrc(1, statistic))


def _read_probabilities(value: Any, count: int) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), count)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not ((values > 0) & (values < 1)).all():
        raise ValueError(
            "value must be a survival probability strictly between 0 and 1, or one for each "
            f"time; got {value!r}."
        )
    return values
