"""Use every model where matplotlib cannot be imported. Run it as a script, in a fresh process."""

import importlib.util


def main():
    assert importlib.util.find_spec("matplotlib") is None
    import survform as sf

    veteran, patient = sf.datasets.load("veteran"), {"karno": 60}
    formula = "Surv(time, status) ~ karno"
    plots = [sf.kaplan_meier("Surv(time, status) ~ trt", veteran).plot]
    for model in (sf.hazard, sf.yang_prentice, sf.cloglog, sf.assisted_cox, sf.dynamic):
        fit = model(formula, veteran).fit()
        summary, curve = fit.summary(), fit.get_prediction(patient, 90)
        assert all(
            "karno" in text for text in (str(summary), summary.as_html(), summary.as_latex())
        )
        assert fit.wald_test_terms().pvalue.item() < 0.001
        assert fit.t_test(fit.params.index[0]).pvalue < 0.001
        assert fit.test_proportional_hazards().pvalue.between(0, 1).all()
        band = curve.confidence_band(draws=100).iloc[0]
        assert band.lower < fit.predict(patient, 90).squeeze() < band.upper
        plots += [curve.plot, fit.plot_fit, fit.plot_forest]
    for plot in [*plots, fit.plot_effects]:
        try:
            plot()
        except ImportError as error:
            message = str(error)
        else:
            message = "It drew."
        assert "pip install matplotlib" in message, (plot, message)
    print("Without matplotlib, the models work and the plots say what to install.")


if __name__ == "__main__":
    main()
