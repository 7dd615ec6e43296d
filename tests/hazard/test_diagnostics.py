"""Diagnostics beyond those that R has; their size and power are in validation/."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from tests.support.data import load, messy_rows
from tests.support.direct import Direct, formula_of


def direct_score_test(own, further, b, unit, columns):
    """Test further equations at the root of the model's own, with numerical slopes."""
    steps = np.full(len(b), 1e-5)
    correction = further.slope(b, steps)[columns] @ np.linalg.inv(own.slope(b, steps))
    influence = np.zeros((unit.max() + 1, len(columns)))
    np.add.at(influence, unit, further.residuals(b)[:, columns] - own.residuals(b) @ correction.T)
    score = further.score(b)[columns]
    return score @ np.linalg.solve(influence.T @ influence, score)


@pytest.mark.parametrize("roles", [{"ph": ["x", "v"]}, {"ph": ["x"], "add": ["a"]}], ids=formula_of)
def test_robust_score_tests_against_direct_sums(roles):
    rows = messy_rows()
    fit = sf.hazard(formula_of(roles), rows, id="id", ties="breslow", additive_weight="plain").fit()
    own, b, unit = Direct.of(rows, **roles), fit.params.to_numpy(), rows.id.to_numpy()

    trend = direct_score_test(own, Direct.of(rows, **roles, time_weight=lambda t: t), b, unit, [0])
    table = fit.test_proportional_hazards(transform="identity")
    assert table.index.tolist() == [f"ph({name})" for name in roles["ph"]]
    assert_allclose(table.statistic["ph(x)"], trend, rtol=1e-6)

    gehan = direct_score_test(own, Direct.of(rows, **roles, time_weight="gehan"), b, unit, [0, 1])
    assert_allclose(
        fit.goodness_of_fit().loc["gill-schumacher", ["statistic", "df"]], [gehan, 2], rtol=1e-6
    )


def test_the_supremum_statistic_of_one_binary_covariate():
    rows = messy_rows()
    fit = sf.hazard("Surv(start, stop, event) ~ u", rows, id="id", ties="breslow").fit()
    b, own = fit.params.to_numpy(), Direct.of(rows, ph=["u"])
    events = rows.stop[rows.event == 1]
    scores, errors = [], []
    for end in np.quantile(events, np.arange(1, 11) / 10, method="inverted_cdf"):
        early = rows.assign(stop=rows.stop.clip(upper=end), event=rows.event * (rows.stop <= end))
        part = Direct.of(early, ph=["u"])
        share = part.slope(b, [1e-5]) / own.slope(b, [1e-5])
        influence = np.bincount(rows.id, (part.residuals(b) - share * own.residuals(b))[:, 0])
        scores.append(abs(part.score(b)[0]))
        errors.append(np.linalg.norm(influence))
    expected = max(scores / np.maximum(errors, max(errors) / 2))
    assert_allclose(fit.goodness_of_fit().statistic["supremum"], expected, rtol=1e-6)


def test_a_fading_effect_fails_the_tests_and_a_tv_term_is_not_tested():
    data = pd.concat([load("veteran")] * 3)
    wrong = sf.hazard("Surv(time, status) ~ karno", data).fit()
    assert wrong.test_proportional_hazards().pvalue["karno"] < 0.01
    assert (wrong.goodness_of_fit().pvalue < 0.05).all()
    right = sf.hazard("Surv(time, status) ~ tv(karno)", data).fit()
    assert right.test_proportional_hazards().empty
    assert right.goodness_of_fit().df.fillna(0).tolist() == [0, 0]


def test_a_trend_that_is_already_in_the_model_cannot_be_tested():
    fit = sf.hazard("Surv(time, status) ~ karno + tt(karno, 'log') + age", load("veteran")).fit()
    assert fit.test_proportional_hazards(transform="log").pvalue.isna().tolist() == [True, False]


def test_residuals_of_a_mixture_follow_the_fitted_rows():
    rows = messy_rows(120, seed=1).rename(index=lambda i: 1000 - i)
    fit = sf.hazard("Surv(start, stop, event) ~ tv(x, df=2) + aft(z) + add(a)", rows, id="id").fit()
    martingale = fit.residuals()
    assert martingale.index.equals(rows.index)
    expected = [
        fit.predict(rows.loc[[i]], rows.stop[i], "cumhaz", monotone=False).iloc[0, 0]
        for i in rows.index[:9]
    ]
    assert_allclose(martingale.iloc[:9], rows.event.iloc[:9] - expected, atol=1e-10)
    dfbeta = fit.residuals("dfbeta").groupby(rows.id).sum()
    assert_allclose(dfbeta.T @ dfbeta, fit.cov_params())
    assert len(fit.residuals("schoenfeld")) == fit.n_events
    for kind in ("deviance", "scaled_schoenfeld"):
        with pytest.raises(ValueError, match="defined"):
            fit.residuals(kind)


def pairwise_concordance(data, score):
    agree = total = 0.0
    for row in data[data.status == 1].itertuples():
        later = (data.time > row.time) | ((data.time == row.time) & (data.status == 0))
        scores = score(row.time)
        difference = np.round(scores[row.Index] - scores[later.to_numpy()], 11)
        agree, total = agree + (np.sign(difference) + 1).sum() / 2, total + later.sum()
    return agree / total


def test_concordance_pair_by_pair():
    data = load("veteran")
    karno = data.karno.to_numpy()
    for role in ("aft", "add"):
        fit = sf.hazard(f"Surv(time, status) ~ {role}(karno)", data).fit()
        assert_allclose(fit.concordance(), pairwise_concordance(data, lambda t: -karno))
    fit = sf.hazard("Surv(time, status) ~ karno + tt(karno, 'log')", data).fit()
    expected = pairwise_concordance(data, lambda t: karno * (fit.params @ [1, np.log(t)]))
    assert_allclose(fit.concordance(), expected)
    fit = sf.hazard("Surv(time, status) ~ karno + add(prior)", data).fit()
    hazards = fit.predict(data, what="cumhaz", monotone=False)
    assert_allclose(
        fit.concordance(), pairwise_concordance(data, lambda t: hazards.loc[t].to_numpy())
    )
