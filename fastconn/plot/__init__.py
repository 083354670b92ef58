"""Pictures of results. Each function returns a Matplotlib figure, and can draw into your axes."""

from ._circle import circle
from ._connectome import connectome
from ._curves import spectrum, time_course
from ._density import density
from ._grids import comodulogram, time_frequency
from ._matrix import matrix
from ._scores import scores
from ._seed_map import seed_map

__all__ = [
    "circle",
    "comodulogram",
    "connectome",
    "density",
    "matrix",
    "scores",
    "seed_map",
    "spectrum",
    "time_course",
    "time_frequency",
]
