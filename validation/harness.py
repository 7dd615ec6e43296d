"""Repeat a simulation, and tabulate it."""

import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import survform as sf


def repeat(
    name: str, once: Callable[[np.random.Generator], Mapping[str, Any]], runs: int
) -> pd.DataFrame:
    """Give a row for each run. The seeds follow from the name, so nobody chooses them."""
    seeds = np.random.SeedSequence(zlib.crc32(name.encode())).spawn(runs)
    return pd.DataFrame(Parallel(n_jobs=-1)(delayed(once)(np.random.default_rng(s)) for s in seeds))


def fit_quietly(model: Any, **options: Any) -> sf.Results:
    """Fit without printing warnings, checking that a failed fit says so."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model.fit(**options)
    if not fit.converged:
        assert any(issubclass(warning.category, ConvergenceWarning) for warning in caught)
        assert "did not converge" in fit.summary().as_text()
    return fit


def covers(band: pd.DataFrame, truth: Callable[[np.ndarray], np.ndarray]) -> bool:
    true = truth(band.time.to_numpy())
    return bool(((band.lower <= true) & (true <= band.upper)).all())


def percent(hits: Iterable[Any]) -> str:
    return f"{100 * pd.Series(hits).dropna().astype(float).mean():.1f}%"


def markdown(rows: list[dict[str, Any]]) -> str:
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[_cell(row.get(key, "")) for key in header] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *cells])


def _cell(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)
