"""Statistics on results: of one recording, or of a group with a ``subject`` dimension."""

from ._classes import distance_bins, node_classes
from ._compare import compare_groups
from ._correlations import unit_rows
from ._density import connection_density
from ._distances import node_distances
from ._findings import (
    each_model,
    each_pair_once,
    extents,
    finding,
    p_text,
    significant,
    significant_cells,
    stack_models,
)
from ._graph_metrics import graph_metrics
from ._hubs import hubs
from ._icc import icc
from ._inference import fdr, mean_and_error
from ._linear_model import linear_model
from ._maps import correlate_maps
from ._scores import correlate_scores, score_table
from ._seed_maps import seed_maps
from ._similarity import pattern_similarity

#: What is public. The other names above are for the rooms further down.
__all__ = [
    "compare_groups",
    "connection_density",
    "correlate_maps",
    "correlate_scores",
    "distance_bins",
    "graph_metrics",
    "hubs",
    "icc",
    "linear_model",
    "node_classes",
    "node_distances",
    "pattern_similarity",
    "seed_maps",
]
