"""Reach the user's code that called into the package, however deep the call."""

import os
import sys
import warnings
from collections import ChainMap
from collections.abc import Mapping
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep


def _outside() -> tuple[FrameType, int]:
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return frame, level


def caller_variables() -> Mapping[str, Any]:
    frame, _ = _outside()
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    warnings.warn(message, category, stacklevel=_outside()[1])
