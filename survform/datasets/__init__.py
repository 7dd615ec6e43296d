"""Public data sets, and simulators for the designs that the methods are tested on."""

from survform.datasets._load import load
from survform.datasets._simulate import simulate

__all__ = ["load", "simulate"]
