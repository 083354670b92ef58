"""The unit of positions, which files seldom state."""

import numpy as np

from .._core.arrays import Floats
from .._runtime.arguments import choice

METRES = {"m": 1, "cm": 0.01, "mm": 0.001}
# No two places in or around a head are farther apart, in metres.
_WIDEST = 0.35


def tell_unit(positions: Floats) -> str:
    """Return "m" or "mm" for ``(nodes, 3)``, whichever alone gives a head's size."""
    known = positions[np.isfinite(positions).all(axis=1)]
    spread = np.ptp(known, axis=0).max() if len(known) else 0
    if spread <= _WIDEST:
        return "m"
    if _WIDEST < spread * METRES["cm"] <= _WIDEST * 10:
        return "mm"
    raise ValueError(
        f"The positions spread over {spread:.3g}, which does not tell their unit. Give unit as "
        "'m', 'cm' or 'mm'."
    )


def in_metres(positions: Floats, unit: str | None) -> Floats:
    return (
        positions * METRES[tell_unit(positions) if unit is None else choice("unit", unit, METRES)]
    )
