"""Signals with known coupling, to check an analysis against."""

from ._cohort import cohort
from ._kuramoto import kuramoto, kuramoto_sweep
from ._recording import recording

__all__ = ["cohort", "kuramoto", "kuramoto_sweep", "recording"]
