"""What the dynamic model's results have beyond those of every model."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survform._design.times import read_window
from survform._errors import FormulaError, check_choice, check_count
from survform._inference.process import Process
from survform._models.dynamic import constancy
from survform._models.dynamic.effects_plot import effects_plot
from survform._models.dynamic.fit import DynamicFit
from survform._results.prediction import read_effect
from survform._results.report import tests_section
from survform._results.results import Results
from survform._results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DynamicResults(Results):
    """A fitted `survform.DynamicModel`: `survform.Results`, and the members below.

    Examples
    --------
    The methods' examples use this fit.

    >>> import survform as sf
    >>> fit = sf.dynamic("Surv(time, status) ~ tv(karno) + trt", sf.datasets.load("veteran")).fit()
    >>> fit
    <DynamicResults: Surv(time, status) ~ tv(karno) + trt>
    """

    _fit: DynamicFit

    @property
    def window(self) -> tuple[float, float]:
        """The first and last times at which the effects have one finite estimate.

        Effects are NaN outside it, and predictions after it.

        Examples
        --------
        >>> sf.dynamic("Surv(time, status) ~ tv(karno)", veteran).fit().window
        (1.0, 991.0)
        """
        return self._fit.layout.span

    def test_constant_effect(
        self,
        window: tuple[float, float] | None = None,
        *,
        kind: str = "trend",
        term: str | None = None,
        draws: int = 2000,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Test, for each ``tv`` term, that its effect is the same at all times.

        With ``link="identity"`` that is a constant difference in the hazard or rate, whose
        cumulative coefficient is a straight line.

        Parameters
        ----------
        window : (float, float), optional
            Test that it is constant on (first, last], which must lie in the estimable window. By
            default the window of the average effects.
        kind : {"trend", "supremum"}
            "trend" weights the effect by time, for a chi-square statistic. "supremum" takes the
            largest departure from a constant, and also sees an effect that rises and falls.
        term : str, optional
            Test each column of this term on its own, or a contrast such as ``"tv(a) - tv(b)"``.
        draws : int
            Draws from the null distribution of the supremum.
        seed : int or None
            Seeds the draws.

        Returns
        -------
        DataFrame
            Columns ``statistic, df, pvalue``, indexed by term. A supremum test has no `df`.

        Examples
        --------
        >>> fit = sf.dynamic("Surv(time, status) ~ tv(karno)", veteran).fit()
        >>> fit.test_constant_effect((10, 200)).round(3)
                   statistic  df  pvalue
        term
        tv(karno)      10.04   1   0.002
        """
        check_choice("kind", kind, ("trend", "supremum"))
        check_count("draws", draws, 1)
        fit, columns = self._fit, self._fit.design.columns
        if window is not None:
            first, last = fit.design.snap(np.array(read_window(window))).tolist()
            window = first, last
        effects: dict[str, list[Process]] = {}
        if term is None:
            for name, members in fit.tv_terms().items():
                effects[name] = [
                    self._predictor.effect_process([(1.0, columns[j])]) for j in members
                ]
        else:
            for name, combination in read_effect(term, columns).items():
                if any(column.term.role != "tv" for _, column in combination):
                    raise FormulaError(
                        f"{name} is not made of tv() terms alone. The effect of a ph() term is "
                        "constant by assumption; test_proportional_hazards() tests that."
                    )
                effects[name] = [self._predictor.effect_process(combination)]
        return constancy.table(effects, window, fit.layout.log_link, kind, draws, seed)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the fit as `Results.summary` does, and test each level of a ``tv`` factor.

        Examples
        --------
        >>> print(sf.dynamic("Surv(time, status) ~ tv(karno)", veteran).fit().summary())
        Dynamic regression for survival
        ...
        """
        summary = super().summary(alpha)
        factors = [name for name, members in self._fit.tv_terms().items() if len(members) > 1]
        if not factors:
            return summary
        tests = pd.concat([self.test_constant_effect(term=name) for name in factors])
        section = tests_section("Tests of a constant effect, column by column", tests)
        return replace(summary, _sections=[*summary._sections, section])

    def plot_effects(self, band: bool = True, alpha: float = 0.05) -> "Figure":
        """Draw each effect over time in a panel of its own, with its average.

        Parameters
        ----------
        band : bool
            Whether to shade the simultaneous band, with pointwise limits as thin lines.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> fit = sf.dynamic("Surv(time, status) ~ tv(karno) + tv(age)", veteran).fit()
        >>> len(fit.plot_effects().axes)
        2
        """
        curves = {name: self.get_effect(name) for name in self._names}
        return effects_plot(curves, band, alpha)
