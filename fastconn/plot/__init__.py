"""Pictures of results. Each function returns a Matplotlib figure, and can draw into your axes."""

from ._canvas import axes, name_of, offscreen
from ._circle import circle
from ._connectome import connectome
from ._curves import spectral_dim, spectrum, time_course
from ._density import density
from ._grids import comodulogram, time_frequency
from ._matrix import matrix
from ._places import find_places
from ._scores import scores
from ._seed_map import seed_map
from ._selection import Selection

#: What is public. The other names above are for the rooms further down.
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
