"""Signals with known coupling, to check an analysis against."""

__all__: list[str] = []
