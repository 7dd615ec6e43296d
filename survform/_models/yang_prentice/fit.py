"""A solved Yang-Prentice model."""

from functools import cached_property

import numpy as np
import pandas as pd

from survform._arrays import Floats
from survform._design.checks import check_events
from survform._design.design import Design
from survform._design.paths import Paths
from survform._design.span import last_times
from survform._errors import DataError
from survform._formula.encoder import Column
from survform._inference.fit import Description, Fit
from survform._inference.process import Process
from survform._inference.solution import Control
from survform._inference.wald import chi_square_table
from survform._models.yang_prentice import curves, residuals, submodels
from survform._models.yang_prentice.describe import describe
from survform._models.yang_prentice.layout import Layout
from survform._models.yang_prentice.likelihood import Baseline
from survform._models.yang_prentice.linearized import Linearized
from survform._models.yang_prentice.nodes import Nodes
from survform._models.yang_prentice.score_process import score_process_test
from survform._models.yang_prentice.solve import Solved, Summit, solve


class YangPrenticeFit(Fit):
    """The estimate, from which everything else is worked out when first asked for."""

    solution: Solved

    def __init__(self, design: Design, layout: Layout, solution: Solved) -> None:
        self.design, self.layout, self.solution, self.llf = design, layout, solution, solution.llf
        self.parameters = layout.parameters(design.columns)

    @classmethod
    def solve(
        cls, design: Design, layout: Layout, control: Control, search: bool = True
    ) -> "YangPrenticeFit":
        solution, linear = solve(design, Nodes(design, layout.centre), layout, control, search)
        fit = cls(design, layout, solution)
        fit._linear = linear
        return fit

    def refit(self, design: Design) -> "YangPrenticeFit":
        check_events(design, len(self.params))
        return self.solve(design, self.layout, Control(self.params))

    def restore(self, design: Design, state: Solved) -> "YangPrenticeFit":
        return YangPrenticeFit(design, self.layout, state)

    @cached_property
    def _linear(self) -> Linearized:
        baseline = Baseline(Nodes(self.design, self.layout.centre), self.solution.log_jumps)
        return Linearized(self.design, self.layout, self.params, baseline)

    def describe(self) -> Description:
        return describe(self.design, self.layout, self._linear.baseline)

    def covariance(self, robust: bool) -> Floats:
        return self._linear.covariance(robust)

    def cumulative_hazard(self, paths: Paths, times: Floats, monotone: bool) -> Floats:
        return curves.Course(self._linear, paths).cumulative_hazard(times)

    def span(self, paths: Paths) -> tuple[Floats, Floats]:
        return np.zeros(len(paths.labels)), last_times(self.design, paths)

    def hazard_process(self, path: Paths, robust: bool, monotone: bool) -> Process:
        return curves.CumulativeHazard(self._linear, path, robust)

    def effect_process(self, column: Column, robust: bool, stratum: int | None = None) -> Process:
        return curves.Effect(self._linear, column, stratum, robust)

    def average_effect(self, column: Column, stratum: int | None = None) -> float:
        return curves.Effect(self._linear, column, stratum, False).average()

    def effect_axis(self, column: Column) -> str:
        return "Log hazard ratio"

    def constant_effect_tests(
        self, covariance: Floats, window: tuple[float, float] | None
    ) -> pd.DataFrame:
        # The ratio moves one way only, so it is constant on any window just if it is throughout.
        if window is not None:
            times = self.design.event_times
            if np.sum((times > window[0]) & (times <= window[1])) < 2:
                raise DataError(f"The window {window} holds fewer than two event times.")
        return chi_square_table(
            {
                name: submodels.wald_test(self.layout, self.params, covariance, columns, "ph")
                for name, columns in submodels.columns_by_term(self.design, "yp").items()
            }
        )

    def submodel_tests(
        self, covariance: Floats, robust: bool, role: str, method: str, overall: bool
    ) -> pd.DataFrame:
        own = Summit(self.solution, self._linear)
        return submodels.submodel_tests(own, covariance, robust, role, method, overall)

    def goodness_of_fit(self, robust: bool, draws: int, seed: int | None) -> pd.DataFrame:
        return score_process_test(self._linear, self.solution.converged, draws, seed)

    def residuals(self, kind: str) -> pd.Series | pd.DataFrame:
        return residuals.residuals(self._linear, kind)

    def concordance(self) -> float:
        return residuals.concordance_of(self._linear)

    def can_stand_for(self, own: Column, other: Column) -> bool:
        return own.term.role in ("yp", other.term.role)
