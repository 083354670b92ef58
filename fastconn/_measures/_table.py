"""The table of measures. To add one: a row here, a function in its family's file, and a test."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal, NamedTuple

from .._core import Floats
from .._pairs import PairMeans
from .._runtime import choice
from . import _envelope as envelope
from . import _phase as phase

Symmetry = Literal["symmetric", "antisymmetric", "complementary"]


class MeasureInfo(NamedTuple):
    """What a measure is, the values it takes, and what swapping seed and target does to it.

    A complementary measure turns into one minus itself.
    """

    description: str
    range: tuple[float, float]
    symmetry: Symmetry


@dataclass(frozen=True)
class Measure:
    formula: Callable[[PairMeans], Floats]
    description: str
    #: The sums it reads. A measure that reads "abs_lag" is undefined for copies of one signal.
    needs: tuple[str, ...]
    range: tuple[float, float] = (0, 1)
    symmetry: Symmetry = "symmetric"
    #: Whether zero-lag mixing alone moves it away from chance.
    leaky: bool = False

    @property
    def name(self) -> str:
        return self.formula.__name__

    def strength(self, values: Floats) -> Floats:
        """A measure that has a direction is as strong as it is far from its midpoint."""
        middle = 0.5 if self.symmetry == "complementary" else 0
        return values if self.symmetry == "symmetric" else abs(values - middle)


_CROSS, _UNIT, _SIGNED = ("real", "lag"), ("unit_real", "unit_lag"), (-1, 1)

_ROWS = (
    Measure(phase.coh, "Coherence", _CROSS, leaky=True),
    Measure(phase.imcoh, "Imaginary coherency", ("lag",), _SIGNED, "antisymmetric"),
    Measure(
        phase.phase, "Phase of coherency", _CROSS, (-math.pi, math.pi), "antisymmetric", leaky=True
    ),
    Measure(phase.plv, "Phase-locking value", _UNIT, leaky=True),
    Measure(phase.iplv, "Imaginary phase-locking value", _UNIT),
    Measure(phase.ciplv, "Corrected imaginary phase-locking value", (*_UNIT, "abs_lag")),
    Measure(phase.ppc, "Pairwise phase consistency", _UNIT, _SIGNED, leaky=True),
    Measure(phase.pli, "Phase lag index", ("sign", "abs_lag")),
    Measure(phase.dpli, "Directed phase lag index", ("sign", "abs_lag"), symmetry="complementary"),
    Measure(phase.wpli, "Weighted phase lag index", ("lag", "abs_lag")),
    Measure(phase.wpli2_debiased, "Debiased squared wPLI", ("lag", "lag2", "abs_lag"), _SIGNED),
    Measure(envelope.aec, "Envelope correlation", ("amp_amp",), _SIGNED, leaky=True),
    Measure(envelope.aec_log, "Log-envelope correlation", ("log_log",), _SIGNED, leaky=True),
    Measure(
        envelope.oaec, "Orthogonalized envelope correlation", ("target_orth", "abs_lag"), _SIGNED
    ),
    Measure(
        envelope.oaec_log,
        "Orthogonalized log-envelope correlation",
        ("log_lag", "abs_lag"),
        _SIGNED,
    ),
    Measure(
        envelope.oaec_regression,
        "Envelope correlation after regression",
        ("target_rest", "real", "abs_lag"),
        _SIGNED,
    ),
)
TABLE = {row.name: row for row in _ROWS}

#: Each measure's name, with its description, range and symmetry.
MEASURES: Mapping[str, MeasureInfo] = MappingProxyType(
    {row.name: MeasureInfo(row.description, row.range, row.symmetry) for row in _ROWS}
)


def look_up(measures: str | Iterable[str]) -> list[Measure]:
    if not isinstance(measures, Iterable):
        raise TypeError(f"measures must be a name or a list of names, not {measures!r}.")
    names = [measures] if isinstance(measures, str) else list(measures)
    if not names:
        raise ValueError(f"measures is empty. Choose from: {', '.join(TABLE)}.")
    return [TABLE[name] for name in dict.fromkeys(choice("measure", n, TABLE) for n in names)]
