"""Signals with known coupling, to check an analysis against."""

from ._recording import recording

__all__ = ["recording"]
