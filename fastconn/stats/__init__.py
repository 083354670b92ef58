"""Statistics on results: of one recording, or of a group with a ``subject`` dimension."""

from ._classes import distance_bins, node_classes
from ._compare import compare_groups
from ._density import connection_density
from ._hubs import correlate_maps, hubs
from ._positions import node_distances
from ._scores import correlate_scores
from ._seed_maps import seed_maps
from ._similarity import pattern_similarity

__all__ = [
    "compare_groups",
    "connection_density",
    "correlate_maps",
    "correlate_scores",
    "distance_bins",
    "hubs",
    "node_classes",
    "node_distances",
    "pattern_similarity",
    "seed_maps",
]
