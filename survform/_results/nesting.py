"""Refuse a likelihood ratio test that would not be valid."""

import numpy as np

from survform._arrays import sum_by
from survform._design.design import Design
from survform._errors import listing
from survform._inference.fit import Fit


def check_likelihood_ratio(fit: Fit, cov_type: str) -> None:
    """Refuse a fit whose likelihood ratio is not chi-square."""
    design = fit.design
    if np.isnan(fit.llf):
        reason = "a fit without a likelihood"
    elif "weights" in design.given:
        reason = "sampling weights"
    elif "cluster" in design.given:
        reason = "clusters"
    elif design.has_repeated_events and cov_type != "nonrobust":
        reason = "repeated events, unless cov_type='nonrobust' declares them independent"
    elif not fit.solution.converged:
        reason = "a fit that did not converge"
    else:
        return
    raise ValueError(f"A likelihood ratio test is not valid with {reason}. Use wald_test().")


def check_nested(full: Fit, restricted: Fit) -> None:
    if full.likelihood_kind() != restricted.likelihood_kind():
        raise ValueError("The two likelihoods are of different kinds: use one model and tie rule.")
    if not _same_follow_up(full.design, restricted.design):
        raise ValueError(
            "The two fits are not of the same rows, events and strata. If missing values differ "
            "between them, drop those rows before fitting both."
        )
    if len(restricted.params) >= len(full.params):
        raise ValueError(
            "The restricted fit must have fewer parameters: write full.compare_lr_test(restricted)."
        )
    outside = _columns_outside(full, restricted)
    if outside or restricted.llf > full.llf + 1e-7 * (1 + abs(full.llf)):
        detail = f": {listing(outside)} is not part of the larger" if outside else ""
        raise ValueError(f"The models are not nested{detail}. Compare their aic instead.")


def _same_follow_up(a: Design, b: Design) -> bool:
    def by_stratum(design: Design) -> np.ndarray:
        totals = np.column_stack([design.stop - design.start, design.event * design.stop])
        return np.sort(sum_by(design.stratum, totals * design.weight[:, None], design.n_strata), 0)

    counts = [(d.n_subjects, d.n_events, d.n_strata) for d in (a, b)]
    return counts[0] == counts[1] and np.allclose(by_stratum(a), by_stratum(b), rtol=1e-9, atol=0)


def _columns_outside(full: Fit, restricted: Fit) -> list[str]:
    """Name the restricted columns that the full ones do not span, if their rows line up."""
    big, small = full.design, restricted.design
    if len(big) != len(small) or not np.array_equal(big.stop, small.stop):
        return []
    varying = {p.column for p in full.parameters if p.varies}
    outside = []
    for j, column in enumerate(small.columns):
        varies = any(p.varies and p.column == column for p in restricted.parameters)
        able = [(not varies or c in varying) and full.can_stand_for(c, column) for c in big.columns]
        basis = big.values[:, able]
        values = np.column_stack([basis, small.values[:, j]])
        rows = np.bincount(big.stratum)[:, None]
        values -= (sum_by(big.stratum, values, big.n_strata) / rows)[big.stratum]
        values /= np.linalg.norm(values, axis=0)
        fitted = values[:, :-1] @ np.linalg.lstsq(values[:, :-1], values[:, -1])[0]
        if np.linalg.norm(values[:, -1] - fitted) > 1e-6:
            outside.append(column.name)
    return outside
