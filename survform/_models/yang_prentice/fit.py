"""A solved Yang-Prentice model."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Floats
from survform._design.checks import check_events
from survform._design.design import Design
from survform._design.paths import Paths
from survform._errors import DataError
from survform._formula.encoder import Column
from survform._inference.fit import Description, Fit
from survform._inference.process import Process
from survform._inference.solution import Control
from survform._inference.wald import chi_square_table
from survform._models.yang_prentice import curves, residuals, submodels
from survform._models.yang_prentice.describe import describe
from survform._models.yang_prentice.estimable import check_estimable
from survform._models.yang_prentice.layout import Layout
from survform._models.yang_prentice.likelihood import Baseline
from survform._models.yang_prentice.linearized import Linearized
from survform._models.yang_prentice.nodes import Nodes
from survform._models.yang_prentice.score_process import score_process_test
from survform._models.yang_prentice.solve import Solved, solve


class YangPrenticeFit(Fit):
    """The estimate, from which everything else is worked out when first asked for."""

    solution: Solved

    def __init__(self, design: Design, layout: Layout, solution: Solved) -> None:
        self.design, self.layout, self.solution, self.llf = design, layout, solution, solution.llf
        self.parameters = layout.parameters(design.columns)

    @classmethod
    def solve(
        cls, design: Design, nodes: Nodes, layout: Layout, control: Control, search: bool = True
    ) -> "YangPrenticeFit":
        check_estimable(design, nodes, layout)
        fit = cls(design, layout, solve(design, nodes, layout, control, search))
        fit.nodes = nodes
        return fit

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("nodes", "baseline", "linear")}

    def refit(self, design: Design) -> "YangPrenticeFit":
        check_events(design, len(self.params))
        return self.solve(
            design, Nodes(design, self.layout.centre), self.layout, Control(self.params)
        )

    def restore(self, design: Design, state: Solved) -> "YangPrenticeFit":
        return YangPrenticeFit(design, self.layout, state)

    def with_layout(self, layout: Layout) -> "YangPrenticeFit":
        """Fit the same rows with other roles, as a new model with those terms would."""
        nodes = self.nodes.about(self.design, layout.centre)
        return self.solve(self.design, nodes, layout, Control())

    def seen_in(self, larger: Layout) -> Linearized:
        """Expand a larger model's likelihood about this estimate."""
        # Only Cox's model can have another centre, and it moves the baseline by a factor.
        shift = self.layout.log_risks(larger.centre - self.layout.centre, self.params)[0]
        nodes = self.nodes.about(self.design, larger.centre)
        baseline = Baseline(nodes, self.solution.log_jumps + shift)
        return Linearized(self.design, larger, larger.embed(self.layout) @ self.params, baseline)

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes(self.design, self.layout.centre)

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline(self.nodes, self.solution.log_jumps)

    @cached_property
    def linear(self) -> Linearized:
        return Linearized(self.design, self.layout, self.params, self.baseline)

    def describe(self) -> Description:
        return describe(self.design, self.layout, self.baseline)

    def covariance(self, robust: bool) -> Floats:
        with np.errstate(all="ignore"):
            return self.linear.covariance(robust)

    def cumulative_hazard(self, paths: Paths, times: Floats, monotone: bool) -> Floats:
        return curves.Course(self, paths).cumulative_hazard(times)

    def span(self, paths: Paths) -> tuple[Floats, Floats]:
        return np.zeros(len(paths.labels)), curves.last_times(self.design, paths)

    def hazard_process(self, path: Paths, robust: bool, monotone: bool) -> Process:
        return curves.CumulativeHazard(self, path, robust)

    def effect_process(self, column: Column, robust: bool) -> Process:
        return curves.Effect(self, column, None, robust)

    def average_effect(self, column: Column) -> float:
        return curves.Effect(self, column, None, False).average()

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
                for name, columns in submodels.columns_by_term(self, "yp").items()
            }
        )

    def goodness_of_fit(self, robust: bool, draws: int, seed: int | None) -> pd.DataFrame:
        return score_process_test(self.linear, self.solution.converged, draws, seed)

    def residuals(self, kind: str) -> pd.Series | pd.DataFrame:
        return residuals.residuals(self, kind)

    def concordance(self) -> float:
        return residuals.concordance_of(self)

    def can_stand_for(self, own: Column, other: Column) -> bool:
        return own.term.role in ("yp", other.term.role)
