"""Pictures of results. Each function returns a Matplotlib figure, and can draw into your axes."""

from ._by_phase import amplitude_by_phase, peak_of
from ._canvas import axes, offscreen
from ._circle import circle
from ._classifier import accuracies, confidence
from ._clusters import clusters
from ._colours import Scale
from ._connectome import connectome
from ._curves import spectral_dim, spectrum, time_course
from ._density import density
from ._edges import strongest
from ._grids import comodulogram, time_frequency
from ._matrix import matrix
from ._node_map import node_map, seed_map
from ._node_values import node_values
from ._observations import curves_with_limits, people_dots
from ._places import find_places
from ._scores import scores

#: What is public. The other names above are for the rooms further down.
__all__ = [
    "accuracies",
    "amplitude_by_phase",
    "circle",
    "clusters",
    "comodulogram",
    "confidence",
    "connectome",
    "density",
    "matrix",
    "node_map",
    "scores",
    "seed_map",
    "spectrum",
    "time_course",
    "time_frequency",
]
