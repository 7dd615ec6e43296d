"""What the families' residuals have in common."""

import numpy as np

from survform._arrays import Bools, Floats

KINDS = ("martingale", "deviance", "score", "schoenfeld", "scaled_schoenfeld", "dfbeta")


def deviance(martingale: Floats, event: Bools) -> Floats:
    log_expected = np.log(event - martingale, out=np.zeros_like(martingale), where=event)
    return np.sign(martingale) * np.sqrt(np.maximum(-2 * (martingale + log_expected), 0))
