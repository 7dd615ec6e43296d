"""Lay out simulated subjects as the tables that `simulate` returns."""

from typing import Any

import numpy as np
import pandas as pd

from survform._arrays import Floats, Ints


def censor(time: Floats, limit: Floats, **covariates: Floats | Ints) -> pd.DataFrame:
    """Give a row for each subject, followed until its event or its `limit`."""
    status = (time <= limit).astype(int)
    return pd.DataFrame({"time": np.minimum(time, limit), "status": status, **covariates})


def attend(subjects: pd.DataFrame, visits: Floats) -> tuple[pd.DataFrame, Ints, Ints]:
    """Give a row for each visit during follow-up, with its subject's and its visit's position."""
    subject, visit = np.nonzero(subjects.time.to_numpy()[:, None] > visits)
    rows = subjects.rename_axis("id").reset_index().iloc[subject].reset_index(drop=True)
    return rows.assign(visit=visits[visit]), subject, visit


def with_model(
    frame: pd.DataFrame, formula: str, truth: dict[str, float], **keywords: Any
) -> pd.DataFrame:
    """Record the true model, the values of its constant parameters and what fitting it needs."""
    frame.attrs = {"formula": formula, "keywords": keywords, "truth": truth}
    return frame
